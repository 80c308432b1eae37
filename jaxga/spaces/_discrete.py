"""Spaces whose genes are whole numbers."""

from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, PRNGKeyArray, PyTree, Shaped

from jaxga import _random
from jaxga._settings import Configured, whole
from jaxga._tracing import is_traced
from jaxga.spaces._base import AbstractSpace
from jaxga.spaces._box import Layout, array_module, between, read_box

# The difference of any two genes then fits in an int32.
INTEGER_LIMIT = 2**30 - 1


class AbstractDiscrete(AbstractSpace):
    """A space in which each gene takes any whole number between its bounds."""

    def sample(self, key: PRNGKeyArray, count: int) -> Int[Array, "count genes"]:
        lower, upper = self.bounds
        steps = _random.integers(key, (count, self.genes), upper - lower + 1)
        return (lower[None] + steps).astype(lower.dtype)


class AbstractBits(AbstractDiscrete):
    """A space whose genomes are bit strings, one int8 a bit."""

    kind: ClassVar[str] = "binary"

    @property
    def bounds(self) -> tuple[Int[Array, " genes"], Int[Array, " genes"]]:
        return jnp.zeros(self.genes, jnp.int8), jnp.ones(self.genes, jnp.int8)


class Integer(AbstractDiscrete):
    """Whole numbers between bounds, both included. A gene of base b is `Integer(0, b - 1)`.

    Args:
        lower: Lower bounds: a number, an array or a pytree of arrays. `x` has their shape.
        upper: Upper bounds, likewise. A single number serves for every variable.
        shape: The shape of `x`, when the bounds do not give it.
    """

    kind: ClassVar[str] = "integer"
    _lower: Int[Array, " genes"]
    _upper: Int[Array, " genes"]
    _layout: Layout = eqx.field(static=True)

    def __init__(
        self, lower: PyTree, upper: PyTree, *, shape: int | tuple[int, ...] | None = None
    ) -> None:
        lower, upper, self._layout = read_box(lower, upper, shape)
        for row in () if is_traced((lower, upper)) else (lower, upper):
            for index in np.flatnonzero((row % 1 != 0) | (abs(row) > INTEGER_LIMIT))[:1]:
                raise ValueError(
                    f"space: Integer bound {row[index]} for variable {index} is not a whole "
                    f"number within ±{INTEGER_LIMIT}. Round it, or use Real."
                )
        self._lower, self._upper = lower.astype(jnp.int32), upper.astype(jnp.int32)

    @property
    def lower(self) -> PyTree:
        """The lower bounds, shaped like `x`."""
        return self._layout.unflatten(self._lower)

    @property
    def upper(self) -> PyTree:
        """The upper bounds, shaped like `x`."""
        return self._layout.unflatten(self._upper)

    @property
    def genes(self) -> int:
        return self._layout.size

    @property
    def bounds(self) -> tuple[Int[Array, " genes"], Int[Array, " genes"]]:
        return jnp.asarray(self._lower), jnp.asarray(self._upper)

    def decode(self, genomes: Int[Array, "*batch genes"]) -> PyTree:
        return self._layout.unflatten(genomes)

    def encode(self, x: PyTree) -> Int[Array, "*batch genes"]:
        return self.repair(jnp.asarray(self._layout.flatten(x)))

    def contains(self, x: PyTree) -> bool:
        rows = self._layout.flatten(x)
        return between(rows, self._lower, self._upper) and not np.any(rows % 1)


class Binary(AbstractBits, Configured):
    """A string of `length` bits. `x` holds them as int32, so that arithmetic does not overflow."""

    length: int = whole()

    @property
    def genes(self) -> int:
        return self.length

    def decode(self, genomes: Int[Array, "*batch genes"]) -> Int[Array, "*batch genes"]:
        return genomes.astype(jnp.int32)

    def encode(self, x: PyTree) -> Int[Array, "*batch genes"]:
        return self.repair(jnp.asarray(x))

    def contains(self, x: PyTree) -> bool:
        return bool(np.isin(x, (0, 1)).all())


class Choice(AbstractDiscrete, Configured):
    """One of `values`, which have no order.

    Args:
        values: Numbers, or arrays of one shape.
        length: With this, `x` is a vector of `length` independent choices.
    """

    kind: ClassVar[str] = "choice"
    values: Shaped[Array, "options ..."]
    length: int | None = whole(None)

    def __init__(self, values: Any, length: int | None = None) -> None:
        self.values = array_module(values).asarray(values)
        self.length = length
        numeric = jnp.issubdtype(self.values.dtype, jnp.number) or self.values.dtype == bool
        if not numeric or self.values.ndim == 0 or len(self.values) == 0:
            raise ValueError(
                f"Choice: values is {values!r}. Pass a non-empty list of numbers or arrays; "
                "to choose among other things, use Choice(range(n)) and look them up."
            )

    @property
    def genes(self) -> int:
        return self.length or 1

    @property
    def bounds(self) -> tuple[Int[Array, " genes"], Int[Array, " genes"]]:
        lower = jnp.zeros(self.genes, jnp.int32)
        return lower, lower + len(self.values) - 1

    def decode(self, genomes: Int[Array, "*batch genes"]) -> Array:
        return jnp.asarray(self.values)[genomes if self.length else genomes[..., 0]]

    def encode(self, x: PyTree) -> Int[Array, "*batch genes"]:
        index = jnp.argmin(self._distances(x), axis=-1).astype(jnp.int32)
        return index if self.length else index[..., None]

    def contains(self, x: PyTree) -> bool:
        slack = np.finfo(np.float32).eps * np.abs(self.values.astype(float)).max()
        return bool(np.all(self._distances(x).min(axis=-1) <= slack))

    def _distances(self, x: PyTree) -> Any:
        """How far each chosen value is from each option, along a new last axis."""
        module = array_module(x, self.values)
        options, x = module.asarray(self.values, float), module.asarray(x, float)
        leading = x.ndim - options.ndim + 1
        gaps = module.expand_dims(x, leading) - options.reshape((1,) * leading + options.shape)
        return abs(gaps).sum(axis=tuple(range(leading + 1, gaps.ndim)))


class Permutation(AbstractSpace, Configured):
    """An ordering of `0 .. length-1`."""

    kind: ClassVar[str] = "permutation"
    length: int = whole()

    @property
    def genes(self) -> int:
        return self.length

    @property
    def bounds(self) -> tuple[Int[Array, " genes"], Int[Array, " genes"]]:
        lower = jnp.zeros(self.length, jnp.int32)
        return lower, lower + self.length - 1

    def sample(self, key: PRNGKeyArray, count: int) -> Int[Array, "count genes"]:
        return _random.permutation(key, (count, self.length))

    def repair(self, genomes: Array) -> Int[Array, "*batch genes"]:
        """Each gene's rank within its genome, which leaves a permutation as it is."""
        return jnp.argsort(jnp.argsort(genomes)).astype(jnp.int32)

    def decode(self, genomes: Int[Array, "*batch genes"]) -> Int[Array, "*batch genes"]:
        return genomes

    def encode(self, x: PyTree) -> Int[Array, "*batch genes"]:
        return self.repair(jnp.asarray(x))

    def contains(self, x: PyTree) -> bool:
        return bool(np.all(np.sort(x) == np.arange(self.length)))
