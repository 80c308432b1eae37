"""Reading the arguments of `minimize`, and putting a run together."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import PyTree

from jaxga import presets
from jaxga._individuals.population import row_count
from jaxga._problem.blackbox import check_black_boxes
from jaxga._problem.objective import Objective
from jaxga._xla.memory import read_memory_limit
from jaxga._xla.settings import as_count, check_count
from jaxga._xla.tracing import Identity, as_pytree, is_traced
from jaxga.algorithms import AbstractAlgorithm, State
from jaxga.algorithms._base import Sizes, check_algorithm
from jaxga.algorithms._evaluator import check_refinable, has_real_part
from jaxga.algorithms._history import History
from jaxga.algorithms._memetic import check_refiner
from jaxga.algorithms._noisy import Noisy
from jaxga.algorithms._x0 import read_x0
from jaxga.driver._budget import default_max_evals, plan_budget
from jaxga.driver._engine import Run
from jaxga.problems import Problem
from jaxga.refine import AbstractRefiner, Auto
from jaxga.spaces import AbstractSpace, as_space
from jaxga.spaces._integrality import with_integrality
from jaxga.stop import AbstractRule


class Record(NamedTuple):
    """What the driver leaves in a state, so that a resumed run continues it."""

    history: History
    memories: tuple[PyTree, ...]
    # The library's choice depends on the budget, which a resumed run changes.
    chosen: AbstractAlgorithm | None
    chosen_for: Any


class Plan(NamedTuple):
    """All that a run needs but its key."""

    run: Run
    space: AbstractSpace
    given: PyTree
    maximize: bool
    # The most that the budget allows.
    generations: int
    # If the library chose the algorithm: that algorithm, and the `max_evals` it was chosen for.
    chosen: AbstractAlgorithm | None
    chosen_for: Any


def make_plan(
    *,
    fun: Any,
    space: Any,
    algorithm: Any,
    ineq: Any,
    eq: Any,
    integrality: Any,
    generations: Any,
    max_evals: Any,
    rules: tuple[AbstractRule, ...],
    polish: Any,
    x0: Any,
    resume: Any,
    statistics: Any,
    memory_limit: Any,
    maximize: bool = False,
    vector: bool = False,
    chosen_for: Any = None,
    **evaluation: Any,
) -> Plan:
    """Check the arguments, and fill in what was left to the library."""
    if isinstance(fun, Problem):
        space = fun.space if space is None else space
        fun, ineq, eq = fun.fun, _only("ineq", ineq, fun.ineq), _only("eq", eq, fun.eq)
    objective = Objective(fun, ineq=ineq, eq=eq, **evaluation)
    check_black_boxes((fun, ineq, eq, objective.repair), objective.args, objective.batched)
    if integrality is not None and space is not None:
        space = with_integrality(space, integrality)
    space = _read_space(space, resume, maximize)
    given = read_x0(x0, space)
    record: Record | None = None if resume is None else resume._record
    if statistics is not None and not callable(statistics):
        raise TypeError(f"statistics is {statistics!r}. Pass a function of the state.")

    chosen = None
    if algorithm is not None:
        chosen_for = None
    elif record is not None and record.chosen is not None:
        algorithm = chosen = record.chosen
        chosen_for = record.chosen_for
    else:
        planned = default_max_evals(space) if max_evals is None else as_count(max_evals)
        check_count("max_evals", planned, 1)
        chosen_for = np.int32(min(chosen_for or planned, np.iinfo(np.int32).max))
        algorithm = chosen = _remembered(_default, space, int(chosen_for), objective._constrained)
    check_algorithm("algorithm", algorithm)
    algorithm, sizes = _remembered(_prepared, space, algorithm, objective.with_key and not vector)
    refiner = _read_polish(polish, chosen is not None and not objective.with_key, space)
    if given is not None and resume is None:
        sizes = sizes._replace(first=max(sizes.first, row_count(given)))
    budget, reserve, most_generations = plan_budget(
        generations, max_evals, sizes, space, polished=refiner is not None
    )
    run = Run(
        algorithm,
        objective,
        rules,
        refiner,
        as_pytree(statistics),
        budget,
        reserve,
        read_memory_limit(memory_limit),
        vector,
    )
    return Plan(run, space, given, maximize, most_generations, chosen, chosen_for)


def _default(space: AbstractSpace, max_evals: int, constrained: bool) -> AbstractAlgorithm:
    return presets.default(space, max_evals=max_evals, constrained=constrained)


def _prepared(
    space: AbstractSpace, algorithm: AbstractAlgorithm, noisy: bool
) -> tuple[AbstractAlgorithm, Sizes]:
    wrap = noisy and not isinstance(algorithm, Noisy)
    algorithm = (Noisy(algorithm) if wrap else algorithm).prepare(space)
    return algorithm, algorithm.sizes(space)


def _remembered(build: Callable[..., Any], space: AbstractSpace, *arguments: Any) -> Any:
    """`build(space, *arguments)`, kept for next time: it can take longer than a short run."""
    leaves, structure = jax.tree.flatten(space)
    if is_traced(arguments) or not all(isinstance(leaf, np.ndarray) for leaf in leaves):
        return build(space, *arguments)
    contents = tuple((leaf.dtype, leaf.shape, hash(leaf.tobytes())) for leaf in leaves)
    others = tuple(each if isinstance(each, int) else Identity(each) for each in arguments)
    slot = _slot(build, structure, contents, others, jax.dtypes.canonicalize_dtype(float))
    built = slot[0] if slot else build(space, *arguments)
    if not slot and not is_traced(built):
        slot.append(built)
    return built


@functools.lru_cache(maxsize=16)
def _slot(*key: Any) -> list[Any]:
    return []


def _only(name: str, given: Any, brought: Any) -> Any:
    if given is not None and brought is not None:
        raise ValueError(
            f"{name} is given, but the problem brings its own. Leave it out, or pass problem.fun "
            "and problem.space with all the constraints."
        )
    return brought if given is None else given


def _read_space(space: Any, resume: Any, maximize: bool) -> AbstractSpace:
    if resume is None:
        return as_space(space)
    if not isinstance(resume, State) or resume._search is None or resume._pending is not None:
        raise TypeError(
            f"resume is a {type(resume).__name__} that cannot be continued. Pass result.state, "
            "or a state that tell returned; for a file, pass checkpoint=."
        )
    if np.ndim(resume.generation) != 0:
        raise ValueError("resume holds several runs. Pick one, or continue them under jax.vmap.")
    if resume._maximize != maximize:
        call = "maximize" if resume._maximize else "minimize"
        raise ValueError(f"resume is a state of {call}. Continue it with {call}.")
    if space is not None and not is_traced((space, resume.space)):
        given, stored = jax.device_get((as_space(space), resume.space))
        if not is_traced(given) and not eqx.tree_equal(given, stored):
            raise ValueError(
                "resume comes from another space. Leave space out, or start a new run with "
                "x0=result.population.x."
            )
    return resume.space


def _read_polish(polish: Any, by_default: bool, space: AbstractSpace) -> AbstractRefiner | None:
    if polish is None:
        polish = by_default and has_real_part(space)
    if isinstance(polish, bool | np.bool_):
        if not polish:
            return None
        polish = Auto()
    check_refiner("polish", polish)
    check_refinable("polish", space)
    return polish
