"""Selection: from a population to the rows of the parents."""

from jaxga.operators._selection.niching import NichingTournament
from jaxga.operators._selection.sampling import (
    PartialReplacement,
    RemainderSampling,
    Roulette,
    StochasticUniversal,
)
from jaxga.operators._selection.tournament import Tournament
from jaxga.operators._selection.uniform import Truncation, UniformSelection

__all__ = [
    "NichingTournament",
    "PartialReplacement",
    "RemainderSampling",
    "Roulette",
    "StochasticUniversal",
    "Tournament",
    "Truncation",
    "UniformSelection",
]
