"""Simulated binary crossover."""

from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxga import _random
from jaxga._settings import Rate, nonnegative, probability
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
    rate: Rate = probability(0.9)
    gene_rate: Rate = probability(0.5)

    def __call__(
        self, key: PRNGKeyArray, parents: Float[Array, "2 families genes"], context: Context
    ) -> Float[Array, "2 families genes"]:
        self.check(context.space)
        first, second = parents
        shape, dtype = first.shape, first.dtype
        lower, upper = (bound[None] for bound in context.space.bounds)
        exponent = context.rate(self.eta, dtype) + 1
        gene_rate = context.rate(self.gene_rate, dtype)

        pair_crosses = _random.bernoulli(key, context.rate(self.rate), (shape[0], 1), stream=1)
        draw = _random.uniform(key, shape, dtype)
        crosses = pair_crosses & (draw < gene_rate) & (first != second)
        # Given that a draw fell below the rate, it is uniform below it: one number serves twice.
        unit = draw / gene_rate

        gap = jnp.abs(second - first)
        room = jnp.minimum(jnp.minimum(first, second) - lower, upper - jnp.maximum(first, second))
        scaled = jnp.where(crosses, unit * (2 - power(gap / (gap + 2 * room), exponent)), 1)
        inward = scaled <= 1
        spread = power(jnp.where(inward, scaled, 2 - scaled), jnp.where(inward, 1, -1) / exponent)
        return context.space.repair(parents + (spread[None] - 1) / 2 * (parents - parents[::-1]))
