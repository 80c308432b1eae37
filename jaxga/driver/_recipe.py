"""The algorithm of a run: the user's, or the one that the library chooses."""

from typing import Any

import jax
import numpy as np

from jaxga import presets
from jaxga._xla.settings import as_count, check_count
from jaxga._xla.tracing import Identity, Outline, cache, is_traced, under_jit
from jaxga.algorithms import AbstractAlgorithm, Noisy, Sizes
from jaxga.algorithms._base import check_algorithm
from jaxga.algorithms._ga import with_released_defaults
from jaxga.algorithms._state import Recipe
from jaxga.driver._budget import default_max_evals
from jaxga.driver._request import Request
from jaxga.presets._pareto import several_objectives
from jaxga.spaces import AbstractSpace


def choose_recipe(request: Request, space: AbstractSpace) -> Recipe:
    """What the choice rests on. A resumed run keeps its own, though its budget has changed."""
    log = request.resume and request.resume._log
    if log and (request.algorithm is not None or log.recipe.max_evals):
        return log.recipe
    if request.algorithm is not None:
        return Recipe()
    max_evals = (
        default_max_evals(space) if request.max_evals is None else as_count(request.max_evals)
    )
    check_count("max_evals", max_evals, 1)
    return Recipe(min(max_evals, np.iinfo(np.int32).max))


def assemble(
    algorithm: Any, recipe: Recipe, space: AbstractSpace, *flags: bool
) -> tuple[AbstractAlgorithm, Sizes]:
    """The prepared algorithm and its sizes; `flags` as for `_assemble`.

    They are kept for next time, since making them takes longer than a short run.
    """
    outline, arrays = Outline.of(space)
    if is_traced((arrays, algorithm)) or under_jit():
        return _assemble(algorithm, recipe, space, *flags)
    contents = tuple((each.dtype, each.shape, each.tobytes()) for each in map(np.asarray, arrays))
    precision = jax.dtypes.canonicalize_dtype(float)
    return _kept(Identity(algorithm), recipe, outline, contents, precision, flags)


@cache(16)
def _kept(
    algorithm: Identity, recipe: Recipe, outline: Outline, contents: Any, _: Any, flags: Any
) -> tuple[AbstractAlgorithm, Sizes]:
    space = outline.fill(
        np.frombuffer(data, dtype).reshape(shape) for dtype, shape, data in contents
    )
    return _assemble(algorithm.value, recipe, space, *flags)


def _assemble(
    algorithm: Any, recipe: Recipe, space: Any, constrained: bool, noisy: bool, several: bool
) -> tuple[AbstractAlgorithm, Sizes]:
    if algorithm is None and several:
        algorithm = several_objectives(space.kind == "real")
    elif algorithm is None:
        max_evals = recipe.max_evals or default_max_evals(space)
        algorithm = presets.default(space, max_evals=max_evals, constrained=constrained)
    check_algorithm("algorithm", algorithm)
    if recipe.format == 1:
        algorithm = with_released_defaults(algorithm, space)
    if noisy and not several and not isinstance(algorithm, Noisy):
        algorithm = Noisy(algorithm)
    algorithm = algorithm.prepare(space)
    return algorithm, algorithm.sizes(space)
