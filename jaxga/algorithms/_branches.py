"""Branches inside a generation.

A branch costs an accelerator launches: XLA copies what passes through it, and fuses nothing across
it. A small generation therefore takes fewer if it computes every side and selects.
"""

from collections.abc import Callable

import jax
from jax import lax
from jaxtyping import Array, Bool, Int, PyTree

from jaxga._xla.fusion import by_platform
from jaxga._xla.tracing import any_in_batch, choose, own_flag
from jaxga.algorithms._base import AbstractAlgorithm
from jaxga.spaces import AbstractSpace

# Up to this many genes in all, launching a generation's kernels takes longer than running them.
_SMALL = 2**15


def is_small(algorithm: AbstractAlgorithm, space: AbstractSpace) -> bool:
    """Whether an accelerator should compute every side of the algorithm's branches."""
    return max(algorithm.sizes(space)) * space.genes <= _SMALL


def when(
    flag: Bool[Array, ""], compute: Callable[[], PyTree], otherwise: PyTree, *, small: bool
) -> PyTree:
    """`compute()` if `flag` holds, else `otherwise`. Under vmap a real branch stays one."""
    compute = jax.jit(compute)  # Traced once for both kinds of device.

    def branch() -> PyTree:
        return lax.cond(
            any_in_batch(flag),
            lambda: choose(own_flag(flag), compute(), otherwise),
            lambda: otherwise,
        )

    if not small:
        return branch()
    return by_platform(cpu=branch, accelerator=lambda: choose(flag, compute(), otherwise))


def switch(index: Int[Array, ""], branches: list[Callable[[], PyTree]], *, small: bool) -> PyTree:
    """`branches[index]()`."""
    branches = [jax.jit(each) for each in branches]

    def select() -> PyTree:
        results = (each() for each in branches)
        return jax.tree.map(lambda *sides: lax.select_n(index, *sides), *results)

    if not small:
        return lax.switch(index, branches)
    return by_platform(cpu=lambda: lax.switch(index, branches), accelerator=select)
