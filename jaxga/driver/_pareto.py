"""`pareto`: a run with several objectives."""

import dataclasses

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

from jaxga._xla.programs import compiled
from jaxga._xla.tracing import is_traced
from jaxga.algorithms import Candidates, State
from jaxga.driver._request import Request, takes
from jaxga.driver._result import Result
from jaxga.driver._solve import solve
from jaxga.operators._pareto.ranking import front_ranks
from jaxga.presets._pareto import check_several


@takes(Request)
def pareto(request: Request) -> Result:
    """Find the best trade-offs among several objectives, all minimised: the Pareto front.

    The arguments are those of `minimize`, but `fun` returns a vector; negate an objective to
    maximise it. The default algorithm is `presets.nsga2()` for two objectives and
    `presets.nsga3()` for more, with the space's own operators if it is not real. Whatever follows
    one best value is refused: `polish`, `Memetic`, `Restarts`, `Portfolio`, `Noisy`, `stop.Target`
    and `stop.Stall`.

    Returns:
        A `Result` whose `x`, `fun`, `violation` and `aux` have a row for each member of the last
        population that no other dominates, in order of the first objective. Of members with the
        same values, one is kept. Under `jit` or `vmap` shapes are fixed: there are as many rows as
        members, and the last point is repeated to fill them, which changes neither hypervolume nor
        IGD. In `history`, `best`, `mean` and `std` have a column for each objective.

    Example:
        >>> result = pareto(lambda x: [x[0] ** 2, (x[0] - 2) ** 2], [(-9, 9)], key=0)
        >>> result.fun.shape[1], bool(abs(result.x - 1).max() < 1.05)
        (2, True)
    """
    return with_front(solve(request, maximize=False, several=True), trim=True)


def with_front(result: Result, *, trim: bool = False) -> Result:
    """`result` of one run, with the front in place of one best point."""
    check_several(result.state.members)
    front, count = _front(result.state._replace(_log=None))
    if trim and not is_traced(count):
        front = _first_rows(front, int(count))
    return dataclasses.replace(result, **vars(front))


@compiled
def _front(state: State) -> tuple[Candidates, Int[Array, ""]]:
    """The front, padded with its last point to a row for each member, and its true length."""
    # Ranked afresh: each island has known only its own members.
    members = state._flat_members()
    points, index = members.objectives, lax.iota(jnp.int32, members.size)
    assert points is not None
    behind = front_ranks(points, members.violation) > 0
    behind, *values, rows = lax.sort((behind, *points.T, index), num_keys=1 + points.shape[1])
    table = jnp.stack(values)
    previous = jnp.roll(table, 1, axis=1)
    repeats = jnp.isclose(table, previous, rtol=0, atol=0, equal_nan=True).all(axis=0)
    kept = ~behind & ~(repeats & (index > 0))
    last = jnp.max(jnp.where(kept, index, 0))
    rows = rows[jnp.flatnonzero(kept, size=members.size, fill_value=last)]
    return state._candidates(members.take(rows)), kept.sum()


def _first_rows(front: Candidates, count: int) -> Candidates:
    # On the host, because on the device every new length would be compiled.
    return jax.device_put(jax.tree.map(lambda leaf: leaf[:count], jax.device_get(front)))
