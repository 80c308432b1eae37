"""The compiled parts of a run: its start, a block of generations, and its finish."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Int, PyTree

from jaxga import _random
from jaxga._fusion import once
from jaxga._objective import Objective
from jaxga._status import Status
from jaxga._tracing import any_in_batch, choose, compiled, constant, opaque, own_flag
from jaxga.algorithms import AbstractAlgorithm, State
from jaxga.algorithms._evaluator import LEAST_ALLOWANCE, Evaluator
from jaxga.algorithms._state import Budget
from jaxga.driver._history import History, observe, packed, unpacked
from jaxga.driver._result import Result
from jaxga.refine import AbstractRefiner
from jaxga.spaces import AbstractSpace
from jaxga.stop import AbstractRule

BLOCK_LENGTH = 1024

# A run that met its target, or that the user or the clock cut short, returns at once.
_POLISHED = (Status.GENERATIONS, Status.MAX_EVALS, Status.STALL, Status.CONVERGED, Status.RULE)


class Run(NamedTuple):
    """What stays the same throughout a run."""

    algorithm: AbstractAlgorithm
    objective: Objective
    rules: tuple[AbstractRule, ...]
    refiner: AbstractRefiner | None
    statistics: Callable[[State], PyTree] | None
    budget: Budget
    # Evaluations that the generations leave for polishing.
    reserve: Int[Array, ""]
    memory_limit: int
    vector: bool


class Carry(NamedTuple):
    """What changes from one generation to the next."""

    state: State
    memories: tuple[PyTree, ...]
    status: Int[Array, ""]


@compiled
def start(
    run: Run, key: Array, space: AbstractSpace, given: PyTree, maximize: bool
) -> tuple[Carry, History]:
    """Evaluate the first population."""
    run, key, space, given = opaque((run, key, space, given))
    x, state = run.algorithm.init(
        key, space, x0=given, maximize=maximize, memory_limit=run.memory_limit
    )
    return _take_up(run, _tell(run, x, state), None)


@compiled
def take_up(run: Run, state: State, memories: tuple[PyTree, ...] | None) -> tuple[Carry, History]:
    """Go on from an earlier state, under this run's budget and rules."""
    return _take_up(run, state, memories)


def _take_up(run: Run, state: State, memories: tuple[PyTree, ...] | None) -> tuple[Carry, History]:
    state = state._replace(
        _budget=run.budget._replace(max_evals=run.budget.max_evals - run.reserve)
    )
    members = run.algorithm._sizes(state.space).members
    if state.members.cost.size != members:
        raise ValueError(
            f"resume comes from an algorithm with {state.members.cost.size} members, but this one "
            f"has {members}. Pass the algorithm of that run."
        )
    # Tracing a generation now brings out its errors before anything is compiled.
    after = jax.eval_shape(lambda: _generation(run, state))
    if _outline(after) != _outline(state):
        raise ValueError(
            "algorithm: a generation changes the shapes or dtypes of the state. Have each operator "
            "return what it was given; with resume=, pass the algorithm and precision of that run."
        )
    fresh = tuple(rule.init(state) for rule in run.rules)
    memories = memories if memories and _outline(memories) == _outline(fresh) else fresh
    entries = jax.tree.map(lambda leaf: leaf[None], observe(state, run.statistics))
    return Carry(state, memories, _status(run, state, memories)), entries


def _outline(tree: PyTree) -> tuple[object, list[object]]:
    leaves, structure = jax.tree.flatten(tree)
    return structure, [(leaf.shape, leaf.dtype) for leaf in leaves]


@compiled
def block(
    run: Run, carry: Carry, clock: Int[Array, ""], length: ArrayLike
) -> tuple[Carry, History]:
    """Up to `length` generations, and `BLOCK_LENGTH` history entries of which theirs come first.

    This is a scan that can end early. A `lax.scan` would need a `cond` around each generation to
    do so, and that costs a small population a third of its speed.

    `clock` is the generation of the runs that are still going. Unlike the state's own counter it
    is not batched when vmapped runs stop at different times, so "every k generations" stays a
    real branch.
    """
    run, carry = opaque((run, carry))

    def going(loop: tuple[Carry, PyTree, Array]) -> Array:
        carry, _, done = loop
        return any_in_batch((done < length) & (carry.status == Status.RUNNING))

    def advance(loop: tuple[Carry, PyTree, Array]) -> tuple[Carry, PyTree, Array]:
        carry, entries, done = loop
        # Were the old count read, XLA would have to copy it before writing the new one.
        done = once(done + 1)
        index = done - 1
        state = carry.state._replace(generation=clock + index)
        rules = zip(run.rules, carry.memories, strict=True)
        memories = tuple(rule.remember(state, memory) for rule, memory in rules)
        state = _generation(run, state)
        moved = Carry(state, memories, _status(run, state, memories))
        moved = choose(own_flag(carry.status == Status.RUNNING), moved, carry)
        # What never changes stays out of that choice, which would batch it.
        state = moved.state._replace(space=carry.state.space, _budget=carry.state._budget)
        entry = packed(observe(state, run.statistics))
        entries = jax.tree.map(
            lambda rows, row: lax.dynamic_update_index_in_dim(rows, row, index, 0), entries, entry
        )
        return moved._replace(state=state), entries, done

    entry = jax.eval_shape(lambda: observe(carry.state, run.statistics))
    entries = jax.tree.map(
        lambda row: jnp.zeros((BLOCK_LENGTH, *row.shape), row.dtype), jax.eval_shape(packed, entry)
    )
    carry, entries, _ = lax.while_loop(going, advance, (carry, entries, jnp.int32(0)))
    return carry, unpacked(entries, entry)


def _generation(run: Run, state: State) -> State:
    return _tell(run, *run.algorithm.ask(state))


def _tell(run: Run, x: PyTree, state: State) -> State:
    found, violation = run.objective._evaluate(
        x, state.space, state._keys()[1], state._coming_generation()
    )
    if jnp.ndim(found.fun) > 1 and not run.vector:
        raise ValueError(
            f"fun returned shape {jnp.shape(found.fun)[1:]} for one candidate. Return a scalar; "
            "for several objectives, use jaxga.pareto."
        )
    told = run.algorithm.tell(
        state, found.fun, violation, x=found.x, aux=found.aux, objective=run.objective
    )
    return constant(told)


def _status(run: Run, state: State, memories: tuple[PyTree, ...]) -> Int[Array, ""]:
    """The first reason to stop that holds."""
    batch = run.algorithm._sizes(state.space).batch
    rules = zip(run.rules, memories, strict=True)
    return _first(
        Status.RUNNING,
        *((rule(state, memory), rule.status) for rule, memory in rules),
        (state.generation >= state._budget.generations, Status.GENERATIONS),
        (state._budget.max_evals - state.nfev - state.njev < batch, Status.MAX_EVALS),
    )


def _first(otherwise: Array | Status, *cases: tuple[Array, Status]) -> Int[Array, ""]:
    status = jnp.asarray(otherwise, jnp.int32)
    for holds, code in reversed(cases):
        status = jnp.where(holds, jnp.int32(code), status)
    return status


def _has_valid_bounds(space: AbstractSpace) -> Array:
    """Traced bounds escape the checks made when a space is built."""
    lower, upper = map(jax.tree.leaves, space.bounds)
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
    if run.refiner is not None:
        allowance = run.budget.max_evals - nfev - njev
        due = (allowance >= LEAST_ALLOWANCE) & jnp.isin(status, jnp.array(_POLISHED, jnp.int32))
        key = _random.fold_in(state._keys()[1], -1)
        evaluator = Evaluator.of(state, run.objective, key, state.generation)

        def polish() -> PyTree:
            members = jax.tree.map(lambda leaf: leaf[None], best)
            assert run.refiner is not None
            refined, *spent = evaluator.refine(run.refiner, members, jnp.where(due, allowance, 1))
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
            found.x,
            found.fun,
            found.violation,
            found.aux,
            status,
            state.generation,
            nfev,
            njev,
            state,
        )
    )
