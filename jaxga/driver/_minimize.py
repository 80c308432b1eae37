"""`minimize` and `maximize`: reading the arguments, and putting a run together."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple, ParamSpec

import equinox as eqx
import jax
import numpy as np
from jaxtyping import PyTree

from jaxga import _random, presets
from jaxga._host import original_exceptions
from jaxga._memory import read_memory_limit
from jaxga._objective import Objective
from jaxga._tracing import as_pytree, constant, is_traced
from jaxga.algorithms import AbstractAlgorithm, State
from jaxga.algorithms._base import check_algorithm
from jaxga.algorithms._evaluator import check_refinable, has_real_part
from jaxga.algorithms._memetic import check_refiner
from jaxga.algorithms._x0 import read_x0
from jaxga.driver import _engine
from jaxga.driver._budget import default_max_evals, plan_budget
from jaxga.driver._history import History
from jaxga.driver._loop import run_to_end
from jaxga.driver._result import Result
from jaxga.problems import Problem
from jaxga.refine import AbstractRefiner, Auto
from jaxga.spaces import AbstractSpace, as_space
from jaxga.stop import _as_rules


class Record(NamedTuple):
    """What the driver leaves in a state, so that a resumed run continues it."""

    history: History
    memories: tuple[PyTree, ...]
    # The library's choice depends on the budget, which a resumed run changes.
    chosen: AbstractAlgorithm | None


def minimize(
    fun: Callable[..., Any] | Problem,
    space: Any = None,
    *,
    key: _random.KeyLike,
    args: Any = (),
    algorithm: AbstractAlgorithm | None = None,
    ineq: Callable[..., Any] | None = None,
    eq: Callable[..., Any] | None = None,
    constraints: Any = (),
    eq_tolerance: float = 1e-4,
    repair: Callable[..., Any] | None = None,
    generations: int | None = None,
    max_evals: int | None = None,
    stop: Any = (),
    polish: bool | AbstractRefiner | None = None,
    x0: PyTree = None,
    resume: State | None = None,
    batched: bool = False,
    chunk_size: int | None = None,
    with_key: bool = False,
    with_generation: bool = False,
    statistics: Callable[[State], PyTree] | None = None,
    memory_limit: float | None = None,
) -> Result:
    """Find the least value of `fun` over `space`, eagerly or under `jit`, `vmap` or `scan`.

    Args:
        fun: `fun(x, *args)`, the value of one candidate or a `jaxga.Evaluation`; or a
            `problems.Problem`, which brings its space and constraints.
        space: `(low, high)` pairs, a `scipy.optimize.Bounds`, one of `jaxga.spaces`, or a dict of
            spaces.
        key: A typed key, a legacy key or an integer seed.
        args: Data for `fun`, `ineq`, `eq` and `repair`. It is traced: new values never recompile.
        algorithm: By default the library chooses, for the space and the budget.
        ineq: Constraints `ineq(x, *args) <= 0`, a scalar or a vector.
        eq: Constraints `eq(x, *args) == 0`, likewise.
        constraints: SciPy's `LinearConstraint` and `NonlinearConstraint`, one or several.
        eq_tolerance: An equality holds where its absolute value is at most this.
        repair: `repair(x, *args)`, the candidate to evaluate and store in place of `x`.
        generations: The most generations to breed after the first population.
        max_evals: The most that `nfev + njev` may reach. Both limits count from the run's start,
            also when resumed. With neither, `max_evals` is 10,000 a gene, from 20,000 to
            2,000,000, or enough for 100 generations if that is more.
        stop: One or more of `jaxga.stop`, or functions of the `State`. Any one ends the run.
        polish: Finish with a local search from the best point: True, False or one of
            `jaxga.refine`. By default, on if the library chose the algorithm.
        x0: One, some or all members of the first population.
        resume: An earlier `result.state` to go on from. It brings its own key and population, so
            `key` and `x0` have no effect.
        batched: The functions take all candidates at once, along a leading axis.
        chunk_size: Evaluate at most this many candidates at a time, to bound memory.
        with_key: Call `fun` with `key=`, a fresh key for each evaluation.
        with_generation: Call `fun` with `generation=`.
        statistics: A function of the `State`, recorded each generation in `history.statistics`.
        memory_limit: Refuse sizes that would take more bytes than this; by default, the device's
            memory.

    Example:
        >>> result = minimize(lambda x: (x[0] - 1) ** 2 + x[1] ** 2, [(-5, 5)] * 2, key=0)
        >>> bool(result.fun < 1e-6)
        True
    """
    return solve(**locals())


_Arguments = ParamSpec("_Arguments")


def with_arguments_of(
    model: Callable[_Arguments, Any],
) -> Callable[[Callable[..., Result]], Callable[_Arguments, Result]]:
    """Give a function of keywords the signature and defaults of `model`."""
    signature = inspect.signature(model)

    def decorate(function: Callable[..., Result]) -> Callable[_Arguments, Result]:
        @functools.wraps(function)
        def call(*args: _Arguments.args, **keywords: _Arguments.kwargs) -> Result:
            bound = signature.bind(*args, **keywords)
            bound.apply_defaults()
            return function(**bound.arguments)

        call.__signature__ = signature  # type: ignore[attr-defined]
        return call

    return decorate


@with_arguments_of(minimize)
def maximize(**arguments: Any) -> Result:
    """Find the greatest value of `fun`: `minimize` in all else, with values in the user's sign."""
    return solve(**arguments, maximize=True)


@original_exceptions()
def solve(
    *,
    fun: Any,
    space: Any,
    key: Any,
    algorithm: Any,
    ineq: Any,
    eq: Any,
    generations: Any,
    max_evals: Any,
    stop: Any,
    polish: Any,
    x0: Any,
    resume: Any,
    statistics: Any,
    memory_limit: Any,
    maximize: bool = False,
    vector: bool = False,
    **evaluation: Any,
) -> Result:
    """The body of `minimize` and its siblings."""
    if isinstance(fun, Problem):
        space = fun.space if space is None else space
        fun, ineq, eq = fun.fun, _only("ineq", ineq, fun.ineq), _only("eq", eq, fun.eq)
    objective = Objective(fun, ineq=ineq, eq=eq, **evaluation)
    space = _read_space(space, resume, maximize)
    key, given = _random.key_data(key), read_x0(x0, space)
    record: Record | None = None if resume is None else resume._record
    if statistics is not None and not callable(statistics):
        raise TypeError(f"statistics is {statistics!r}. Pass a function of the state.")

    chosen = None
    if algorithm is None:
        chosen = algorithm = (record and record.chosen) or presets.default(
            space,
            max_evals=default_max_evals(space) if max_evals is None else max_evals,
            constrained=objective._constrained,
        )
    check_algorithm("algorithm", algorithm)
    algorithm = algorithm._prepare(space)
    refiner = _read_polish(polish, chosen is not None and not objective.with_key, space)
    budget, reserve, most_generations = plan_budget(
        generations, max_evals, algorithm._sizes(space), space, polished=refiner is not None
    )
    run = _engine.Run(
        algorithm,
        objective,
        _as_rules(stop),
        refiner,
        as_pytree(statistics),
        budget,
        reserve,
        read_memory_limit(memory_limit),
        vector,
    )

    run, space, given, resume = constant((run, space, given, resume))
    if resume is None:
        carry, past = _engine.start(run, key, space, given, maximize)
    else:
        memories = None if record is None else record.memories
        carry, past = _engine.take_up(run, resume._replace(_record=None), memories)
        past = past if record is None else _same_entries(record.history, past)
    carry, history = run_to_end(run, carry, past, most_generations)
    result = _engine.finish(run, carry)
    if not is_traced(result):
        jax.block_until_ready(result.status)
    state = result.state._replace(_record=Record(history, carry.memories, chosen))
    return dataclasses.replace(result, state=state)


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
            "or a state that tell returned."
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


def _same_entries(history: History, entry: History) -> History:
    if not eqx.tree_equal(*(jax.tree.map(np.ndim, part) for part in (history, entry))):
        raise ValueError("statistics differs from that of the resumed run. Pass the same one.")
    return history
