"""Real variables in a box."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike
from jaxtyping import Array, Bool, Float, PRNGKeyArray, PyTree

from jaxga._xla import random
from jaxga._xla.tracing import is_traced
from jaxga.spaces._base import AbstractBox
from jaxga.spaces._box import array_module, between, check_bounds, read_box, round_inward


class Real(AbstractBox):
    """Real variables between bounds, both included.

    Args:
        lower: Lower bounds: a number, an array or a pytree of arrays. `x` has their shape.
        upper: Upper bounds, likewise. A single number serves for every variable.
        shape: The shape of `x`, when the bounds do not give it.
        like: An array or pytree, such as a network's weights, whose shape `x` takes.
        log: Search the logarithm of these variables: one flag, or one per variable.
        initial: Narrower `(lower, upper)` bounds for the first population.
        dtype: The precision of `x`; by default JAX's default float.

    Example:
        >>> Real(-5.12, 5.12, shape=20).genes
        20
    """

    kind: ClassVar[str] = "real"
    _log: Bool[Array, " genes"] | None
    _initial: tuple[Float[Array, " genes"], Float[Array, " genes"]] | None

    def __init__(
        self,
        lower: PyTree,
        upper: PyTree,
        *,
        shape: int | tuple[int, ...] | None = None,
        like: PyTree = None,
        log: PyTree = False,
        initial: tuple[PyTree, PyTree] | None = None,
        dtype: DTypeLike = float,
    ) -> None:
        precision = jax.dtypes.canonicalize_dtype(dtype)
        if precision not in (jnp.float32, jnp.float64):
            raise ValueError(f"space: dtype is {precision}. Pass float32 or float64.")
        lower, upper, self._layout = read_box(lower, upper, shape, like)
        self._lower, self._upper = round_inward(lower, upper, precision)
        self._log = None if log is False else self._layout.flags("log", log)
        if self._log is not None and not is_traced((lower, self._log)):
            for index in np.flatnonzero(self._log & (lower <= 0))[:1]:
                raise ValueError(
                    f"space: lower bound {lower[index]:g} for variable {index} has no logarithm. "
                    "With log=True, give positive bounds."
                )
        self._initial = None if initial is None else self._read_initial(initial, lower, upper)

    def _read_initial(self, initial: Any, lower: Any, upper: Any) -> tuple[Any, Any]:
        if not isinstance(initial, tuple | list) or len(initial) != 2:
            raise TypeError(f"space: initial is {initial!r}. Pass a pair (lower, upper).")
        low, high = (self._layout.spread("initial", side) for side in initial)
        check_bounds(low, high, "space: initial")
        if not is_traced((low, high, lower, upper)) and not between([low, high], lower, upper):
            raise ValueError(f"space: initial is {initial!r}. Keep it within lower and upper.")
        low, high = round_inward(low, high, self._lower.dtype)
        # A single point on a bound may have been rounded past it.
        clip = array_module(low, self._lower).clip
        return clip(low, self._lower, self._upper), clip(high, self._lower, self._upper)

    def __repr__(self) -> str:
        return self._show("Real", log=self._log, initial=self._initial)

    @property
    def bounds(self) -> tuple[Float[Array, " genes"], Float[Array, " genes"]]:
        return self._to_genes(self._lower), self._to_genes(self._upper)

    @property
    def initial_bounds(self) -> tuple[Float[Array, " genes"], Float[Array, " genes"]]:
        """The bounds of the first population's genes."""
        lower, upper = self._initial or (self._lower, self._upper)
        return self._to_genes(lower), self._to_genes(upper)

    def sample(self, key: PRNGKeyArray, count: int) -> Float[Array, "count genes"]:
        lower, upper = self.initial_bounds
        unit = random.uniform(key, (count, self.genes), lower.dtype)
        return jnp.minimum(lower[None] + unit * (upper - lower)[None], upper[None])

    def decode(self, genomes: Float[Array, "*batch genes"]) -> PyTree:
        if self._log is not None:
            log, lower, upper = (
                jnp.broadcast_to(row, genomes.shape)
                for row in (self._log, self._lower, self._upper)
            )
            # The inner `where` keeps an overflow in the unused branch out of the gradient.
            powers = jnp.exp(jnp.where(log, genomes, 0))
            powers = jnp.where(powers < lower, lower, jnp.where(powers > upper, upper, powers))
            genomes = jnp.where(log, powers, genomes)
        return self._layout.unflatten(genomes)

    def encode(self, x: PyTree) -> Float[Array, "*batch genes"]:
        return self.repair(self._to_genes(self._layout.flatten(x)))

    def contains(self, x: PyTree) -> bool:
        # One step outward gives back a bound that was rounded inward.
        lower, upper = np.nextafter(self._lower, -np.inf), np.nextafter(self._upper, np.inf)
        return between(self._layout.flatten(x), lower, upper)

    def relaxed(self) -> "Real":
        return self

    def _to_genes(self, rows: Any) -> Float[Array, "*batch genes"]:
        rows = jnp.asarray(rows, self._lower.dtype)
        if self._log is None:
            return rows
        log = jnp.broadcast_to(self._log, rows.shape)
        return jnp.where(log, jnp.log(jnp.where(log, rows, 1)), rows)
