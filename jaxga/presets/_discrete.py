"""What `minimize` runs on a space that is not a box of real numbers."""

from jaxga import operators as ops
from jaxga.algorithms import GA, AbstractAlgorithm
from jaxga.spaces import AbstractSpace

__all__: list[str] = []


def discrete(
    space: AbstractSpace, *, max_evals: int, constrained: bool = False
) -> AbstractAlgorithm:
    """The default algorithm for a discrete or mixed space."""
    return GA(max(2, min(100, max_evals // 20)), replacement=ops.BestOfAll())
