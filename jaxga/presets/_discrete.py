"""What `minimize` runs on a space that is not a box of real numbers."""

from jaxga import operators as ops
from jaxga.algorithms import GA, AbstractAlgorithm, Portfolio, Restarts
from jaxga.operators._per_part import default_mutation
from jaxga.operators._relaxed import gene_kinds
from jaxga.presets._width import width
from jaxga.spaces import AbstractSpace


def discrete(space: AbstractSpace, max_evals: int, parallel: int | None) -> AbstractAlgorithm:
    """A restarted GA with the space's own operators, in which parents and children compete.

    Where genes have a magnitude, it shares the budget with differential evolution, whose steps
    follow variables that must change together.
    """
    kinds, per_gene = gene_kinds(space), max_evals / space.genes
    numeric = bool(kinds & {"real", "integer"}) and "permutation" not in kinds
    # Few sizes, since each is a program to compile.
    population = 30 if per_gene >= 200 else 10 if max_evals >= 30 else 2
    if per_gene >= 2000 and not numeric:
        population = 100
    population = width(population, parallel, max_evals)

    native = Restarts(GA(population, replacement=ops.BestOfAll()))
    if not numeric:
        return native
    differential = GA(
        population,
        selection=ops.RoundRobin(),
        crossover=ops.Relaxed(ops.DifferentialCrossover(eigenbasis=space.genes < population)),
        mutation=ops.Distinct(default_mutation(space), rate=0),
        replacement=ops.OneToOne(),
    )
    return Portfolio([Restarts(differential, growth=0), native])
