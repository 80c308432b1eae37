"""SciPy's constraint objects as `ineq <= 0` and `eq == 0`."""

from collections.abc import Callable, Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, PyTree

from jaxga._xla.matmul import matmul
from jaxga._xla.tracing import as_args, as_pytree


class Range(eqx.Module):
    """`lower <= function(x, *args) <= upper`, row by row."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    lower: Float[np.ndarray, " rows"]
    upper: Float[np.ndarray, " rows"]
    # Which rows have a lower limit, an upper limit, or equal limits: this fixes the shapes.
    masks: tuple[tuple[bool, ...], ...] = eqx.field(static=True)

    def __init__(self, function: Any, lower: Any, upper: Any, args: tuple[Any, ...] = ()) -> None:
        if 1 not in (sizes := {np.size(lower), np.size(upper)}) and len(sizes) > 1:
            raise ValueError(f"constraints: lb is {lower} and ub is {upper}. Make them as long.")
        lower, upper = np.broadcast_arrays(np.ravel(lower), np.ravel(upper))
        if not np.all(lower <= upper):
            raise ValueError(f"constraints: lb is {lower} and ub is {upper}. Make lb <= ub.")
        self.function, self.args = as_pytree(function), as_args(args)
        self.lower, self.upper = lower.astype(float), upper.astype(float)
        equal = lower == upper
        masks = (np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal, equal)
        self.masks = tuple(tuple(mask.tolist()) for mask in masks)

    def __call__(self, x: PyTree) -> tuple[Float[Array, " ineq"], Float[Array, " eq"]]:
        values = as_vector("constraints: the function", self.function(x, *self.args))
        if len(self.lower) not in (1, values.size):
            raise ValueError(
                f"constraints: the function returned {values.size} values, but lb and ub have "
                f"{len(self.lower)}. Give one limit, or one per value."
            )
        below, above, equal = (np.broadcast_to(mask, values.shape) for mask in self.masks)
        short, over = self.lower - values, values - self.upper
        return jnp.concatenate([short[below], over[above]]), over[equal]


def as_vector(name: str, returned: PyTree) -> Float[Array, " rows"]:
    """What the constraint function `name` returned for one candidate."""
    # None would flatten to no rows at all, which every point satisfies.
    leaves = jax.tree.leaves(returned, is_leaf=lambda leaf: leaf is None)
    if not all(eqx.is_array_like(leaf) and not jnp.iscomplexobj(leaf) for leaf in leaves):
        raise TypeError(f"{name} returned {eqx.tree_pformat(returned)}. Return real numbers.")
    return ravel_pytree(returned)[0].astype(float)


def _variables(x: PyTree) -> PyTree:
    return x


def _product(matrix: Array, x: PyTree) -> Array:
    vector = ravel_pytree(x)[0]
    if matrix.shape[1] != vector.size:
        raise ValueError(
            f"constraints: A has {matrix.shape[1]} columns, but there are {vector.size} "
            "variables. Give it one column per variable."
        )
    return matmul(matrix, vector)


def as_ranges(constraints: Any) -> tuple[Range, ...]:
    """Read any number of SciPy's `LinearConstraint`, `NonlinearConstraint`, `Bounds`, dicts."""
    several = constraints if isinstance(constraints, list | tuple) else [constraints]
    return tuple(_as_range(constraint) for constraint in several if constraint is not None)


def _as_range(constraint: Any) -> Range:
    if hasattr(constraint, "A"):
        matrix = constraint.A.toarray() if hasattr(constraint.A, "toarray") else constraint.A
        product = jax.tree_util.Partial(_product, np.atleast_2d(np.asarray(matrix, float)))
        return Range(product, constraint.lb, constraint.ub)
    if hasattr(constraint, "lb"):
        return Range(getattr(constraint, "fun", _variables), constraint.lb, constraint.ub)
    if isinstance(constraint, Mapping):
        if constraint.get("type") not in ("eq", "ineq") or not callable(constraint.get("fun")):
            raise ValueError(
                f"constraints: the dict is {constraint!r}. Give it a 'type', 'eq' or 'ineq', and a "
                "function 'fun'."
            )
        upper = 0.0 if constraint["type"] == "eq" else np.inf
        return Range(constraint["fun"], 0.0, upper, tuple(constraint.get("args", ())))
    raise TypeError(
        f"constraints: {constraint!r} is not one of SciPy's constraints. Pass a LinearConstraint "
        "or a NonlinearConstraint, or give a plain function as ineq= or eq=."
    )
