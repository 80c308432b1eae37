"""Generational replacement that keeps the best."""

from jaxtyping import PRNGKeyArray

from jaxga import _ordering
from jaxga._population import Population, concatenate
from jaxga._settings import whole
from jaxga.operators._base import AbstractReplacement
from jaxga.operators._context import Context


class Elitist(AbstractReplacement):
    """The children succeed the parents, but the best `count` parents displace the worst children.

    With too few children, the best parents fill the gap; with too many, the best are taken.
    """

    count: int = whole(1, minimum=0)

    def __call__(
        self, key: PRNGKeyArray, parents: Population, children: Population, context: Context
    ) -> Population:
        if self.count >= parents.size:
            raise ValueError(
                f"Elitist: count is {self.count}, which leaves no room for a child in a "
                f"population of {parents.size}. Pass at most {parents.size - 1}."
            )
        kept = max(self.count, parents.size - children.size)
        elite = parents.take(_ordering.best_indices(parents, kept))
        if children.size == parents.size:
            return children.put(_ordering.worst_indices(children, kept), elite)
        if children.size + kept > parents.size:
            children = children.take(_ordering.best_indices(children, parents.size - kept))
        return concatenate([elite, children])
