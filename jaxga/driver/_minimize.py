"""`minimize` and `maximize`, and the course of a run from its arguments to its result."""

import dataclasses
import functools
import inspect
import os
from collections.abc import Callable
from typing import Any, ParamSpec

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from jaxga._problem.host import original_exceptions
from jaxga._xla import random
from jaxga._xla.tracing import constant, is_traced
from jaxga.algorithms import AbstractAlgorithm, State
from jaxga.algorithms._history import History
from jaxga.driver import _engine
from jaxga.driver._checkpoint import Checkpoint
from jaxga.driver._loop import run_to_end
from jaxga.driver._plan import Plan, Record, make_plan
from jaxga.driver._result import Result
from jaxga.driver._warm_up import warm_up
from jaxga.driver._watch import Watch
from jaxga.problems import Problem
from jaxga.refine import AbstractRefiner
from jaxga.stop._status import Status


def minimize(
    fun: Callable[..., Any] | Problem,
    space: Any = None,
    *,
    key: random.KeyLike,
    args: Any = (),
    algorithm: AbstractAlgorithm | None = None,
    ineq: Callable[..., Any] | None = None,
    eq: Callable[..., Any] | None = None,
    constraints: Any = (),
    eq_tolerance: float = 1e-4,
    integrality: Any = None,
    repair: Callable[..., Any] | None = None,
    generations: int | None = None,
    max_evals: int | None = None,
    stop: Any = (),
    polish: bool | AbstractRefiner | None = None,
    x0: PyTree = None,
    resume: State | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
    callback: Callable[[State], Any] | None = None,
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
            `problems.Problem`, which brings its space and constraints. Wrap code that JAX cannot
            trace with `jaxga.blackbox`.
        space: `(low, high)` pairs, a `scipy.optimize.Bounds`, one of `jaxga.spaces`, or a dict of
            spaces.
        key: A typed key, a legacy key or an integer seed.
        args: Data for `fun`, `ineq`, `eq` and `repair`. It is traced: new values never recompile.
        algorithm: By default the library chooses, for the space and the budget.
        ineq: Constraints `ineq(x, *args) <= 0`, a scalar or a vector.
        eq: Constraints `eq(x, *args) == 0`, likewise.
        constraints: SciPy's `LinearConstraint`, `NonlinearConstraint`, `Bounds` or dicts, one or
            several. They do not get `args`.
        eq_tolerance: An equality holds where its absolute value is at most this.
        integrality: As in SciPy, a flag for each variable of a real space. Those marked take only
            whole numbers, though `x` stays one vector of floats.
        repair: `repair(x, *args)`, the candidate to evaluate and store in place of `x`.
        generations: The most generations to breed after the first population.
        max_evals: The most that `nfev + njev` may reach. Both limits count from the run's start,
            also when resumed. With neither, `max_evals` is 10,000 a gene, from 20,000 to
            2,000,000, or enough for 100 generations if that is more.
        stop: One or more of `jaxga.stop`, or functions of the `State`. Any one ends the run.
        polish: Finish with a local search from the best point: True, False or one of
            `jaxga.refine`. By default, on if the library chose the algorithm and `with_key` is off.
        x0: Members of the first population. Of more than it holds, the best are kept.
        resume: An earlier `result.state` to go on from. It brings its own key and population, so
            `key` and `x0` have no effect.
        checkpoint: A file that is written as the run goes, and continued from if it exists.
        progress: Draw a bar with the best value so far.
        callback: Called with the `State` after every generation. It ends the run by returning
            true or raising `StopIteration`. Like `checkpoint`, `progress` and `stop.Time`, it
            runs in Python, so it cannot be used under `jit` or `vmap`.
        batched: The functions take all candidates at once, along a leading axis.
        chunk_size: Evaluate at most this many candidates at a time, to bound memory.
        with_key: Call `fun` with `key=`, a fresh key for each evaluation. The algorithm is put
            inside `jaxga.Noisy`, which evaluates the best members again.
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
            try:
                bound = signature.bind(*args, **keywords)
            except TypeError as error:
                raise TypeError(f"{function.__name__}() {error}") from None
            bound.apply_defaults()
            return function(**bound.arguments)

        call.__signature__ = signature  # type: ignore[attr-defined]
        return call

    return decorate


@with_arguments_of(minimize)
def maximize(**arguments: Any) -> Result:
    """Find the greatest value of `fun`: `minimize` in all else, with values in the user's sign."""
    return solve(**arguments, maximize=True)


def solve(
    *, key: Any, stop: Any, checkpoint: Any, progress: Any, callback: Any, **arguments: Any
) -> Result:
    """The body of `minimize` and its siblings."""
    watch, rules = Watch.read(stop, progress, callback, checkpoint)
    key, resume = random.key_data(key), arguments["resume"]
    file = None if checkpoint is None else Checkpoint(checkpoint)
    plan = make_plan(**arguments, rules=rules, chosen_for=file and file.chosen_for)
    watch.refuse_trace((plan, key, resume))
    if file is not None:
        resume = file.restore(plan, key if resume is None else resume._key) or resume
        watch.save = functools.partial(file.write, plan)
    with original_exceptions():
        return execute(plan, key, resume, watch)


def execute(plan: Plan, key: Array, resume: State | None, watch: Watch) -> Result:
    """One run: its start, its generations and its finish."""
    if is_traced((plan, resume)):
        plan, resume = constant((plan, resume))
    begin = functools.partial(_begin, plan, key, resume)
    carry, history = run_to_end(plan.run, begin, plan.generations, watch)
    result = _finish(plan.run, carry)
    record = Record(history, carry.memories, plan.chosen, plan.chosen_for)
    return dataclasses.replace(result, state=result.state._replace(_record=record))


def _begin(plan: Plan, key: Array, resume: State | None) -> tuple[_engine.Carry, History]:
    if resume is None:
        warm_up(plan.run, key, plan.space, plan.given, plan.maximize)
        return _engine.start(plan.run, key, plan.space, plan.given, plan.maximize)
    record: Record | None = resume._record
    memories = None if record is None else record.memories
    carry, past = _engine.take_up(plan.run, resume._replace(_record=None), memories)
    return carry, past if record is None else _same_entries(record.history, past)


def _finish(run: _engine.Run, carry: _engine.Carry) -> Result:
    """The result; unpolished if Ctrl-C comes first."""
    try:
        with original_exceptions():
            result = _engine.finish(run, carry)
            if run.refiner is not None and not is_traced(result.status):
                result.status.block_until_ready()
    except KeyboardInterrupt:
        if is_traced(carry):
            raise
        return _engine.finish(run, carry._replace(status=jnp.int32(Status.INTERRUPTED)))
    return result


def _same_entries(history: History, entry: History) -> History:
    if not eqx.tree_equal(*(jax.tree.map(np.ndim, part) for part in (history, entry))):
        raise ValueError("statistics differs from that of the resumed run. Pass the same one.")
    return history
