"""Fitness assignment: from costs to the weights that a selection draws by."""

from jaxga.operators._fitness.ranking import (
    CustomRanking,
    GeometricRanking,
    LinearRanking,
    NonlinearRanking,
)
from jaxga.operators._fitness.scaling import LinearScaling, Proportional
from jaxga.operators._fitness.sharing import FitnessSharing

__all__ = [
    "CustomRanking",
    "FitnessSharing",
    "GeometricRanking",
    "LinearRanking",
    "LinearScaling",
    "NonlinearRanking",
    "Proportional",
]
