"""What several adaptive operators need."""

from jaxga._population import Population
from jaxga.operators._context import Context


def members_of(context: Context) -> Population:
    """The population that the parents come from."""
    if context.population is None:
        raise ValueError(
            "context: population is None. Pass Context(space, population=members, parents=rows)."
        )
    return context.population
