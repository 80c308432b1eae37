"""What `minimize` runs on a space that is not a box of real numbers."""

from jaxga import operators as ops
from jaxga.algorithms import GA, AbstractAlgorithm, Memetic
from jaxga.algorithms._evaluator import has_real_part
from jaxga.algorithms._restarts import Restarts
from jaxga.presets._pareto import nsga2, nsga3
from jaxga.refine import Auto
from jaxga.spaces import AbstractSpace

__all__ = ["nsga2", "nsga3"]


def discrete(
    space: AbstractSpace, *, max_evals: int, constrained: bool = False
) -> AbstractAlgorithm:
    """The default algorithm for a discrete or mixed space."""
    # Few sizes, so that a change of budget seldom compiles again.
    per_gene = max_evals / space.genes
    size = 100 if per_gene >= 2000 else 30 if per_gene >= 200 else 10 if max_evals >= 30 else 2
    algorithm = Restarts(GA(size, replacement=ops.BestOfAll()))
    if constrained and has_real_part(space):
        # An optimum on a constraint has few better neighbours for variation to find.
        return Memetic(algorithm, Auto(iterations=50), every=25)
    return algorithm
