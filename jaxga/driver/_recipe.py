"""The algorithm of a run: the user's, or the one that the library chooses."""

import math
from typing import Any

import jax
import numpy as np

from jaxga import presets
from jaxga._problem.reading import Reading
from jaxga._xla.memory import default_device, working_bytes
from jaxga._xla.settings import as_count, check_count
from jaxga._xla.tracing import Outline, cache, under_jit
from jaxga.algorithms import AbstractAlgorithm, Noisy, Sizes
from jaxga.algorithms._base import check_algorithm
from jaxga.algorithms._contract import sizes_of
from jaxga.algorithms._state import Recipe
from jaxga.driver._budget import default_max_evals
from jaxga.driver._request import Request
from jaxga.driver._rules import read_rules
from jaxga.presets._pareto import several_objectives
from jaxga.presets._released import released_default, with_released_defaults
from jaxga.presets._width import WIDE
from jaxga.spaces import AbstractSpace
from jaxga.stop import Target, Time

# A device takes about as long for this many cheap candidates as for one.
_WIDE = 1024
# The share of the memory that the candidates of a width chosen by the library may take.
_MEMORY_SHARE = 0.25
# Such a width leaves a given `max_evals` this many generations.
_LEAST_GENERATIONS = 300


def choose_recipe(
    request: Request, space: AbstractSpace, reading: Reading, limit: int, stored: Recipe | None
) -> Recipe:
    """What the choices rest on. A resumed run keeps its own, though its budget has changed."""
    parallel, max_evals = as_count(request.parallel), as_count(request.max_evals)
    for name, value in (("parallel", parallel), ("max_evals", max_evals)):
        if value is not None:
            check_count(name, value, 1)
    log = request.resume and request.resume._log
    earlier = stored or (log.recipe if log else Recipe())
    if request.algorithm is not None:
        return Recipe(None, parallel or earlier.parallel, earlier.format)
    if earlier.max_evals:
        return earlier
    if stored or request.resume:
        parallel = parallel or earlier.parallel
    parallel = parallel or _device_width(request, space, reading, limit)
    if max_evals is None and parallel > 1 and request.generations is not None:
        check_count("generations", generations := as_count(request.generations))
        # Fewer generations are no reason to make them narrower.
        max_evals = parallel * (max(generations, 100) + 1)
    max_evals = min(max_evals or default_max_evals(space, parallel), np.iinfo(np.int32).max)
    return Recipe(max_evals, parallel, earlier.format, _may_end_early(request, space))


def _may_end_early(request: Request, space: AbstractSpace) -> bool:
    """Whether generations, the clock or a lack of progress may end the run before its budget."""
    # A timed run with a checkpoint will go on later.
    patient = Target if request.checkpoint is None else Target | Time
    if any(not isinstance(rule, patient) for rule in read_rules(request.stop)):
        return True
    if request.generations is None or request.max_evals is None:
        return request.generations is not None
    check_count("generations", generations := as_count(request.generations))
    narrowest = 10 if space.kind == "real" else 4
    return generations * narrowest < as_count(request.max_evals)


def _device_width(request: Request, space: AbstractSpace, reading: Reading, limit: int) -> int:
    """1 on a CPU or for Python; else as many as memory and the budget allow, a power of two."""
    if default_device(request.mesh).platform == "cpu":
        return 1
    trace = reading.previewed(space._template()).trace
    if trace.calls_host or trace.code.summary.callbacks:
        return 1
    devices, room = request.mesh.size if request.mesh else 1, _MEMORY_SHARE * limit
    most = min(_WIDE * devices, room / working_bytes(space._genome_shape()))
    if reading.chunk_size is None:
        most = min(most, devices * room / trace.bytes_at_work)
    else:
        most = min(most, devices * reading.chunk_size)
    if request.max_evals is not None:
        most = min(most, as_count(request.max_evals) / _LEAST_GENERATIONS)
    width = 2 ** int(math.log2(max(most, 1)))
    # A narrow search has generations of up to this many anyway.
    return width if width > WIDE else 1


def assemble(
    algorithm: Any, recipe: Recipe, space: AbstractSpace, *flags: bool
) -> tuple[AbstractAlgorithm, Sizes]:
    """The prepared algorithm and its sizes; `flags` as for `_assemble`.

    They are kept for next time, since making them takes longer than a short run.
    """
    outline, data = Outline.of((algorithm, space))
    if under_jit() or not all(type(leaf) in (np.ndarray, float) for leaf in data):
        return _assemble(algorithm, recipe, space, *flags)
    contents = (a if type(a) is float else (a.tobytes(), a.dtype, a.shape) for a in data)
    return _kept(outline, tuple(contents), recipe, flags, jax.dtypes.canonicalize_dtype(float))


@cache(16)
def _kept(
    outline: Outline, contents: Any, recipe: Recipe, flags: Any, precision: Any
) -> tuple[AbstractAlgorithm, Sizes]:
    data = (a if type(a) is float else np.frombuffer(*a[:2]).reshape(a[2]) for a in contents)
    algorithm, space = outline.fill(data)
    return _assemble(algorithm, recipe, space, *flags)


def _assemble(
    algorithm: Any,
    recipe: Recipe,
    space: Any,
    constrained: bool,
    equalities: bool,
    noisy: bool,
    several: bool,
) -> tuple[AbstractAlgorithm, Sizes]:
    max_evals = recipe.max_evals or default_max_evals(space, 1)
    parallel = None if recipe.parallel == 1 else recipe.parallel
    if algorithm is None and several:
        parallel = parallel and min(parallel, max(max_evals // 100, 1))
        algorithm = several_objectives(space.kind == "real", parallel, released=recipe.format == 1)
    elif algorithm is None and recipe.format == 1:
        algorithm = released_default(space, max_evals, constrained)
    elif algorithm is None:
        algorithm = presets.default(
            space,
            max_evals=max_evals,
            constrained=constrained,
            parallel=parallel,
            noisy=noisy,
            open_ended=recipe.open_ended,
            equalities=equalities,
        )
    check_algorithm("algorithm", algorithm)
    if recipe.format == 1:
        algorithm = with_released_defaults(algorithm, space)
    if noisy and not several and not isinstance(algorithm, Noisy):
        algorithm = Noisy(algorithm)
    algorithm = algorithm.prepare(space)
    return algorithm, sizes_of(algorithm, space)
