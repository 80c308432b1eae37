"""The compiled parts of a run: its start, a generation, and its finish."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int, PyTree

from jaxga._individuals.population import row_count
from jaxga._problem.objective import Measurement
from jaxga._problem.plane import Plane
from jaxga._problem.reading import Reading
from jaxga._xla import random
from jaxga._xla.order import order_of
from jaxga._xla.programs import compiled
from jaxga._xla.tracing import constant, opaque
from jaxga.algorithms import AbstractAlgorithm, State
from jaxga.algorithms._evaluator import LEAST_ALLOWANCE, Evaluator
from jaxga.algorithms._history import History
from jaxga.algorithms._local import LocalSearch, refine
from jaxga.algorithms._seen import Seen
from jaxga.algorithms._state import Budget
from jaxga.driver._history import observe
from jaxga.driver._result import Result
from jaxga.spaces import AbstractSpace
from jaxga.stop import AbstractRule
from jaxga.stop._status import Status

# A run that met its target, or that the user or the clock cut short, returns at once.
_POLISHED = (Status.GENERATIONS, Status.MAX_EVALS, Status.STALL, Status.CONVERGED, Status.RULE)
# After this many known candidates in a row, a search is taken to have no new ones.
_IDLE = 500


class Run(NamedTuple):
    """What stays the same throughout a run."""

    algorithm: AbstractAlgorithm
    objective: Reading
    rules: tuple[AbstractRule, ...]
    refiner: LocalSearch | None
    statistics: Callable[[State], PyTree] | None
    budget: Budget
    # Evaluations that the generations leave for polishing.
    reserve: Int[Array, ""]
    memory_limit: int
    vector: bool
    # The linear equalities that candidates are moved onto.
    plane: Plane | None = None
    # How many calls of a black box are remembered.
    remembers: int = 0


class Carry(NamedTuple):
    """What changes from one generation to the next."""

    state: State
    memories: tuple[PyTree, ...]
    status: Int[Array, ""]


@compiled
def start(
    run: Run, key: Array, space: AbstractSpace, given: PyTree, maximize: bool
) -> tuple[Carry, History, Array | None]:
    """Evaluate the first population. Also how far it reaches from the equality that it is nearest
    to, if there is one that nothing else enforces."""
    run, key, space, given = opaque((run, key, space, given))
    x, state = run.algorithm.init(
        key, space, x0=given, maximize=maximize, memory_limit=run.memory_limit
    )
    sample = state._pending
    state, found = evaluate_and_tell(run, x, state)
    reach = jnp.abs(found.eq).max(axis=0)
    if run.plane is not None and sample is not None:
        # Refinement may use all of the tolerance, though the generations do not.
        residuals = jnp.abs(run.plane.residuals(sample.genomes)).max(axis=0)
        reach = reach.at[run.plane.rows].set(residuals.astype(reach.dtype))
    free = reach.size and found.x is None and not space._has_own_repair()
    sampled = given is None or row_count(given) < row_count(x)
    least = reach.min(where=reach > 0, initial=jnp.inf) if free and sampled else None
    return *_take_up(run, state, None), least


@compiled
def take_up(run: Run, state: State, memories: tuple[PyTree, ...] | None) -> tuple[Carry, History]:
    """Go on from an earlier state, under this run's budget and rules."""
    return _take_up(run, state, memories)


def _take_up(run: Run, state: State, memories: tuple[PyTree, ...] | None) -> tuple[Carry, History]:
    state = _with_memory(run, state)._replace(
        _budget=run.budget._replace(max_evals=run.budget.max_evals - run.reserve)
    )
    members = run.algorithm.sizes(state.space).members
    if state.members.cost.size != members:
        raise ValueError(
            f"resume comes from an algorithm with {state.members.cost.size} members, but this one "
            f"has {members}. Pass the algorithm of that run."
        )
    # Tracing a generation now brings out its errors before anything is compiled.
    after = jax.eval_shape(lambda: breed(run, state))
    if _outline(after) != _outline(state):
        raise ValueError(
            "algorithm: a generation changes the shapes or dtypes of the state. Have each "
            "operator, or your own accept, return what it was given; with resume=, pass the "
            "algorithm and precision of that run."
        )
    fresh = tuple(rule.init(state) for rule in run.rules)
    memories = memories if memories and _outline(memories) == _outline(fresh) else fresh
    entries = jax.tree.map(lambda leaf: leaf[None], observe(state, run.statistics))
    return Carry(state, memories, read_status(run, state, memories)), entries


def _outline(tree: PyTree) -> tuple[object, list[object]]:
    leaves, structure = jax.tree.flatten(tree)
    return structure, [(leaf.shape, leaf.dtype) for leaf in leaves]


def breed(run: Run, state: State) -> State:
    """One generation: ask, evaluate and tell."""
    return evaluate_and_tell(run, *run.algorithm.ask(state))[0]


def evaluate_and_tell(run: Run, x: PyTree, state: State) -> tuple[State, Measurement]:
    """The state once the candidates `x` that it awaits have been evaluated."""
    if run.plane is not None and state._pending is not None:
        pending = state._pending._replace(
            genomes=run.plane.project(state._pending.genomes, state.space)
        )
        x, state = state.space.decode(pending.genomes), state._replace(_pending=pending)
    rows = None if state._search is None else run.algorithm._key_rows(state.space)
    measure = functools.partial(
        run.objective.evaluate, x, state._keys()[1], state._coming_generation(), rows
    )
    state = _with_memory(run, state)
    seen, found = (None, measure()) if state._seen is None else state._seen.recall(x, measure)
    state, violation = state._replace(_seen=seen), run.objective.violation(found)
    if jnp.ndim(found.fun) > 1 and not run.vector:
        raise ValueError(
            f"fun returned shape {jnp.shape(found.fun)[1:]} for one candidate. Return a scalar; "
            "for several objectives, use jaxga.pareto."
        )
    told = run.algorithm.tell(
        state, found.fun, violation, x=found.x, aux=found.aux, objective=cast(Any, run.objective)
    )
    if found.called is not None:
        told = told._replace(nfev=told.nfev - found.skipped)
    return constant(told), found


def _with_memory(run: Run, state: State) -> State:
    """`state` with as much room for a black box's calls as this run needs."""
    if not run.remembers:
        return state._replace(_seen=None)
    if state._seen is not None:
        return state._replace(_seen=state._seen.widened(run.remembers))
    one = jax.eval_shape(run.objective.measure, state.space._template().shapes, None, 0)
    one = one._replace(fun=jnp.zeros(one.fun.shape), called=None)
    return state._replace(_seen=Seen.empty(run.remembers, one))


def read_status(run: Run, state: State, memories: tuple[PyTree, ...]) -> Int[Array, ""]:
    """The first reason to stop that holds."""
    batch = run.algorithm.sizes(state.space).batch
    rules = zip(run.rules, memories, strict=True)
    return _first(
        Status.RUNNING,
        *((rule(state, memory), rule.status) for rule, memory in rules),
        (state.generation >= state._budget.generations, Status.GENERATIONS),
        (state._budget.max_evals - state.nfev - state.njev < batch, Status.MAX_EVALS),
        *([] if state._seen is None else [(_is_used_up(state, batch), Status.CONVERGED)]),
    )


def _is_used_up(state: State, batch: int) -> Array:
    """Whether a budget's worth of candidates has been tried, and lately none of them was new."""
    assert state._seen is not None
    return (state.generation >= state._budget.max_evals // batch) & (state._seen.idle >= _IDLE)


def may_polish(status: Array) -> Array:
    """Whether a run that ended so is polished."""
    return jnp.isin(status, jnp.array(_POLISHED, jnp.int32))


def _first(otherwise: Array | Status, *cases: tuple[Array, Status]) -> Int[Array, ""]:
    status = jnp.asarray(otherwise, jnp.int32)
    for holds, code in reversed(cases):
        status = jnp.where(holds, jnp.int32(code), status)
    return status


def _has_valid_bounds(space: AbstractSpace) -> Array:
    """Traced bounds escape the checks made when a space is built."""
    lower, upper = map(jax.tree.leaves, space.finite_bounds)
    pairs = zip(lower, upper, strict=True)
    return jnp.stack(
        [jnp.all(jnp.isfinite(high - low) & (low <= high)) for low, high in pairs]
    ).all()


@compiled
def finish(run: Run, carry: Carry) -> Result:
    """Polish the best point, and give the verdict."""
    run, carry = opaque((run, carry))
    state, status = carry.state, carry.status
    best, nfev, njev = state._told(state._champion), state.nfev, state.njev
    if run.refiner is not None and not run.vector:
        allowance = run.budget.max_evals - nfev - njev
        due = (allowance >= LEAST_ALLOWANCE) & may_polish(status)
        key = random.fold_in(state._keys()[1], -1)
        evaluator = Evaluator.of(state, run.objective, key, state.generation)

        def polish() -> PyTree:
            members = jax.tree.map(lambda leaf: leaf[None], best)
            assert run.refiner is not None
            own = jnp.where(due, allowance, 1)
            refined, *spent = refine(run.refiner, evaluator, members, own, last=True)
            return refined.take(0), nfev + spent[0], njev + spent[1]

        best, nfev, njev = lax.cond(due, polish, lambda: (best, nfev, njev))

    status = _first(
        status,
        (~_has_valid_bounds(state.space), Status.INVALID_BOUNDS),
        (best.violation != 0, Status.INFEASIBLE),
        (best.cost == -jnp.inf, Status.UNBOUNDED),
        (~jnp.isfinite(best.cost), Status.NO_FINITE_VALUE),
    )
    found = state._candidates(best)
    return constant(
        Result(
            x := vars(found)["x"],
            found.fun,
            found.violation,
            found.aux,
            status,
            state.generation,
            nfev,
            njev,
            state,
            order_of(x),
        )
    )
