"""What `minimize` runs when no algorithm is given."""

from typing import Any

from jaxga.algorithms import GA, AbstractAlgorithm


def default(space: Any, *, max_evals: int, constrained: bool = False) -> AbstractAlgorithm:
    """The algorithm that `minimize` chooses for a space and a budget."""
    return GA(population=max(2, min(100, int(max_evals) // 10)))
