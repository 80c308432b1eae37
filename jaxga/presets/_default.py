"""What `minimize` runs when no algorithm is given."""

from typing import Any

from jaxga import operators as ops
from jaxga._settings import as_count, check_count
from jaxga.algorithms import GA, AbstractAlgorithm, Memetic
from jaxga.algorithms._restarts import Portfolio, Restarts
from jaxga.refine import Auto
from jaxga.spaces import as_space

_FULL_COVARIANCE_GENES = 100


def default(space: Any, *, max_evals: int, constrained: bool = False) -> AbstractAlgorithm:
    """The algorithm that `minimize` chooses for a space and a budget."""
    space, max_evals = as_space(space), as_count(max_evals)
    check_count("max_evals", max_evals, 1)
    if space.kind != "real":
        return GA(population=max(2, min(100, max_evals // 10)))
    genes = space.genes
    ample = max_evals >= 1000 * min(genes, 100)
    size = (
        (20 if genes <= 5 else 32 if genes <= 10 else 40) if ample else 10 if max_evals >= 30 else 2
    )

    def search(crossover: Any, replacement: Any, **settings: Any) -> AbstractAlgorithm:
        slots = {"selection": ops.RoundRobin(), "mutation": ops.NoMutation()}
        return Restarts(GA(size, crossover=crossover, replacement=replacement, **slots), **settings)

    algorithm = search(
        ops.CovarianceCrossover(diagonal=genes > _FULL_COVARIANCE_GENES), ops.Elitist(0)
    )
    if ample:
        algorithm = Portfolio(
            [algorithm, search(ops.DifferentialCrossover(gene_rate=0.2), ops.OneToOne(), growth=0)]
        )
    return Memetic(algorithm, Auto(iterations=50), every=25) if constrained else algorithm
