"""Simulated binary crossover."""

import dataclasses
from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxga._xla import random
from jaxga._xla.fusion import by_platform, once
from jaxga._xla.settings import Rate, nonnegative, probability
from jaxga.operators._base import AbstractCrossover
from jaxga.operators._context import Context
from jaxga.operators._numerics import power


class SBX(AbstractCrossover):
    """Bounded simulated binary crossover (Deb and Agrawal, 1995).

    Genes `x1 < x2` become `(x1 + x2) / 2 ∓ b (x2 - x1) / 2`, each child on its own parent's side.
    With u uniform, `b = (a u)^(1 / (eta + 1))` if `a u <= 1`, else `(2 - a u)^(-1 / (eta + 1))`.
    `a = 2 - B^-(eta + 1)` cuts the distribution off at the widest spread that stays in bounds,
    `B = 1 + 2 min(x1 - lower, upper - x2) / (x2 - x1)`.

    Args:
        eta: The larger, the nearer children stay to their parents.
        rate: The probability that a pair crosses.
        gene_rate: The probability that each gene of such a pair does.
    """

    serves: ClassVar = ("real",)
    stays_in_space: ClassVar = True
    eta: Rate = nonnegative(15)
    _: dataclasses.KW_ONLY
    rate: Rate = probability(0.9)
    gene_rate: Rate = probability(0.5)

    def __call__(
        self, key: PRNGKeyArray, parents: Float[Array, "2 families genes"], context: Context
    ) -> Float[Array, "2 families genes"]:
        self.check(context.space)
        first, second = parents
        lower, upper = (bound[None] for bound in context.space.bounds)
        exponent, rate, gene_rate = (
            context.rate(setting, first.dtype) for setting in (self.eta, self.rate, self.gene_rate)
        )
        exponent += 1
        pairs = random.bernoulli(key, rate, (len(first), 1), stream=1)
        low, high = (
            jnp.where(first < second, first, second),
            jnp.where(first < second, second, first),
        )
        room = jnp.where(low - lower < upper - high, low - lower, upper - high)
        closeness = (high - low) / (high - low + 2 * room)  # 1 / B

        def stretch(draws: Array) -> Array:
            return _stretch(draws, closeness.reshape(draws.shape), exponent, gene_rate)

        # A CPU vectorises over long rows, whatever the genes; an accelerator fuses best unreshaped.
        rows = (1, first.size) if first.size % 2 else (2, first.size // 2)
        stretches = by_platform(
            cpu=lambda: stretch(random.uniform(key, rows, first.dtype)).reshape(first.shape),
            accelerator=lambda: stretch(random.uniform(key, first.shape, first.dtype)),
        )
        stretches = jnp.where(pairs, stretches, 0)
        return context.space.repair(parents + stretches[None] * (parents - parents[::-1]))


def _stretch(draws: Array, closeness: Array, exponent: Array, gene_rate: Array) -> Array:
    """How far each gene moves away from the mate's, as a share of their distance."""
    # A draw that fell below the gene rate is uniform below it, so one number serves twice.
    scaled = draws * (1 / gene_rate) * (2 - power(closeness, exponent))
    crosses = (draws < gene_rate) & (closeness > 0) & (scaled < 2)
    scaled = once(jnp.where(crosses, scaled, 1))
    inward = scaled <= 1
    spread = power(
        jnp.where(inward, scaled, 2 - scaled), jnp.where(inward, 1 / exponent, -1 / exponent)
    )
    return once((spread - 1) / 2)
