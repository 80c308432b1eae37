"""Objectives and constraints that JAX cannot trace."""

import builtins
import functools
import math
import warnings
from collections.abc import Callable, Iterable
from typing import Any, Literal

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, PyTree

from jaxga._problem.host import call_on_host, check_interrupt, in_use
from jaxga._xla.random import without_keys
from jaxga._xla.settings import check_count
from jaxga._xla.tracing import Identity, is_traced

_Call = tuple[PyTree, tuple[Any, ...], dict[str, Any]]

_USE_FLOAT64 = 'Call jax.config.update("jax_enable_x64", True) at the start of the program'


def blackbox(
    fun: Callable[..., Any],
    *,
    shape: int | tuple[int, ...] = (),
    batched: bool = False,
    map: Callable[..., Iterable[Any]] | None = None,
    on_error: Literal["raise", "worst"] = "raise",
) -> Callable[..., Any]:
    """Make NumPy code or a simulator usable as an objective or a constraint.

    `fun` receives writable NumPy arrays of its own, in the structure of the space, and NumPy
    scalars where a variable has no axes. Refiners differentiate it by finite differences. Unless
    JAX is in 64-bit mode, values that float32 cannot hold exactly draw a warning.

    For many runs use `replicate`. Under your own `jax.vmap`, `fun` is still called for the runs
    that have stopped, until all have, and `nfev` leaves those calls out.

    Args:
        fun: `fun(x, *args)`. With `with_key=True` it also gets `key=`, two 32-bit words that
            `numpy.random.default_rng` accepts.
        shape: The shape of one candidate's value, for several constraints or objectives.
        batched: `fun` takes many candidates along a leading axis, and returns a value for each.
        map: Spreads the candidates over workers. It is called as the built-in `map` is, and keeps
            the order: the `map` of a process pool, for example.
        on_error: What an exception in `fun` does. "raise" ends the run with that exception, and
            a note of the point. "worst" gives the point the value NaN, which ranks last.

    Example:
        >>> import jaxga
        >>> ripple = blackbox(lambda x: np.sum(np.square(x) - np.cos(x)))
        >>> jaxga.minimize(ripple, [(-5, 5)] * 2, key=0, max_evals=2000).fun.round(4).item()
        -2.0
    """
    if not callable(fun):
        raise TypeError(f"fun is {fun!r}, which is not callable. Pass a function of x.")
    shape = tuple(shape) if isinstance(shape, tuple | list) else (shape,)
    for length in shape:
        check_count("blackbox: shape", length, 1)
    if map is not None and not callable(map):
        raise TypeError(f"blackbox: map is {map!r}. Pass a function, such as pool.map.")
    if map is not None and batched:
        raise ValueError("blackbox: both map and batched=True are given. Pass one of them.")
    if on_error not in ("raise", "worst"):
        raise ValueError(f"blackbox: on_error is {on_error!r}. Pass 'raise' or 'worst'.")
    in_use.set()
    return BlackBox(Identity(fun), Identity(map or builtins.map), shape, bool(batched), on_error)


class BlackBox(eqx.Module):
    """A traceable function of one candidate. Under `vmap` the host gets the whole batch at once."""

    fun: Identity = eqx.field(static=True)
    map: Identity = eqx.field(static=True)
    shape: tuple[int, ...] = eqx.field(static=True)
    batched: bool = eqx.field(static=True)
    on_error: str = eqx.field(static=True)

    def __call__(self, x: PyTree, *args: Any, **keywords: Any) -> Array | np.ndarray:
        call = jax.tree.map(without_keys, (x, args, keywords))
        leaves, structure = jax.tree.flatten(call)
        # All else, such as a file name or a table, never leaves the host.
        moving = [i for i, leaf in enumerate(leaves) if isinstance(leaf, jax.Array)]
        arrays = [leaves[i] for i in moving]
        ranks = [array.ndim for array in arrays]
        fixed = [None if i in moving else leaf for i, leaf in enumerate(leaves)]
        traced = is_traced(arrays)
        dtype = jax.dtypes.canonicalize_dtype(float) if traced else np.dtype(float)

        def evaluate(arrays: list[np.ndarray]) -> np.ndarray:
            given = dict(zip(moving, arrays, strict=True))
            axes = arrays[0].ndim - ranks[0] if arrays else 0
            filled = [_Rows(given[i], axes) if i in given else a for i, a in enumerate(fixed)]
            return _narrowed(self._evaluate(jax.tree.unflatten(structure, filled)), dtype)

        if traced:
            return call_on_host(evaluate, arrays, self.shape)
        return evaluate([np.array(array) for array in arrays])[()]

    def _evaluate(self, call: _Call) -> np.ndarray:
        """The values of a call whose `_Rows` share some leading axes."""
        batch = _batch_of(call)
        values = np.empty((*batch, *self.shape))
        if not self.batched:
            points = [_select(call, index) for index in np.ndindex(batch)]
            attempt = functools.partial(_attempt, self.fun.value, self.shape, self.on_error)
            found = list(self.map.value(attempt, points))
            if len(found) != len(points) or not all(isinstance(v, np.ndarray) for v in found):
                raise TypeError(
                    f"blackbox: map returned {len(found)} items for {len(points)} points, such as "
                    f"{found[:1]}. Have it return the result of each call, in order."
                )
            return np.reshape(found, values.shape)

        # Candidates that share their data go in one call.
        x, args, keywords = call
        own = x, {name: value for name, value in keywords.items() if name == "key"}
        shared = args, {name: value for name, value in keywords.items() if name != "key"}
        groups = np.broadcast_shapes(_batch_of(shared), (1,) * len(batch))
        for index in np.ndindex(groups):
            where = tuple(i if n > 1 else slice(None) for i, n in zip(index, groups, strict=True))
            group = values[(*where, ...)]
            count = group.size // math.prod(self.shape)
            rows = jax.tree.map(lambda leaf: _stack(leaf, batch, where, count), own)  # noqa: B023
            data, extras = _select(shared, index)
            group[...] = self._attempt_all((rows[0], data, extras | rows[1]), count).reshape(
                group.shape
            )
        return values

    def _attempt_all(self, call: _Call, count: int) -> np.ndarray:
        shape = (count, *self.shape)
        if self.on_error == "raise" or count == 1:
            return _attempt(self.fun.value, shape, self.on_error, call)
        try:
            returned = _apply(self.fun.value, call)
        except Exception:
            # Only the points that fail alone rank last.
            x, args, keywords = call

            def alone(i: int) -> _Call:
                row, key = jax.tree.map(lambda leaf: leaf[i : i + 1], (x, keywords.get("key")))
                return row, args, keywords if key is None else keywords | {"key": key}

            return np.concatenate([self._attempt_all(alone(i), 1) for i in range(count)])
        return _as_values(returned, shape)


def check_black_boxes(functions: Iterable[Any], args: PyTree, batched: bool) -> None:
    """Catch arguments of `minimize` that do not go with a black box among `functions`."""
    if not any(isinstance(function, BlackBox) for function in functions):
        return
    if batched:
        raise ValueError(
            "batched is True, but a black box is a function of one candidate. Leave it out, and "
            "pass jaxga.blackbox(fun, batched=True)."
        )
    for leaf in jax.tree.leaves(args):
        if isinstance(leaf, np.ndarray | np.generic | float):
            data = np.asarray(leaf)
            if not _fits(data, jax.dtypes.canonicalize_dtype(data.dtype)):
                warnings.warn(
                    f"args holds {data.dtype} data, which JAX narrows to 32 bits on its way to the "
                    f"black box. {_USE_FLOAT64}, or bind the data with functools.partial.",
                    stacklevel=5,
                )


class _Rows:
    """An array whose first `axes` axes come from `vmap`. It is a leaf to JAX."""

    def __init__(self, array: np.ndarray, axes: int) -> None:
        self.array, self.batch, self.shape = array, array.shape[:axes], array.shape[axes:]


def _batch_of(tree: PyTree) -> tuple[int, ...]:
    return np.broadcast_shapes(*(a.batch for a in jax.tree.leaves(tree) if isinstance(a, _Rows)))


def _select(tree: PyTree, index: tuple[int, ...]) -> PyTree:
    def pick(leaf: Any) -> Any:
        if not isinstance(leaf, _Rows):
            return leaf
        return leaf.array[tuple(min(i, n - 1) for i, n in zip(index, leaf.batch, strict=True))]

    return jax.tree.map(pick, tree)


def _stack(leaf: Any, batch: tuple[int, ...], where: tuple[Any, ...], count: int) -> np.ndarray:
    leaf = leaf if isinstance(leaf, _Rows) else _Rows(np.asarray(leaf), 0)
    return np.broadcast_to(leaf.array, batch + leaf.shape)[where].reshape(count, *leaf.shape)


def _apply(fun: Callable[..., Any], call: _Call) -> Any:
    check_interrupt()
    x, args, keywords = call
    # A copy keeps the point intact for the report, whatever `fun` writes into it.
    return fun(jax.tree.map(lambda leaf: np.array(leaf)[()], x), *args, **keywords)


def _attempt(
    fun: Callable[..., Any], shape: tuple[int, ...], on_error: str, call: _Call
) -> np.ndarray:
    """One call, which may run in another process."""
    try:
        returned = _apply(fun, call)
    except Exception as error:
        if on_error == "worst":
            return np.full(shape, np.nan)
        with np.printoptions(floatmode="unique"):
            error.add_note(
                f"The black box raised this at x = {call[0]!r}. To rank such points last, pass "
                "on_error='worst' to jaxga.blackbox."
            )
        raise
    return _as_values(returned, shape)


def _as_values(returned: Any, shape: tuple[int, ...]) -> np.ndarray:
    values = np.asarray(returned)
    if values.dtype.kind not in "fiu":
        raise TypeError(f"The black box returned {returned!r}. Return real numbers.")
    if values.squeeze().shape != tuple(length for length in shape if length != 1):
        raise ValueError(
            f"The black box returned shape {values.shape}, where {shape} was expected. Tell "
            "jaxga.blackbox the shape of one candidate's value with shape=; with batched=True, "
            "return one row a candidate."
        )
    return values.astype(float).reshape(shape)


def _fits(values: np.ndarray, dtype: np.dtype) -> bool:
    with np.errstate(all="ignore"):
        return values.dtype == dtype or np.array_equal(values.astype(dtype), values, equal_nan=True)


def _narrowed(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if not _fits(values, dtype):
        warnings.warn(
            "The black box returns float64 values, which JAX rounds to float32 (7 digits). "
            f"{_USE_FLOAT64}, or return numpy.float32 if that is enough.",
            stacklevel=1,
        )
    with np.errstate(all="ignore"):
        return values.astype(dtype)
