"""SciPy's constraint objects as `ineq <= 0` and `eq == 0`."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from jaxga._core import Order, in_order, leaves_in_order, order_of
from jaxga._xla import STATIC, as_pytree, matmul, record


@record
class Args:
    """The user's `args` as a pytree that remembers the order of its dicts."""

    values: tuple[Any, ...]
    order: Order = dataclasses.field(metadata=STATIC)

    @property
    def written(self) -> tuple[Any, ...]:
        return in_order(self.values, self.order)


def as_args(args: Any) -> Args:
    """Read `args`, with Python ints as arrays so that a program traces them."""
    if isinstance(args, Args):
        return args
    args = args if type(args) is tuple else (args,)

    def traced(leaf: Any) -> Any:
        return np.asarray(leaf) if type(leaf) is int and abs(leaf) < 2**63 else leaf

    return Args(jax.tree.map(traced, args), order_of(args))


class Range(eqx.Module):
    """`lower <= function(x, *args) <= upper`, row by row."""

    function: Callable[..., Any]
    args: Args
    lower: Float[np.ndarray, " rows"]
    upper: Float[np.ndarray, " rows"]
    # Which rows have a lower limit, an upper limit or equal limits, and which are kept feasible.
    masks: tuple[tuple[bool, ...], ...] = eqx.field(static=True)

    def __init__(
        self, function: Any, lower: Any, upper: Any, args: Any = (), keep: Any = False
    ) -> None:
        if 1 not in (sizes := {np.size(lower), np.size(upper)}) and len(sizes) > 1:
            raise ValueError(f"constraints: lb is {lower} and ub is {upper}. Make them as long.")
        lower, upper, keep = np.broadcast_arrays(*map(np.ravel, (lower, upper, keep)))
        if not np.all(lower <= upper):
            raise ValueError(f"constraints: lb is {lower} and ub is {upper}. Make lb <= ub.")
        self.function, self.args = as_pytree(function), as_args(args)
        self.lower, self.upper = lower.astype(float), upper.astype(float)
        equal = lower == upper
        masks = (
            np.isfinite(lower) & ~equal,
            np.isfinite(upper) & ~equal,
            equal,
            keep.astype(bool) & ~equal,
        )
        self.masks = tuple(tuple(mask.tolist()) for mask in masks)

    def __call__(self, x: PyTree) -> tuple[Float[Array, " ineq"], Float[Array, " eq"]]:
        returned = self.function(x, *self.args.written)
        values = as_vector("constraints: the function", returned, holds="within the limits")
        if len(self.lower) not in (1, values.size):
            raise ValueError(
                f"constraints: the function returned {values.size} values, but lb and ub have "
                f"{len(self.lower)}. Give one limit, or one per value."
            )
        below, above, equal = (np.broadcast_to(mask, values.shape) for mask in self.masks[:3])
        short, over = self.lower - values, values - self.upper
        return jnp.concatenate([short[below], over[above]]), over[equal]

    def kept(self, ineq: Float[Array, "*batch ineq"]) -> list[Array]:
        """Whether the rows of `ineq` that have `keep_feasible` hold; nothing if there are none."""
        below, above, _, keep = map(np.array, self.masks)
        rows = np.concatenate([keep[below], keep[above]])
        rows = np.resize(rows, ineq.shape[-1])
        return [jnp.all(ineq[..., rows] <= 0, axis=-1)] if rows.any() else []


def as_vector(name: str, returned: PyTree, holds: str) -> Float[Array, " rows"]:
    """What the constraint function `name` returned for one candidate."""
    # None would flatten to no rows at all, which every point satisfies.
    leaves = jax.tree.leaves(returned, is_leaf=lambda leaf: leaf is None)
    cure = f"Return real numbers that are {holds} where the constraint holds."
    if not all(eqx.is_array_like(leaf) and not jnp.iscomplexobj(leaf) for leaf in leaves):
        raise TypeError(f"{name} returned {eqx.tree_pformat(returned)}. {cure}")
    if any(jnp.result_type(leaf) == jnp.bool_ for leaf in leaves):
        raise TypeError(f"{name} returned booleans. {cure}")
    return _flat(leaves_in_order(returned))


def as_real(value: Any) -> Float[Array, "..."]:
    """Floats in their own precision, which tells a solver their rounding error."""
    floats = eqx.is_array(value) and jnp.issubdtype(value.dtype, jnp.floating)
    return (
        value
        if floats and isinstance(value, jax.Array)
        else jnp.asarray(value, None if floats else float)
    )


def _flat(leaves: list[Any]) -> Float[Array, " rows"]:
    rows = [as_real(leaf).ravel() for leaf in leaves if np.size(leaf)]
    return jnp.concatenate(rows) if rows else jnp.zeros(0)


def _variables(x: PyTree) -> list[Array]:
    return list(map(as_real, leaves_in_order(x)))


def _product(matrix: Array, x: PyTree) -> Array:
    vector = _flat(leaves_in_order(x))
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
    # A copy of an `Objective` reads its fields again.
    if isinstance(constraint, Range):
        return constraint
    keep = getattr(constraint, "keep_feasible", False)
    if hasattr(constraint, "A"):
        matrix = constraint.A.toarray() if hasattr(constraint.A, "toarray") else constraint.A
        product = jax.tree_util.Partial(_product, np.atleast_2d(np.asarray(matrix, float)))
        return Range(product, constraint.lb, constraint.ub, keep=keep)
    if hasattr(constraint, "lb"):
        return Range(
            getattr(constraint, "fun", _variables), constraint.lb, constraint.ub, keep=keep
        )
    if isinstance(constraint, Mapping):
        kind = str(constraint.get("type")).lower()
        if kind not in ("eq", "ineq") or not callable(constraint.get("fun")):
            raise ValueError(
                f"constraints: the dict is {constraint!r}. Give it a 'type', 'eq' or 'ineq', and a "
                "function 'fun'."
            )
        upper = 0.0 if kind == "eq" else np.inf
        return Range(constraint["fun"], 0.0, upper, tuple(constraint.get("args", ())))
    raise TypeError(
        f"constraints: {constraint!r} is not one of SciPy's constraints. Pass a LinearConstraint "
        "or a NonlinearConstraint, or give a plain function as ineq= or eq=."
    )
