"""Branches inside a generation.

A branch costs an accelerator launches: XLA copies what passes through it, and fuses nothing across
it. A small generation therefore takes fewer if it computes every side and selects.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int, PRNGKeyArray, PyTree

from jaxga._xla.fusion import by_platform
from jaxga._xla.tracing import any_in_batch, choose, own_flag
from jaxga.algorithms._base import AbstractAlgorithm
from jaxga.algorithms._state import Proposal, Search
from jaxga.operators import Context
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


def propose_in_turn(
    algorithms: Sequence[AbstractAlgorithm],
    turn: Int[Array, ""],
    key: PRNGKeyArray,
    searches: Sequence[Search],
    context: Context,
) -> Proposal:
    """The proposal of `algorithms[turn]`, with a plan for each algorithm; the others' are zeros."""

    # As a jitted function, each is traced once for its plan's shape and for its branch.
    @functools.partial(jax.jit, static_argnums=0, inline=True)
    def propose(number: int) -> Proposal:
        return algorithms[number].propose(key, searches[number], context)

    numbers = range(len(algorithms))
    blanks = [jax.tree.map(jnp.zeros_like, propose.eval_shape(i).plan) for i in numbers]

    def branch(number: int) -> Proposal:
        genomes, plan = propose(number)
        return Proposal(genomes, with_item(blanks, number, plan))

    branches: list[Any] = [functools.partial(branch, i) for i in numbers]
    return switch(turn, branches, small=is_small(algorithms[0], context.space))


def with_item(items: Any, index: int, item: Any) -> tuple[Any, ...]:
    """`items` with one replaced."""
    return (*items[:index], item, *items[index + 1 :])
