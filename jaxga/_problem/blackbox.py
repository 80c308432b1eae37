"""Objectives and constraints that JAX cannot trace."""

import builtins
import functools
import math
import numbers
import traceback
from collections.abc import Callable, Iterable
from typing import Any, Literal, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, PyTree

from jaxga._problem.precision import USE_64_BITS, fits, warn
from jaxga._xla.host import HostFunction
from jaxga._xla.order import Order, in_order, order_of
from jaxga._xla.random import without_keys
from jaxga._xla.settings import check_count
from jaxga._xla.tracing import Identity, is_traced

_Call = tuple[PyTree, tuple[Any, ...], dict[str, Any]]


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
    scalars where a variable has no axes. Whole numbers are int64. Refiners differentiate it by
    finite differences. Unless JAX is in 64-bit mode, values that float32 cannot hold exactly draw
    a warning.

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
            a note of the point. "worst" gives the point the value NaN, which ranks last; if
            the first calls all fail, a warning shows the first exception.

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
    return BlackBox(Identity(fun), Identity(map or builtins.map), shape, bool(batched), on_error)


class BlackBox(eqx.Module):
    """A traceable function of one candidate. Under `vmap` the host gets the whole batch at once."""

    fun: Identity = eqx.field(static=True)
    map: Identity = eqx.field(static=True)
    shape: tuple[int, ...] = eqx.field(static=True)
    batched: bool = eqx.field(static=True)
    on_error: str = eqx.field(static=True)

    def __call__(self, x: PyTree, *args: Any, **keywords: Any) -> Array | np.ndarray:
        caller = _Caller(self, order_of((x, args, keywords)))
        leaves, structure = jax.tree.flatten(jax.tree.map(without_keys, (x, args, keywords)))
        # All else, such as a file name or a table, never leaves the host.
        moving = [i for i, leaf in enumerate(leaves) if isinstance(leaf, jax.Array)]
        arrays = [leaves[i] for i in moving]
        ranks = [array.ndim for array in arrays]
        fixed = [None if i in moving else leaf for i, leaf in enumerate(leaves)]
        traced = is_traced(arrays)
        dtype = jax.dtypes.canonicalize_dtype(float) if traced else np.dtype(float)

        def evaluate(arrays: list[np.ndarray]) -> np.ndarray:
            given = dict(zip(moving, map(_widened, arrays), strict=True))
            axes = arrays[0].ndim - ranks[0] if arrays else 0
            filled = [_Rows(given[i], axes) if i in given else a for i, a in enumerate(fixed)]
            return _narrowed(caller.evaluate(jax.tree.unflatten(structure, filled)), dtype)

        if traced:
            return HostFunction(evaluate, (self.fun.value, fixed, caller.order))(arrays, self.shape)
        return evaluate([np.array(array) for array in arrays])[()]


class _Failure(NamedTuple):
    """An exception as text, which unlike the exception can always leave a worker."""

    report: str


class _Caller:
    """Calls a black box for one run, and notices if no call succeeds."""

    def __init__(self, box: BlackBox, order: Order) -> None:
        self.box, self.order = box, order
        self._attempt = functools.partial(_attempt, box.fun.value, order, box.on_error)
        # None once a call has succeeded, or the user has been told.
        self._failures: list[_Failure] | None = []

    def evaluate(self, call: _Call) -> np.ndarray:
        """The values of a call whose `_Rows` share some leading axes."""
        batch = _batch_of(call)
        values = np.empty((*batch, *self.box.shape))
        if not self.box.batched:
            points = _points(call, batch)
            found = list(
                self.box.map.value(functools.partial(self._attempt, self.box.shape), points)
            )
            if len(found) != len(points) or not all(
                isinstance(v, np.ndarray | _Failure) for v in found
            ):
                raise TypeError(
                    f"blackbox: map returned {len(found)} items for {len(points)} points, such as "
                    f"{found[:1]}. Have it return the result of each call, in order."
                )
            return np.reshape(self._filled(found, self.box.shape), values.shape)

        # Candidates that share their data go in one call.
        x, args, keywords = call
        own = x, {name: value for name, value in keywords.items() if name == "key"}
        shared = args, {name: value for name, value in keywords.items() if name != "key"}
        groups = (1,) * len(batch) if not (sharing := _batch_of(shared)) else sharing
        for index, (data, extras) in zip(np.ndindex(groups), _points(shared, groups), strict=True):
            where = tuple(i if n > 1 else slice(None) for i, n in zip(index, groups, strict=True))
            group = values[(*where, ...)]
            count = group.size // math.prod(self.box.shape)
            rows = jax.tree.map(lambda leaf: _stack(leaf, batch, where, count), own)  # noqa: B023
            found = self._attempt_all((rows[0], data, extras | rows[1]), count)
            group[...] = np.reshape(found, group.shape)
        return values

    def _attempt_all(self, call: _Call, count: int) -> list[np.ndarray]:
        found, one = [self._attempt((count, *self.box.shape), call)], (1, *self.box.shape)
        if isinstance(found[0], _Failure) and count > 1:
            # Only the points that fail alone rank last.
            x, args, keywords = call

            def alone(i: int) -> _Call:
                row, key = jax.tree.map(lambda leaf: leaf[i : i + 1], (x, keywords.get("key")))
                return row, args, keywords if key is None else keywords | {"key": key}

            found = [self._attempt(one, alone(i)) for i in range(count)]
        return self._filled(found, one)

    def _filled(self, found: list[Any], shape: tuple[int, ...]) -> list[np.ndarray]:
        """`found` with NaN for each failure."""
        if self._failures is not None:
            all_failed = all(isinstance(each, _Failure) for each in found)
            self._failures = self._failures + found if all_failed else None
        if self._failures is not None and len(self._failures) > 1:
            failures, self._failures = self._failures, None
            warn(
                f"The black box has failed in all of its first {len(failures)} calls, which "
                f"on_error='worst' ranks last. The first raised:\n{failures[0].report}"
            )
        return [np.full(shape, np.nan) if isinstance(each, _Failure) else each for each in found]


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
        if isinstance(leaf, np.ndarray | np.generic | float) and np.result_type(leaf).kind in "fc":
            data = np.asarray(leaf)
            if not fits(data, jax.dtypes.canonicalize_dtype(data.dtype)):
                warn(
                    f"args holds {data.dtype} data, which JAX narrows to 32 bits on its way to the "
                    f"black box. {USE_64_BITS}, or bind the data with functools.partial."
                )


class _Rows:
    """An array whose first `axes` axes come from `vmap`. It is a leaf to JAX."""

    def __init__(self, array: np.ndarray, axes: int) -> None:
        self.array, self.batch, self.shape = array, array.shape[:axes], array.shape[axes:]


def _batch_of(tree: PyTree) -> tuple[int, ...]:
    return np.broadcast_shapes(*(a.batch for a in jax.tree.leaves(tree) if isinstance(a, _Rows)))


def _points(tree: PyTree, batch: tuple[int, ...]) -> list[PyTree]:
    """`tree` for each index of `batch`."""
    leaves, structure = jax.tree.flatten(tree)
    count = math.prod(batch)

    def column(leaf: Any) -> Any:
        if not isinstance(leaf, _Rows):
            return [leaf] * count
        if math.prod(leaf.batch) == 1:
            return [leaf.array.reshape(leaf.shape)[()]] * count
        return _stack(leaf, batch, (), count)

    rows = zip(*map(column, leaves), strict=True) if leaves else [()] * count
    return [jax.tree.unflatten(structure, row) for row in rows]


def _stack(leaf: Any, batch: tuple[int, ...], where: tuple[Any, ...], count: int) -> np.ndarray:
    leaf = leaf if isinstance(leaf, _Rows) else _Rows(np.asarray(leaf), 0)
    return np.broadcast_to(leaf.array, batch + leaf.shape)[where].reshape(count, *leaf.shape)


def _attempt(
    fun: Callable[..., Any], order: Order, on_error: str, shape: tuple[int, ...], call: _Call
) -> np.ndarray | _Failure:
    """One call, which may run in another process."""
    # A copy keeps the point intact for the report, whatever `fun` writes into it.
    x = jax.tree.map(lambda leaf: np.array(leaf)[()], call[0])
    x, args, keywords = in_order((x, *call[1:]), order) if any(order) else (x, *call[1:])
    try:
        returned = fun(x, *args, **keywords)
    except Exception as error:
        if on_error == "worst":
            return _Failure(traceback.format_exc())
        with np.printoptions(floatmode="unique"):
            error.add_note(
                f"The black box raised this at x = {call[0]!r}. To rank such points last, pass "
                "on_error='worst' to jaxga.blackbox."
            )
        raise
    return _as_values(returned, shape)


def _as_values(returned: Any, shape: tuple[int, ...]) -> np.ndarray:
    values = np.asarray(returned)
    # Python's ints outgrow NumPy's, and a `Fraction` or a `Decimal` has no dtype either.
    exact = values.dtype.hasobject and all(isinstance(v, numbers.Number) for v in values.flat)
    if values.dtype.kind not in "fiu" and not exact:
        raise TypeError(f"The black box returned {returned!r}. Return real numbers.")
    if values.shape != shape and values.squeeze().shape != tuple(
        length for length in shape if length != 1
    ):
        raise ValueError(
            f"The black box returned shape {values.shape}, where {shape} was expected. Tell "
            "jaxga.blackbox the shape of one candidate's value with shape=; with batched=True, "
            "return one row a candidate."
        )
    return values.astype(float).reshape(shape)


def _widened(array: np.ndarray) -> np.ndarray:
    return array.astype(np.int64) if array.dtype == np.int32 else array


def _narrowed(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if not fits(values, dtype):
        warn(
            "The black box returns float64 values, which JAX rounds to float32 (7 digits). "
            f"{USE_64_BITS}, or return numpy.float32 if that is enough."
        )
    with np.errstate(all="ignore"):
        return values.astype(dtype)
