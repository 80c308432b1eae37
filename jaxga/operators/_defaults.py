"""The crossover and mutation that each kind of space gets when a slot is left out."""

from typing import Any

from jaxga.operators._combinators.probability import ByProbability
from jaxga.operators._combinators.sequence import InSequence
from jaxga.operators._crossover.exchange import UniformCrossover
from jaxga.operators._crossover.sbx import SBX
from jaxga.operators._duplicates import Distinct
from jaxga.operators._mutation.creep import CreepMutation
from jaxga.operators._mutation.discrete import BitFlip, DiscreteMutation
from jaxga.operators._mutation.gaussian import GaussianMutation
from jaxga.operators._mutation.polynomial import PolynomialMutation
from jaxga.operators._per_part import PerPart
from jaxga.operators._permutation.crossover import OrderCrossover
from jaxga.operators._permutation.mutation import InversionMutation, ShiftMutation, SwapMutation
from jaxga.spaces import AbstractSpace

# Half of the genes that SBX crosses change sides in NSGA-II.
EXCHANGE_RATE = 0.25
# The standard deviation of polynomial mutation's steps at its usual eta, 20.
STEP_SCALE = 0.06


def default_variation(space: AbstractSpace) -> tuple[Any, Any]:
    """The default crossover and mutation of `space`."""
    if space.kind == "real":
        return SBX(), PolynomialMutation()
    # A move always changes a permutation, so it is kept mostly for the children that are copies.
    rate = 0.1 if space.kind == "permutation" else 1
    return default_crossover(space), Distinct(default_mutation(space), rate=rate)


def default_crossover(space: Any) -> Any:
    """The default crossover of a discrete space, or of any part of a dict."""
    match space.kind:
        case "real":
            return InSequence(SBX(), UniformCrossover(EXCHANGE_RATE))
        case "permutation":
            return OrderCrossover(rate=0.9)
        case "mixed":
            return PerPart({name: default_crossover(part) for name, part in space.parts.items()})
    return UniformCrossover(rate=0.9)


def default_mutation(space: Any, whole_genes: int | None = None) -> Any:
    """The default mutation of a discrete space, or of any part of a dict with `whole_genes` in all.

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
        case "mixed":
            genes = whole_genes or space.genes
            return PerPart({n: default_mutation(part, genes) for n, part in space.parts.items()})
    return DiscreteMutation(gene_rate)
