"""Many independent runs of one problem."""

import contextlib
import math
import os
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh
from jaxtyping import Array, PyTree

from jaxga._individuals.population import concatenate, take
from jaxga._problem.host import calls_host
from jaxga._problem.objective import Objective
from jaxga._xla import random
from jaxga._xla.memory import WORKING_COPIES, check_memory, member_bytes, tree_bytes
from jaxga._xla.settings import as_count, check_count
from jaxga._xla.tracing import compiled, is_traced
from jaxga.algorithms import AbstractAlgorithm, State
from jaxga.algorithms._placement import as_line, on_each_island
from jaxga.driver import _engine
from jaxga.driver._block import block_length
from jaxga.driver._checkpoint import read_path
from jaxga.driver._loop import padded
from jaxga.driver._minimize import execute, solve
from jaxga.driver._pareto import for_several_objectives, with_front
from jaxga.driver._plan import Plan, make_plan
from jaxga.driver._processes import is_shared
from jaxga.driver._progress import new_bar
from jaxga.driver._result import Result
from jaxga.driver._watch import Watch
from jaxga.problems import Problem
from jaxga.refine import AbstractRefiner
from jaxga.spaces import AbstractSpace
from jaxga.stop._status import Status

# A batch leaves the rest of the memory to the objective and to the finished runs.
_MEMORY_SHARE = 0.25
# On a CPU, a batch with more genes than this gains no speed.
_CPU_GENES = 2**18


def replicate(
    fun: Callable[..., Any] | Problem,
    space: Any = None,
    *,
    key: random.KeyLike,
    runs: int,
    maximize: bool = False,
    batch_size: int | None = None,
    mesh: Mesh | None = None,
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
    """Make independent runs, vectorised in one program. The result has a leading axis of runs.

    Run `i` is the run of the key `jax.random.split(key, runs)[i]`. A black box, a `callback`, a
    `checkpoint` or `stop.Time` needs Python, so with one of these the runs go one after another.
    Ctrl-C returns the runs that have finished, with a warning. The arguments that are not listed
    here are those of `minimize`, and all runs share them.

    Args:
        fun: As for `minimize`. If it has several objectives, each run is one of `pareto`.
        runs: How many runs to make.
        maximize: Whether larger values are better.
        batch_size: The most runs that a device makes at once. By default, as many as suit its
            memory.
        mesh: A `jax.sharding.Mesh` whose devices share the runs.
        resume: The `state` of as many runs.
        checkpoint: A folder, with the file `run-i.npz` for each run.
        progress: Draw a bar that counts the finished runs.

    Example:
        >>> from jaxga import GA, problems
        >>> runs = replicate(problems.sphere(2), key=0, runs=8, algorithm=GA(20), generations=30)
        >>> runs.x.shape, runs.history.best.shape
        ((8, 2), (8, 31))
    """
    return _replicate(**locals())


def _replicate(
    *,
    key: Any,
    runs: Any,
    batch_size: Any,
    mesh: Any,
    stop: Any,
    resume: Any,
    checkpoint: Any,
    progress: Any,
    callback: Any,
    **arguments: Any,
) -> Result:
    runs, batch_size = as_count(runs), as_count(batch_size)
    check_count("runs", runs, 1)
    if batch_size is not None:
        check_count("batch_size", batch_size, 1)
    if mesh is not None and not isinstance(mesh, Mesh):
        raise TypeError(f"mesh is {mesh!r}. Pass a jax.sharding.Mesh, as from jax.make_mesh.")
    if not isinstance(maximize := arguments["maximize"], bool | np.bool_):
        raise TypeError(f"maximize is {maximize!r}. Pass True or False.")
    arguments["maximize"] = bool(maximize)
    watch, rules = Watch.read(stop, progress, callback, checkpoint)
    keys = _split(key, runs)
    first = _first_of(resume, runs)
    plan = make_plan(**arguments, rules=rules, resume=first)
    watch.refuse_trace((plan, keys, resume))
    # An iterator of bounds can be read only once.
    arguments |= {"space": plan.space, "integrality": None}
    count = plan.run.algorithm.sizes(plan.space).first
    black_box, values = jax.eval_shape(lambda: _probe(plan.run.objective, plan.space, count))
    if values.ndim > 1:
        if maximize:
            raise ValueError("maximize is True, but fun has several objectives. Negate them.")
        arguments = for_several_objectives(arguments | {"stop": stop, "resume": first})
        del arguments["stop"], arguments["resume"]
        plan = make_plan(**arguments, rules=rules, resume=first)

    def alone(index: int) -> Result:
        path = None if checkpoint is None else read_path(checkpoint) / f"run-{index}.npz"
        own = {"key": keys[index], "resume": take(resume, index), "checkpoint": path}
        result = solve(**arguments, **own, stop=stop, progress=False, callback=callback)
        if not is_traced(result) and result.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        return with_front(result) if plan.run.vector else result

    needs_python = set(watch.names) - {"progress"} or black_box.size
    if needs_python and mesh is not None:
        raise ValueError(
            "mesh is given, but with a black box, callback, checkpoint or stop.Time the runs go "
            "one after another. Leave it out; to spread a black box, give it map=."
        )
    if needs_python:
        return _stack(_collect(alone, range(runs), progress))

    size = _batch_size(plan, runs, batch_size, mesh)
    line = as_line(mesh)

    def batch(start: int) -> Result:
        # Filling up the last batch saves compiling a second program.
        rows = np.minimum(np.arange(start, start + size), runs - 1)
        inputs = (keys, resume) if size == runs else _rows((keys, resume), rows)
        return _together(plan, line, *inputs)

    batches = _collect(batch, range(0, runs, size), progress)
    return batches[0] if size == runs else _join(batches, min(runs, size * len(batches)))


def _split(key: Any, runs: int) -> Array:
    data = random.key_data(key)
    typed = key if random.is_key(key) else random.wrap(data)
    return jax.vmap(random.key_data)(jax.random.split(typed, runs))


def _first_of(resume: Any, runs: int) -> Any:
    if not isinstance(resume, State):
        return resume
    if np.shape(resume.generation) != (runs,):
        raise ValueError(
            f"resume holds runs of shape {np.shape(resume.generation)}, but runs is {runs}. Pass "
            "the state that replicate returned, and as many runs."
        )
    return _rows(resume, np.int32(0))


@compiled
def _probe(objective: Objective, space: AbstractSpace, count: int) -> tuple[Array, Array]:
    """For their shapes: an array that is empty unless the objective calls Python, and values."""

    def evaluate(key: Array) -> Array:
        found, _ = objective._evaluate(
            space.decode(space.sample(key, count)), space, key, jnp.int32(0)
        )
        return jnp.asarray(found.fun)

    key = jax.random.key(0)
    return jnp.zeros(int(calls_host(evaluate, key))), evaluate(key)


def _batch_size(plan: Plan, runs: int, most: int | None, mesh: Mesh | None) -> int:
    """The runs of one batch on all devices together, such that the batches are equal."""
    devices, limit = 1 if mesh is None else mesh.size, plan.run.memory_limit
    sizes = plan.run.algorithm.sizes(plan.space)
    _, entry = jax.eval_shape(
        lambda: _engine.start(plan.run, random.key_data(0), plan.space, plan.given, plan.maximize)
    )
    member = member_bytes(plan.space._genome_shape())
    kept = sizes.members * member + (plan.generations + 1) * tree_bytes(entry)
    check_memory(f"runs: keeping {runs:,} results", runs * kept // devices, limit)
    if most is None:
        history = 2 * (plan.generations + 2 * block_length(entry)) * tree_bytes(entry)
        most = int(_MEMORY_SHARE * limit / (WORKING_COPIES * max(sizes) * member + history))
        if jax.default_backend() == "cpu":
            most = min(most, _CPU_GENES // (sizes.batch * plan.space.genes))
    each = math.ceil(runs / devices)
    return devices * math.ceil(each / math.ceil(each / max(most, 1)))


@compiled
def _together(plan: Plan, mesh: Mesh | None, keys: Array, resume: State | None) -> Result:
    def one(plan: Plan, key: Array, resume: State | None) -> Result:
        result = execute(plan, key, resume and resume._replace(space=plan.space), Watch())
        return with_front(result) if plan.run.vector else result

    return on_each_island(mesh, one, plan, keys, resume)


_rows = compiled(take)


@compiled
def _join(batches: list[Result], runs: int) -> Result:
    return take(concatenate(batches), slice(runs))


def _collect(make: Callable[[int], Result], starts: range, progress: bool) -> list[Result]:
    """`make` for each first run, or for as many as finish before Ctrl-C."""
    results: list[Result] = []
    with _counting(starts.stop, progress) as advance:
        for first in starts:
            try:
                result = make(first)
                if not is_traced(result.status):
                    result.status.block_until_ready()
            except KeyboardInterrupt:
                if not results or is_traced(results):
                    raise
                warnings.warn(f"Interrupted after {first} of {starts.stop} runs.", stacklevel=4)
                break
            results.append(result)
            advance(min(starts.step, starts.stop - first))
    return results


@contextlib.contextmanager
def _counting(runs: int, shown: bool) -> Iterator[Callable[[int], Any]]:
    with new_bar(runs, "run") if shown else contextlib.nullcontext() as bar:
        yield bar.update if bar is not None else lambda _: None


def _stack(results: list[Result]) -> Result:
    """Single runs as one result. A history that ended early repeats its last entry."""
    module = jnp if is_traced(results) else np
    length = max(len(result.history.best) for result in results)
    results = [
        eqx.tree_at(
            lambda result: result.state._record.history,
            result,
            padded(result.history, length, module),
        )
        for result in results
    ]

    def stack(*leaves: Array) -> Array:
        # NumPy compiles nothing, but it can read neither keys nor what lies on other hosts.
        unreadable = random.is_key(leaves[0]) or is_shared(leaves)
        return jnp.stack(leaves) if unreadable else jnp.asarray(module.stack(leaves))

    return jax.tree.map(stack, *results)
