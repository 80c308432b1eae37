"""The crossover and mutation that suit each kind of gene."""

from typing import Any

from jaxga.operators._combinators.probability import ByProbability
from jaxga.operators._combinators.sequence import InSequence
from jaxga.operators._crossover.exchange import UniformCrossover
from jaxga.operators._crossover.sbx import SBX
from jaxga.operators._mutation.creep import CreepMutation
from jaxga.operators._mutation.discrete import BitFlip, DiscreteMutation
from jaxga.operators._mutation.gaussian import GaussianMutation
from jaxga.operators._permutation.crossover import OrderCrossover
from jaxga.operators._permutation.mutation import InversionMutation, ShiftMutation, SwapMutation
from jaxga.spaces import AbstractSpace

# Half of the genes that SBX crosses change sides in NSGA-II.
EXCHANGE_RATE = 0.25
# The standard deviation of polynomial mutation's steps at its usual eta, 20.
STEP_SCALE = 0.06


def crossover_for(space: AbstractSpace) -> Any:
    """The crossover for a space with one kind of gene."""
    match space.kind:
        case "real":
            return InSequence(SBX(), UniformCrossover(EXCHANGE_RATE))
        case "permutation":
            return OrderCrossover(rate=0.9)
    return UniformCrossover(rate=0.9)


def mutation_for(space: AbstractSpace, whole_genes: int | None) -> Any:
    """The mutation for a space with one kind of gene, perhaps a part of `whole_genes` in all.

    It makes one change a genome on average, however many parts share it.
    """
    gene_rate = None if whole_genes is None else 1 / whole_genes
    match space.kind:
        case "real":
            return GaussianMutation(STEP_SCALE, gene_rate=gene_rate)
        case "integer":
            return CreepMutation(gene_rate)
        case "binary":
            return BitFlip(gene_rate)
        case "permutation":
            rate = space.genes / (whole_genes or space.genes)
            moves = InversionMutation(rate), ShiftMutation(rate), SwapMutation(rate)
            return ByProbability(*zip(moves, (2, 1, 1), strict=True))
    return DiscreteMutation(gene_rate)
