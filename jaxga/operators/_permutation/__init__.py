"""Operators for permutations."""

from jaxga.operators._duplicates import Distinct
from jaxga.operators._mutation.creep import CreepMutation
from jaxga.operators._per_part import PerPart
from jaxga.operators._permutation.crossover import (
    CycleCrossover,
    LinearOrderCrossover,
    OrderCrossover,
    PartiallyMappedCrossover,
    PointOrderCrossover,
    UniformOrderCrossover,
)
from jaxga.operators._permutation.edge import EdgeCrossover
from jaxga.operators._permutation.mutation import (
    AdjacentSwapMutation,
    InversionMutation,
    ScrambleMutation,
    ShiftMutation,
    SwapMutation,
    ThreeSwapMutation,
)
from jaxga.operators._relaxed import Relaxed

__all__ = [
    "AdjacentSwapMutation",
    "CreepMutation",
    "CycleCrossover",
    "Distinct",
    "EdgeCrossover",
    "InversionMutation",
    "LinearOrderCrossover",
    "OrderCrossover",
    "PartiallyMappedCrossover",
    "PerPart",
    "PointOrderCrossover",
    "Relaxed",
    "ScrambleMutation",
    "ShiftMutation",
    "SwapMutation",
    "ThreeSwapMutation",
    "UniformOrderCrossover",
]
