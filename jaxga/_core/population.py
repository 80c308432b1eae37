"""Individuals, as a few arrays that share their leading axes."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self, TypeAlias, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int, PyTree

from jaxga._core import ordering
from jaxga._xla import SMALL_ARRAY, by_platform, changed, choose, once

Genomes: TypeAlias = Any
"""An array of shape (members, genes); for a dict of spaces, a dict of such arrays."""

_Kind = TypeVar("_Kind")
# Up to this many pairs of a row and a newcomer, an accelerator compares them all.
_MOST_PAIRS = 2**20


class Population(eqx.Module):
    """Evaluated genomes: what operators select from and replace.

    Attributes:
        genomes: One row a member.
        cost: What is minimised. With several objectives, the standing that survival assigned.
        violation: The total constraint violation; 0 is feasible.
        birth: The generation in which each member was evaluated.
        aux: What the objective handed back beside each value, or None.
        traits: What a mutation passes from parent to child, such as a step size, or None.
        objectives: With several objectives, their values, one row a member; otherwise None.
        ineq: Each inequality's value, where the algorithm `reads_constraints`; otherwise None.
        eq: Each equality's, likewise.
    """

    genomes: Genomes
    cost: Float[Array, "*members"]
    violation: Float[Array, "*members"]
    birth: Int[Array, "*members"]
    aux: PyTree
    traits: PyTree
    objectives: Float[Array, "*members objectives"] | None
    ineq: Float[Array, "*members inequalities"] | None
    eq: Float[Array, "*members equalities"] | None

    def __init__(
        self,
        genomes: Genomes,
        cost: ArrayLike,
        violation: ArrayLike | None = None,
        *,
        birth: ArrayLike = 0,
        aux: PyTree = None,
        traits: PyTree = None,
        objectives: Array | None = None,
        ineq: Array | None = None,
        eq: Array | None = None,
    ) -> None:
        cost = jnp.asarray(cost)
        self.cost = cost.astype(cost.dtype if jnp.issubdtype(cost.dtype, jnp.floating) else float)
        violation = jnp.asarray(0 if violation is None else violation, self.cost.dtype)
        self.violation = jnp.broadcast_to(violation, cost.shape)
        self.birth = jnp.broadcast_to(jnp.asarray(birth).astype(jnp.int32), cost.shape)
        self.genomes = jax.tree.map(jnp.asarray, genomes)
        self.aux, self.traits, self.objectives = aux, traits, objectives
        self.ineq, self.eq = ineq, eq

    @property
    def size(self) -> int:
        """The length of the leading axis."""
        return self.cost.shape[0]

    def take(self, index: Any) -> Self:
        """The members at `index`: a number, a slice or an array of any shape."""
        return take(self, index)

    def put(self, index: Int[Array, " count"], members: Self) -> Self:
        """This population with `members` in the distinct rows `index`; rows past the end drop."""
        put = functools.partial(jax.tree.map, lambda old, new: _put(old, index, new), self, members)
        if len(index) < 2 or len(index) * self.size > _MOST_PAIRS:
            return put()
        return by_platform(cpu=put, accelerator=lambda: _put_by_gathering(self, index, members))

    def order(self) -> Int[Array, " members"]:
        """Indices from best to worst: feasible first, then by violation, then by cost, NaN last."""
        return ordering.order(self)

    def better_than(self, other: Self) -> Bool[Array, "*members"]:
        """Whether each member comes strictly before its counterpart in that same order."""
        return ordering.better(self, other)


def constrained_like(members: Population, other: Population | None) -> Population:
    """`members` with the constraints' values that `other` holds; NaN where they have none."""

    def fitted(own: Array | None, like: Array | None) -> Array | None:
        if like is None or own is not None:
            return None if like is None else own
        return jnp.full((*members.cost.shape, like.shape[-1]), jnp.nan, like.dtype)

    ineq, eq = (None, None) if other is None else (other.ineq, other.eq)
    return changed(members, ineq=fitted(members.ineq, ineq), eq=fitted(members.eq, eq))


def _put(old: Array, index: Int[Array, " count"], new: Array) -> Array:
    if index.shape != (1,):
        return old.at[index].set(new, unique_indices=True, mode="drop")
    row, new = index[0] + len(old) * (index[0] < 0), jnp.asarray(new, old.dtype)

    def by_selecting() -> Array:
        # XLA would copy all the rows twice, on one core, around a scatter of one.
        return jnp.where(lax.broadcasted_iota(jnp.int32, old.shape, 0) == row, once(new), old)

    def in_place() -> Array:
        # Read late, the newcomer would keep its own population from being overwritten.
        return old.at[index].set(lax.optimization_barrier(new), unique_indices=True, mode="drop")

    if old.size <= SMALL_ARRAY:
        return by_selecting()
    return by_platform(cpu=by_selecting, accelerator=in_place)


def _put_by_gathering(old: PyTree, index: Int[Array, " count"], new: PyTree) -> PyTree:
    """A scatter is a kernel or two for each leaf, where gathers join the kernels that read them."""
    size, turns = row_count(old), lax.iota(jnp.int32, len(index))
    lands = lax.iota(jnp.int32, size)[:, None] == (index + size * (index < 0))[None]
    sources = jnp.max(jnp.where(lands, turns[None], -1), axis=1)
    new = jax.tree.map(lambda old, new: jnp.asarray(new, old.dtype), old, new)
    return choose(sources >= 0, take(new, jnp.maximum(sources, 0)), old)


def take(tree: PyTree, index: Any) -> PyTree:
    """Index the leading axis of every leaf."""
    return jax.tree.map(lambda leaf: jnp.asarray(leaf)[index], tree)


def concatenate(trees: Sequence[PyTree]) -> PyTree:
    """Join populations, or genomes, along the leading axis."""
    return jax.tree.map(lambda *leaves: jnp.concatenate(leaves), *trees)


def merge_axes(tree: PyTree) -> PyTree:
    """Turn the two leading axes of every leaf into one."""
    return jax.tree.map(lambda leaf: lax.collapse(leaf, 0, 2), tree)


def split_axis(tree: PyTree, count: int) -> PyTree:
    """Turn the leading axis of every leaf into `count` equal blocks."""
    return jax.tree.map(
        lambda leaf: leaf.reshape(count, leaf.shape[0] // count, *leaf.shape[1:]), tree
    )


def in_chunks(function: Callable[[PyTree], PyTree], batch: PyTree, size: int) -> PyTree:
    """Apply a batched function to at most `size` rows at a time, and to no row twice."""
    chunks, left_over = divmod(row_count(batch), size)
    if row_count(batch) <= size:
        return function(batch)
    whole_chunks = split_axis(take(batch, slice(chunks * size)), chunks)
    parts = [merge_axes(jax.lax.map(function, whole_chunks))]
    if left_over:
        parts.append(function(take(batch, slice(chunks * size, None))))
    return concatenate(parts)


def row_count(tree: PyTree) -> int:
    """The length of the leading axis that the leaves share."""
    return jax.tree.leaves(tree)[0].shape[0]


def check_one_objective(name: str, members: Population) -> None:
    """Raise if `members` have several objectives, and so no best value."""
    if members.objectives is not None:
        raise ValueError(
            f"{name} follows the best value, but there are {members.objectives.shape[-1]} "
            "objectives. Pass the algorithm without it."
        )


def check_several(population: Population) -> int:
    """The number of objectives; raises if there is only one."""
    if population.objectives is None:
        raise ValueError(
            "fun returned one value. Return a vector, or use jaxga.minimize. For a black box, "
            "give its length, as in jaxga.blackbox(fun, shape=2)."
        )
    return population.objectives.shape[-1]


def recall(holder: PyTree, kind: type[_Kind]) -> _Kind | None:
    """The first memory of this class in a `State`, a `Search` or any pytree, however it is nested.

    It is None if there is none. Inside `Islands`, its arrays have a leading axis of islands.
    """
    nodes = jax.tree.leaves(holder, is_leaf=lambda node: isinstance(node, kind))
    return next((node for node in nodes if isinstance(node, kind)), None)


class Standing(NamedTuple):
    """A cost and a violation to beat. As one array, they take half the kernels to update."""

    pair: Float[Array, "2"]

    @property
    def cost(self) -> Float[Array, ""]:
        return self.pair[0]

    @property
    def violation(self) -> Float[Array, ""]:
        return self.pair[1]

    @classmethod
    def of(cls, members: Population) -> Self:
        """The standing of the best of `members`."""
        row = ordering.best_index(members)
        return cls(jnp.stack([members.cost[row], members.violation[row]]))

    def beats(self, other: Self) -> Array:
        return ordering.better(self, other)

    def best_with(self, other: Self) -> Self:
        return choose(other.beats(self), other, self)
