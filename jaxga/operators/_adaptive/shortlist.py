"""Choosing among many children with several objectives, without comparing them in pairs."""

import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxga._individuals import ordering
from jaxga._individuals.population import Population
from jaxga.operators._pareto.ranking import dominated


def least_dominated(children: Population, members: Population, count: int) -> Int[Array, " count"]:
    """The rows of the children that the fewest members dominate. Feasible ones come first."""

    def table(each: Population) -> list[Array]:
        assert each.objectives is not None
        return [ordering.sort_keys(each)[0], *each.objectives.T]

    # Counting the members that a child dominates too would favour the crowded parts of the front.
    losses = dominated(table(children), table(members)).sum(axis=1)
    losses = jnp.where(jnp.isnan(children.cost), jnp.nan, losses)
    return ordering.best_indices(Population(None, losses, children.violation), count)
