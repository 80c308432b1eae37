"""Tournament selection."""

import jax.numpy as jnp
from jaxtyping import Array, Int, PRNGKeyArray

from jaxga._individuals import ordering
from jaxga._individuals.population import Population
from jaxga._xla import random
from jaxga._xla.settings import whole
from jaxga.operators._base import AbstractSelection
from jaxga.operators._context import Context


class Tournament(AbstractSelection):
    """Each parent is the best of `size` members drawn uniformly with replacement.

    Of n members, the one of rank r (0 for the best) is chosen with probability
    `((n - r)^size - (n - r - 1)^size) / n^size`.
    """

    size: int = whole(2)

    def __call__(
        self, key: PRNGKeyArray, population: Population, count: int, context: Context
    ) -> Int[Array, " count"]:
        entrants = random.to_index(random.bits(key, (self.size, count)), population.size)
        winners = ordering.best_index(population.take(entrants))
        return jnp.take_along_axis(entrants, winners[None], axis=0)[0]
