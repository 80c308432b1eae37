"""The compiled steps behind `init`, `ask` and `tell`, which keep the counters and the best."""

from __future__ import annotations

import operator
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, PyTree

from jaxga._contract.answers import Told, answered, as_children
from jaxga._contract.checks import check_genomes, check_proposal, checked_search, returned, sizes_of
from jaxga._contract.state import Budget, Proposal, Search, State
from jaxga._core import AbstractSpace, Genomes, Population, constrained_like, ordering, take
from jaxga._problem import Effort, Reading
from jaxga._tracing import compiled, reads_functions
from jaxga._xla import (
    any_in_batch,
    changed,
    check_memory,
    choose,
    is_ours,
    once,
    own_flag,
    to_host,
    working_bytes,
)
from jaxga.archives import AbstractRule, Archive
from jaxga.operators import Context

if TYPE_CHECKING:
    from jaxga._contract.algorithm import AbstractAlgorithm


@reads_functions
@compiled
def init(
    algorithm: AbstractAlgorithm,
    key: Array,
    space: AbstractSpace,
    given: PyTree,
    budget: Budget,
    maximize: bool,
    memory_limit: int,
) -> tuple[PyTree, State]:
    algorithm = algorithm.prepare(space)
    sizes = sizes_of(algorithm, space)
    check_memory(
        f"algorithm: a population of {max(sizes):,} with {space.genes:,} genes",
        max(sizes) * working_bytes(space.genome_shape()) // _devices(algorithm),
        memory_limit,
    )
    zero = jnp.zeros((), int)
    state = State(space, jnp.int32(0), zero, zero, key, budget, None, maximize)
    genomes = algorithm.populate(state._keys()[0], Context(space))
    check_genomes(algorithm, "populate", genomes, sizes.first, space)
    start = space.encode(given) if given is not None else take(space.first_genome(), None)
    if start is not None:
        genomes = jax.tree.map(
            lambda rows, first: jnp.concatenate([first.astype(rows.dtype), rows[len(first) :]]),
            genomes,
            start,
        )
    genomes = _inside(algorithm, genomes, space)
    return space.decode(genomes), state._replace(_pending=Proposal(genomes))


@reads_functions
@compiled
def ask(algorithm: AbstractAlgorithm, state: State) -> tuple[PyTree, State]:
    pending = state._pending
    if pending is None:
        algorithm = algorithm.prepare(state.space)
        proposal = algorithm.propose(state._keys()[0], state._told(state._search), state._context())
        check_proposal(algorithm, proposal, state.space)
        pending = proposal._replace(genomes=_inside(algorithm, proposal.genomes, state.space))
    return state.space.decode(pending.genomes), state._replace(_pending=pending)


@compiled
def ask_again(state: State) -> tuple[PyTree, State]:
    members, best = state._flat_members(), state._told(state._champion)
    is_member = jnp.any(jax.vmap(eqx.tree_equal, (0, None))(members.genomes, best.genomes))
    worst = jnp.arange(members.size) == ordering.worst_index(members)
    genomes = choose(worst & ~is_member, take(best.genomes, None), members.genomes)
    rule = state._archive and state._archive.rule
    state = state._replace(_search=None, _champion=None, _answers=None, _archive=rule)
    return state.space.decode(genomes), state._replace(_pending=Proposal(genomes))


@reads_functions
@compiled
def tell(algorithm: AbstractAlgorithm, state: State, told: Told, objective: Any) -> State:
    assert state._pending is not None
    children = as_children(state, told, state._pending.genomes)
    return _accept(algorithm, state, children, objective, algorithm.objective_use == "required")


def tell_some(
    algorithm: AbstractAlgorithm, state: State, told: Told, slots: list[int], objective: Any
) -> State:
    """`tell` for points that take these places among the awaited ones; -1 is none."""
    children = to_host(compiled(as_children)(state, told, None))
    for row, slot in enumerate(slots):
        # One at a time, so that one program serves any number.
        child = jax.tree.map(operator.itemgetter([row]), children)
        state = _count_in(state, child)
        if slot < 0 and state._search is not None:
            state = _admit(algorithm, state, child)
        else:
            state = answered(state, child, slot)
    complete = state._answers is not None and not np.any(state.wanted)
    return close(algorithm, state, objective) if complete else state


@compiled
def _count_in(state: State, child: Population) -> State:
    champion = _best(constrained_like(child, state._champion or child), state._champion)
    return state._replace(nfev=_counted(state.nfev, 1, state.njev), _champion=champion)


@reads_functions
@compiled
def _admit(algorithm: AbstractAlgorithm, state: State, child: Population) -> State:
    algorithm, child = algorithm.prepare(state.space), constrained_like(child, state._champion)
    shown = _with_failures(algorithm, child)
    moved = algorithm.admit(state._told(state._search), shown, state._context())
    search, champion = returned(algorithm, "admit", moved, Search), state._told(state._champion)
    return state._replace(
        _search=search,
        _champion=constrained_like(algorithm.reported_best(search, champion), champion),
        _archive=_archived(state._archive, child),
    )


@reads_functions
@compiled
def close(algorithm: AbstractAlgorithm, state: State, objective: Any) -> State:
    """End the generation with the answers that it has."""
    assert state._answers is not None and state._pending is not None
    children, told = state._answers
    pending, nfev = state._pending._replace(wanted=told), state.nfev - told.sum(dtype=int)
    state = state._replace(nfev=nfev, _pending=pending, _answers=None)
    return _accept(algorithm, state, children, objective, False)


def _accept(
    algorithm: AbstractAlgorithm, state: State, children: Population, objective: Any, must: bool
) -> State:
    """The state a generation on. It refines if there is an `objective`, or fails if it `must`."""
    assert state._pending is not None
    algorithm, context = algorithm.prepare(state.space), state._context()
    key, generation = state._keys()[0], state._coming_generation()
    count: Any = children.size
    children = _with_failures(algorithm, children)
    if (wanted := state.wanted) is not None:
        scores = {name: vars(children)[name] for name in ("cost", "violation", "objectives")}
        blanks = jax.tree.map(lambda rows: jnp.full_like(rows, jnp.nan), scores)
        children, count = changed(children, **choose(wanted, scores, blanks)), wanted.sum(dtype=int)
    children = constrained_like(children, state._champion or children)
    champion = _best(children, state._champion)
    nfev, njev = once(_counted(state.nfev, count, state.njev)), state.njev
    reads = _reads_constraints(algorithm)

    if state._search is None:
        # Members hold the constraints' values only if they are read, or if answers come from them.
        keeps = reads or algorithm.handles_noise or children.objectives is not None
        first = children if keeps else constrained_like(children, None)
        begun = algorithm.begin(key, first, Context(state.space))
        search = checked_search(algorithm, begun, state.space)
    else:
        if must or objective is not None:
            effort = Effort(nfev, njev, champion)
            children, (nfev, njev, champion) = _refined(
                algorithm, state, objective, children, effort
            )
        shown = children if reads else constrained_like(children, state.members)
        moved = algorithm.accept(key, state._search, state._pending.plan, shown, context)
        search = returned(algorithm, "accept", moved, Search)
    return state._replace(
        generation=generation,
        nfev=nfev,
        njev=njev,
        _pending=None,
        _search=search,
        _champion=constrained_like(algorithm.reported_best(search, champion), champion),
        _archive=_archived(state._archive, children),
    )


def _reads_constraints(algorithm: AbstractAlgorithm) -> bool:
    return any(each.reads_constraints for each in algorithm._nested())


def _with_failures(algorithm: AbstractAlgorithm, children: Population) -> Population:
    """For a model, which must tell a call that failed from one that was not made."""
    if not _reads_constraints(algorithm):
        return children
    return changed(
        children, violation=jnp.nan_to_num(children.violation, nan=jnp.inf, posinf=jnp.inf)
    )


def _archived(archive: Archive | AbstractRule | None, children: Population) -> Archive | None:
    if isinstance(archive, AbstractRule):
        archive = Archive.empty(archive, children)
    return None if archive is None else archive.add(children)


def _refined(
    algorithm: AbstractAlgorithm, state: State, objective: Any, children: Population, so_far: Effort
) -> tuple[Population, Effort]:
    """The children after any refinement that is due, and the run's effort with that added."""
    if not isinstance(objective, Reading):
        raise TypeError(
            f"objective is {objective!r}, but Memetic needs the function itself to refine. "
            "Call tell(state, values, objective=jaxga.Objective(fun))."
        )
    evaluator = state._evaluator(objective, state._keys()[1], state._coming_generation())
    due = algorithm.until_refinement(state.generation) == 0

    def refine() -> tuple[Population, Effort]:
        allowance = state._budget.max_evals - so_far.nfev - so_far.njev
        refined, (nfev, njev, best) = algorithm.refine_children(
            children, evaluator, allowance, state._context()
        )
        refined, best = constrained_like(refined, children), constrained_like(best, children)
        best = choose(best.better_than(so_far.best), best, so_far.best)
        effort = Effort(so_far.nfev + nfev, so_far.njev + njev, best)
        return choose(own_flag(due), (refined, effort), (children, so_far))

    # Outside the batch's test, so that XLA drops the branch where `may_refine` is a constant.
    return lax.cond(objective.may_refine & any_in_batch(due), refine, lambda: (children, so_far))


def _counted(nfev: Array, count: Any, njev: Array) -> Array:
    """`nfev + count`, stopping short of where it, or its sum with `njev`, would wrap around."""
    return nfev + jnp.minimum(count, np.iinfo(nfev.dtype).max - nfev - njev)


def is_built_in(algorithm: AbstractAlgorithm) -> bool:
    """Whether no class of the user's takes part, so that some checks of its work can be spared."""
    return all(is_ours(type(each)) for each in algorithm._nested())


def _devices(algorithm: AbstractAlgorithm) -> int:
    """How many devices share its members."""
    meshes = (getattr(each, "mesh", None) for each in algorithm._nested())
    return max((mesh.size for mesh in meshes if isinstance(mesh, jax.sharding.Mesh)), default=1)


def _inside(algorithm: AbstractAlgorithm, genomes: Genomes, space: AbstractSpace) -> Genomes:
    """Valid genomes. Those of our algorithms are already, unless the space has its own rules."""
    return (
        genomes if is_built_in(algorithm) and not space._has_own_repair() else space.repair(genomes)
    )


def _best(children: Population, champion: Population | None) -> Population:
    # Indexed by an array, one row crosses a mesh of devices; by a scalar, all rows would.
    best = children.take(ordering.best_indices(children, 1)).take(0)
    return best if champion is None else choose(once(best.better_than(champion)), best, champion)
