"""Passing the user's functions and data through JAX's transformations."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, PyTree

_Callable = TypeVar("_Callable", bound=Callable[..., Any])

# A program is kept alive by the functions it was traced from, and fresh lambdas never match.
_PROGRAMS_KEPT = 48


class Identity:
    """Makes any object a cache key: equal only to itself."""

    def __init__(self, value: Any) -> None:
        self.value = value
        # Each attribute access makes a new bound method.
        parts = (value.__self__, value.__func__) if inspect.ismethod(value) else (value,)
        self._identity = tuple(map(id, parts))

    def __hash__(self) -> int:
        return hash(self._identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Identity) and self._identity == other._identity

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy of the value has another address.
        return Identity, (self.value,)

    def __repr__(self) -> str:
        return getattr(self.value, "__name__", repr(self.value))


class _Function(eqx.Module):
    """A plain callable as a pytree with no leaves."""

    function: Identity = eqx.field(static=True)

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return self.function.value(*args, **keywords)

    def __repr__(self) -> str:
        return repr(self.function)


def as_pytree(function: Any) -> Any:
    """Wrap a plain callable so that it passes through `jit`; leave anything else as it is."""
    if callable(function) and jax.tree_util.all_leaves([function]):
        return _Function(Identity(function))
    return function


def as_args(args: Any) -> tuple[Any, ...]:
    """The user's `args` as a tuple, with Python ints as arrays so that `compiled` traces them."""
    args = args if type(args) is tuple else (args,)
    return jax.tree.map(lambda leaf: np.asarray(leaf) if type(leaf) is int else leaf, args)


def is_traced(tree: PyTree) -> bool:
    """Whether any leaf is a tracer, so that its value cannot be read now."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def under_jit() -> bool:
    """Whether operations are being recorded, as they then are even on concrete values."""
    return is_traced(jax.device_put(np.int32(0)))


def is_data(leaf: Any) -> bool:
    """Whether `compiled` traces a leaf: it does arrays of numbers, and floats."""
    if isinstance(leaf, np.ndarray | np.generic):
        return leaf.dtype.kind not in "OSUTMm"
    return eqx.is_array(leaf) or isinstance(leaf, float | jax.ShapeDtypeStruct)


def _cache_key(leaf: Any) -> Any:
    return (type(leaf), leaf) if isinstance(leaf, int | str) else Identity(leaf)


@functools.lru_cache(maxsize=_PROGRAMS_KEPT)
def _program(function: Callable[..., Any], structure: Any, keys: tuple[Any, ...]) -> Any:
    fixed = [key.value if isinstance(key, Identity) else key and key[1] for key in keys]

    def run(data: list[Any]) -> Any:
        leaves = [a if b is None else b for a, b in zip(fixed, data, strict=True)]
        return function(*jax.tree.unflatten(structure, leaves))

    run.__name__ = function.__name__
    return jax.jit(run)


def program_for(function: Callable[..., Any], *args: Any) -> tuple[Any, list[Any]]:
    """The jitted function that serves a `compiled` one for `args`, and the argument it takes."""
    leaves, structure = jax.tree.flatten(args)
    data = [leaf if is_data(leaf) else None for leaf in leaves]
    pairs = zip(leaves, data, strict=True)
    keys = tuple(_cache_key(leaf) if datum is None else None for leaf, datum in pairs)
    # A kept function may close over a tracer, which JAX's leak checker would report.
    make = _program.__wrapped__ if jax.check_tracer_leaks.value else _program
    return make(cast(Any, function).__wrapped__, structure, keys), data


def compiled(function: _Callable) -> _Callable:
    """Like `jax.jit`, but arrays and floats are traced, all else is static, and the cache is
    bounded. Arguments are positional."""

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        program, data = program_for(call, *args)
        return program(data)

    return cast(_Callable, call)


def constant(tree: PyTree) -> PyTree:
    """The same tree, with no derivative flowing through it."""
    return jax.tree.map(
        lambda leaf: jax.lax.stop_gradient(leaf) if isinstance(leaf, jax.core.Tracer) else leaf,
        tree,
    )


def opaque(tree: PyTree) -> PyTree:
    """The same tree, with its values hidden from the compiler.

    Under a caller's `jit`, XLA would fold constant bounds and rates into the arithmetic, round
    differently, and so give another run than the eager call with the same key.
    """
    arrays, rest = eqx.partition(tree, eqx.is_inexact_array)
    return eqx.combine(jax.lax.optimization_barrier(arrays), rest)


def choose(condition: Bool[Array, "*batch"], if_true: PyTree, if_false: PyTree) -> PyTree:
    """`jnp.where` over two trees, with `condition` matched to the leading axes of each leaf."""

    def where(first: Array, second: Array) -> Array:
        trailing = tuple(range(jnp.ndim(condition), jnp.ndim(first)))
        return jnp.where(jnp.expand_dims(condition, trailing), first, second)

    return jax.tree.map(where, if_true, if_false)


@jax.custom_batching.custom_vmap
def any_in_batch(flag: Bool[Array, ""]) -> Bool[Array, ""]:
    """`flag` itself; under `vmap`, whether it holds anywhere in the batch.

    The result is not batched, so a `cond` or `while_loop` on it stays a real branch, where a
    batched one would run both sides and select between whole states.
    """
    return flag


@any_in_batch.def_vmap
def _any_in_batch_rule(size: int, batched: list[bool], flags: Array) -> tuple[Array, bool]:
    return any_in_batch(jnp.any(flags)), False


@jax.custom_batching.custom_vmap
def own_flag(flag: Bool[Array, ""]) -> Bool[Array, ""]:
    """Where `any_in_batch(flag)` is known to hold: `flag` under `vmap`, else the constant true.

    A `choose` on it then costs nothing unless there is a batch to tell apart.
    """
    return jnp.ones_like(flag)


@own_flag.def_vmap
def _own_flag_rule(size: int, batched: list[bool], flags: Array) -> tuple[Array, bool]:
    return flags, batched[0]
