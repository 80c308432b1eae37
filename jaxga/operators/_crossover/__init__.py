from jaxga.operators._crossover.exchange import (
    DiscreteCrossover,
    PointCrossover,
    ShuffleCrossover,
    UniformCrossover,
)
from jaxga.operators._crossover.linear import (
    ArithmeticCrossover,
    BreederCrossover,
    HeuristicCrossover,
    IntermediateCrossover,
    LineCrossover,
)

__all__ = [
    "ArithmeticCrossover",
    "BreederCrossover",
    "DiscreteCrossover",
    "HeuristicCrossover",
    "IntermediateCrossover",
    "LineCrossover",
    "PointCrossover",
    "ShuffleCrossover",
    "UniformCrossover",
]
