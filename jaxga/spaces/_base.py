"""What every space offers."""

import abc
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray, PyTree, Shaped

from jaxga._individuals.population import Genomes
from jaxga._xla.order import Order, order_of
from jaxga._xla.settings import Configured
from jaxga._xla.traces import Signature
from jaxga._xla.tracing import cache, is_ours
from jaxga.spaces._box import Layout


class Template(NamedTuple):
    """The shapes and dtypes of a candidate, and the order of its dicts."""

    shapes: PyTree
    order: Order


class AbstractSpace(Configured):
    """The set of candidates, and how each is written as a genome.

    Operators work on genomes; the objective receives candidates `x`. `repair`, `decode` and
    `encode` take any number of leading axes. In a subclass of your own, `repair` is applied to
    every genome before it is evaluated.

    Attributes:
        kind: What the genes are: "real", "integer", "binary", "choice", "permutation" or "mixed".
            It names the space's default operators, and decides which others can serve it.
    """

    kind: eqx.AbstractClassVar[str]

    @property
    @abc.abstractmethod
    def bounds(self) -> tuple[Genomes, Genomes]:
        """The least and the greatest value of each gene, both included, in the genomes' dtype."""

    @property
    def finite_bounds(self) -> tuple[Genomes, Genomes]:
        """`bounds`, but for a gene that lacks one, the range of the first population.

        Their difference is the unit of a gene's steps. Genomes may lie outside them.
        """
        return self.bounds

    @abc.abstractmethod
    def sample(self, key: PRNGKeyArray, count: int) -> Genomes:
        """`count` independent genomes for a first population."""

    @abc.abstractmethod
    def decode(self, genomes: Genomes) -> PyTree:
        """The candidates that `genomes` stand for."""

    @abc.abstractmethod
    def encode(self, x: PyTree) -> Genomes:
        """The genomes nearest to the candidates `x`."""

    @abc.abstractmethod
    def contains(self, x: PyTree) -> bool:
        """Whether all the candidates `x`, which are not traced, lie in the space."""

    @property
    @abc.abstractmethod
    def genes(self) -> int:
        """The length of a genome."""

    def repair(self, genomes: Genomes) -> Genomes:
        """The nearest valid genomes; a NaN gene goes to its lower bound."""
        return jax.tree.map(_clip, genomes, *self.bounds)

    def relaxed(self) -> "AbstractSpace | None":
        """The `Real` space in which a refiner moves these candidates; None if they are discrete."""
        return None

    @property
    def _is_closed(self) -> bool:
        """Whether it is known, even under a trace, that `finite_bounds` are the `bounds`."""
        return True

    def _started_at(self, given: PyTree) -> Self:
        """The space of a run from the batch `given`, or None; raises if it has nowhere to start."""
        return self

    def _started_like(self, other: Any) -> Self:
        """The same for a run that continues one in the space `other`."""
        return self

    def _first_genome(self) -> Genomes | None:
        """What stands in for a missing `x0`."""
        return None

    def _width_near(self, point: Array) -> Array:
        """The first population's range or, for a search that starts near `x0`, a range to suit."""
        lower, upper = getattr(self, "initial_bounds", self.finite_bounds)
        return upper - lower

    def _genome_shape(self) -> Any:
        return jax.eval_shape(lambda: self.bounds[0])

    def _template(self) -> Template:
        return _template(Signature.of(self)[0], jax.dtypes.canonicalize_dtype(float))

    def _extremes(self) -> PyTree:
        """The least and the greatest of each whole variable, stacked; None where not known."""
        return None

    def _valid(self, x: PyTree) -> PyTree:
        """The candidates `x`, which lie within the bounds, as the space's own `repair` has them."""
        return self.decode(self.repair(self.encode(x))) if self._has_own_repair() else x

    def _has_own_repair(self) -> bool:
        """Whether a genome within the bounds may still be invalid, which no operator can know."""
        parts = getattr(self, "parts", {}).values() if is_ours(type(self)) else ()
        return not is_ours(type(self).repair) or any(part._has_own_repair() for part in parts)


@cache(64)
def _template(signature: Signature, precision: Any) -> Template:
    orders = []

    def candidate(arrays: list[Array]) -> PyTree:
        space = signature.outline.fill(arrays)
        x = space.decode(space.bounds[0])
        orders.append(order_of(x))
        return x

    shapes = jax.eval_shape(candidate, [jax.ShapeDtypeStruct(*each) for each in signature.shapes])
    return Template(shapes, orders[0])


class AbstractBox(AbstractSpace):
    """A space with one gene a variable, each between bounds of its own."""

    _lower: Shaped[Array, " genes"]
    _upper: Shaped[Array, " genes"]
    _layout: Layout = eqx.field(static=True)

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

    def _show(self, name: str, **options: Any) -> str:
        """A `repr` with the bounds as rows, and the options that are not None."""
        shapes = jax.tree.unflatten(self._layout.structure, self._layout.shapes)
        settings = {"lower": self._lower, "upper": self._upper, "shape": shapes} | options
        with np.printoptions(threshold=8):
            shown = [f"{key}={value!s}" for key, value in settings.items() if value is not None]
        return f"{name}({', '.join(shown)})"


def _clip(genomes: Array, lower: Array, upper: Array) -> Array:
    lower, upper = (jnp.broadcast_to(bound, genomes.shape) for bound in (lower, upper))
    if jnp.issubdtype(genomes.dtype, jnp.floating) and jnp.issubdtype(lower.dtype, jnp.integer):
        genomes = jnp.round(genomes)
    inside = jnp.where(genomes > upper, upper, jnp.where(genomes >= lower, genomes, lower))
    return inside.astype(lower.dtype)
