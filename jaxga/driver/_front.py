"""The front that a run with several objectives ends with."""

import dataclasses

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

from jaxga._individuals.population import Population
from jaxga._problem.objective import Measurement
from jaxga._xla import random
from jaxga._xla.programs import compiled
from jaxga._xla.tracing import choose, constant
from jaxga.algorithms._evaluator import LEAST_ALLOWANCE, Evaluator, has_real_part
from jaxga.driver._engine import Run, may_polish
from jaxga.driver._result import Result
from jaxga.operators._pareto.ranking import front_ranks, tilted, unit_scaled
from jaxga.presets._pareto import check_several
from jaxga.refine import AbstractRefiner
from jaxga.stop._status import Status

# Values that differ by fewer units in the last place of their range differ by rounding.
_ROUNDING = 32
# How much the other objectives count where one is minimised, which keeps the point on the front.
_TILT = 1e-4
# How far a point may slide along the front, as a share of its range.
_DRIFT = 3e-4


@compiled
def with_front(run: Run, result: Result, ended: Int[Array, ""]) -> Result:
    """`result` with the front in place of one best point, its last row repeated to fill it.

    `ended` is the status with which the generations ended.
    """
    state = result.state
    check_several(state.members)
    members = state._flat_members()
    if isinstance(refiner := run.refiner, AbstractRefiner):
        share = (run.budget.max_evals - result.nfev - result.njev) // members.size
        due = (share >= LEAST_ALLOWANCE) & may_polish(ended)
        key = random.fold_in(state._keys()[1], -1)
        evaluator = Evaluator.of(state, run.objective, key, state.generation)
        members, nfev, njev = lax.cond(
            due,
            lambda: _refined(refiner, evaluator, members, jnp.where(due, share, 1)),
            lambda: (members, jnp.zeros((), int), jnp.zeros((), int)),
        )
        mended = (result.status == Status.INFEASIBLE) & jnp.any(members.violation == 0)
        status = jnp.where(mended, ended, result.status)
        result = dataclasses.replace(
            result, nfev=result.nfev + nfev, njev=result.njev + njev, status=status
        )
    rows = _front_rows(members, has_real_part(state.space))
    return constant(dataclasses.replace(result, **vars(state._candidates(members.take(rows)))))


def _front_rows(members: Population, rounded: bool) -> Int[Array, " members"]:
    # Ranked afresh: each island has known only its own members.
    points, index = members.objectives, lax.iota(jnp.int32, members.size)
    assert points is not None
    behind = front_ranks(points, members.violation) > 0
    if rounded:
        usable = ~behind & jnp.isfinite(points).all(axis=1)
        blurred = tilted(unit_scaled(points, usable), _ROUNDING * jnp.finfo(points.dtype).eps)
        behind |= usable & (front_ranks(blurred, (~usable).astype(points.dtype)) > 0)
    behind, *values, rows = lax.sort((behind, *points.T, index), num_keys=1 + points.shape[1])
    table = jnp.stack(values)
    previous = jnp.roll(table, 1, axis=1)
    repeats = jnp.isclose(table, previous, rtol=0, atol=0, equal_nan=True).all(axis=0)
    kept = ~behind & ~(repeats & (index > 0))
    last = jnp.max(jnp.where(kept, index, 0))
    return rows[jnp.flatnonzero(kept, size=members.size, fill_value=last)]


def _refined(
    refiner: AbstractRefiner, evaluator: Evaluator, members: Population, allowance: Array
) -> tuple[Population, Int[Array, ""], Int[Array, ""]]:
    """Lower all the objectives of a member alike, or if it ends the front, only its own."""
    points = members.objectives
    assert points is not None
    finite = jnp.isfinite(points).all(axis=1)
    front = finite & (front_ranks(points, members.violation) == 0)
    # While few are feasible, the others say more of where the front lies.
    front = jnp.where(front.sum() > 2 * points.shape[1], front, finite)
    low = jnp.min(points, axis=0, where=front[:, None], initial=jnp.inf)
    span = jnp.max(points, axis=0, where=front[:, None], initial=-jnp.inf) - low
    span = jnp.where(span > 0, span, 1)
    ends = jnp.argmin(jnp.where(front[:, None], points, jnp.inf), axis=0)
    own = jnp.arange(members.size)[:, None] == ends[None]
    is_end = own.any(axis=1)
    weights = jnp.where(is_end[:, None] & ~own, _TILT, 1.0)

    def in_step(found: Measurement, goal: tuple[Array, ...]) -> Measurement:
        start, weights, is_end = goal
        moved = (found.fun - start) / span
        drift = jnp.where(is_end, -1, moved - moved.mean() - _DRIFT)
        return found._replace(fun=jnp.sum(weights * moved), ineq=jnp.append(found.ineq, drift))

    goals = points, weights, is_end
    found, nfev, njev = evaluator.solve(refiner, members, allowance, in_step, goals)
    assert found.objectives is not None
    worse = (found.violation > members.violation) | ~jnp.isfinite(found.objectives).all(axis=1)
    return choose(worse, members, dataclasses.replace(found, traits=members.traits)), nfev, njev
