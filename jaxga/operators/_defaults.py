"""The crossover and mutation that each kind of space gets when a slot is left out."""

from typing import Any

from jaxga.operators._combinators.probability import ByProbability
from jaxga.operators._crossover.exchange import UniformCrossover
from jaxga.operators._crossover.sbx import SBX
from jaxga.operators._duplicates import Distinct
from jaxga.operators._mutation.creep import CreepMutation
from jaxga.operators._mutation.discrete import BitFlip, DiscreteMutation
from jaxga.operators._mutation.polynomial import PolynomialMutation
from jaxga.operators._per_part import PerPart
from jaxga.operators._permutation.crossover import OrderCrossover
from jaxga.operators._permutation.mutation import InversionMutation, ShiftMutation, SwapMutation
from jaxga.spaces import AbstractSpace


def default_variation(space: AbstractSpace) -> tuple[Any, Any]:
    """The default crossover and mutation of `space`."""
    crossover, mutation = default_crossover(space), default_mutation(space)
    if space.kind == "real":
        return crossover, mutation
    # A move always changes a permutation, so it is kept mostly for the children that are copies.
    return crossover, Distinct(mutation, rate=0.1 if space.kind == "permutation" else 1)


def default_crossover(space: Any) -> Any:
    """The default crossover of a space, or of a part of one."""
    match space.kind:
        case "real":
            return SBX()
        case "permutation":
            return OrderCrossover(rate=0.9)
        case "mixed":
            return PerPart({name: default_crossover(part) for name, part in space.parts.items()})
    return UniformCrossover(rate=0.9)


def default_mutation(space: Any, whole_genes: int | None = None) -> Any:
    """The default mutation of a space, or of a part of one that has `whole_genes` in all.

    It makes one change a genome on average, however many parts share it.
    """
    gene_rate = None if whole_genes is None else 1 / whole_genes
    match space.kind:
        case "real":
            return PolynomialMutation(gene_rate=gene_rate)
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
