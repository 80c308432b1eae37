"""Passing arrays between islands, on one device or across several."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int, PyTree


class Links(NamedTuple):
    """The islands as one device sees them. Its arrays lead with the islands that it holds.

    Attributes:
        held: How many islands this device holds.
        axis: Inside a `shard_map`, the axis along which devices hold consecutive islands.
    """

    held: int
    axis: str | None = None

    @property
    def devices(self) -> int:
        return 1 if self.axis is None else lax.axis_size(self.axis)

    @property
    def total(self) -> int:
        return self.held * self.devices

    def numbers(self) -> Int[Array, " held"]:
        """The numbers of the islands that this device holds."""
        first = 0 if self.axis is None else lax.axis_index(self.axis) * self.held
        return first + lax.iota(jnp.int32, self.held)

    def shift(self, tree: PyTree, step: int) -> PyTree:
        """For each island, what the one `step` before it has; `step` is 1 or -1."""
        rolled = jax.tree.map(lambda leaf: jnp.roll(leaf, step, axis=0), tree)
        if self.axis is None:
            return rolled
        # Only the island that rolled round the end belongs on another device.
        edge = 0 if step == 1 else self.held - 1
        pairs = [(device, (device + step) % self.devices) for device in range(self.devices)]
        return jax.tree.map(
            lambda leaf: leaf.at[edge].set(lax.ppermute(leaf[edge], self.axis, pairs)), rolled
        )

    def fetch(self, tree: PyTree, sources: Int[Array, "held count"]) -> PyTree:
        """For each island and column, that column of the island in `sources`."""
        if self.axis is not None:
            tree = lax.all_gather(tree, self.axis, tiled=True)
        columns = lax.broadcasted_iota(jnp.int32, sources.shape, 1)
        return jax.tree.map(lambda leaf: leaf[sources, columns], tree)
