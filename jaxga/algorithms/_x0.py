"""Reading the members that the user gives for the first population."""

from typing import Any

import jax
import numpy as np
from jaxtyping import PyTree

from jaxga._xla.tracing import is_traced
from jaxga.spaces import AbstractSpace
from jaxga.spaces._box import array_module


def read_x0(x0: Any, space: AbstractSpace) -> PyTree:
    """`x0` as a checked batch of candidates, or None."""
    if x0 is None:
        return None
    structure: Any
    templates, structure = jax.tree.flatten(space._candidate_shape())
    shapes = [template.shape for template in templates]
    expected = jax.tree.unflatten(structure, shapes)
    try:
        leaves = [array_module(leaf).asarray(leaf) for leaf in _leaves(x0, structure)]
        if any(leaf.dtype.kind not in "biuf" for leaf in leaves):
            raise TypeError
    except (TypeError, ValueError):
        raise ValueError(f"x0 is {x0!r}. Pass numbers with the shape {expected}.") from None

    found = [leaf.shape for leaf in leaves]
    if found == shapes:
        leaves = [leaf[None] for leaf in leaves]
    elif not found[0] or found != [(found[0][0], *shape) for shape in shapes]:
        raise ValueError(
            f"x0 has shape {jax.tree.unflatten(structure, found)}, but a candidate has shape "
            f"{expected}. Pass one candidate, or several along a leading axis."
        )
    batch = jax.tree.unflatten(structure, leaves)
    if not is_traced(batch) and any(np.isnan(leaf).any() for leaf in leaves):
        raise ValueError(f"x0 holds NaN: {x0!r}. Pass points of the space.")
    if not is_traced((batch, space)) and not space.contains(batch):
        raise ValueError(f"x0 lies outside the space: {x0!r}. Move it inside, or widen the bounds.")
    return batch


def _leaves(x0: Any, structure: Any) -> list[Any]:
    """The parts of `x0`. A list of candidates, such as dicts, gives a list for each part."""
    try:
        return structure.flatten_up_to(x0)
    except ValueError:
        if not isinstance(x0, list | tuple) or not x0:
            raise
        return list(zip(*map(structure.flatten_up_to, x0), strict=True))
