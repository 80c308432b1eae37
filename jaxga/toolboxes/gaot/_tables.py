"""The native operator that each of GAOT's names and rows of parameters stands for."""

import math
from functools import partial
from typing import Any

import jax.numpy as jnp
from jax.tree_util import Partial
from jaxtyping import Array, PRNGKeyArray

from jaxga import operators as ops
from jaxga.toolboxes import _arguments as read

ORDER_CROSSOVERS: dict[str, Any] = {
    "cyclicXover": ops.CycleCrossover,
    "linerorderXover": ops.LinearOrderCrossover,
    "orderbasedXover": partial(ops.PointOrderCrossover, 2),
    "partmapXover": ops.PartiallyMappedCrossover,
    "singleptXover": ops.PointOrderCrossover,
    "uniformXover": ops.UniformOrderCrossover,
}
EDGE_CROSSOVERS: dict[str, Any] = {
    "erXover": partial(ops.EdgeCrossover, False),
    "enhancederXover": ops.EdgeCrossover,
}
ORDER_MUTATIONS: dict[str, Any] = {
    "adjswapMutation": ops.AdjacentSwapMutation,
    "inversionMutation": ops.InversionMutation,
    "shiftMutation": ops.ShiftMutation,
    "swapMutation": ops.SwapMutation,
    "threeswapMutation": ops.ThreeSwapMutation,
}
CROSSOVERS: dict[str, Any] = {
    "arithXover": ops.ArithmeticCrossover,
    "heuristicXover": ops.HeuristicCrossover,
    "simpleXover": ops.PointCrossover,
    **ORDER_CROSSOVERS,
    **EDGE_CROSSOVERS,
}
MUTATIONS: dict[str, Any] = {
    "binaryMutation": ops.BitFlip,
    "boundaryMutation": ops.BoundaryMutation,
    "multiNonUnifMutation": partial(ops.NonUniformMutation, gene_rate=1),
    "nonUnifMutation": ops.NonUniformMutation,
    "unifMutation": ops.UniformMutation,
    **ORDER_MUTATIONS,
}
SELECTIONS = ("normGeomSelect", "roulette", "tournSelect")

# The paper's tables have older names for some routines.
_PAPER_NAMES = {
    "boundary": "boundaryMutation",
    "multiNonUnifMut": "multiNonUnifMutation",
    "nonUnifMut": "nonUnifMutation",
    "unifMut": "unifMutation",
    "tourn": "tournSelect",
    "maxGenOptTerm": "optMaxGenTerm",
}


def choose(label: str, value: Any, known: Any) -> Any:
    """One of the `known` names, or the user's function."""
    value = value[0] if isinstance(value, list | tuple) and len(value) == 1 else value
    if isinstance(value, str):
        value = _PAPER_NAMES.get(value.strip(), value.strip())
    return read.routine(label, value, known)


def variation(name: str, label: str, row: list[Any], generations: int | None = None) -> Any:
    """The crossover or mutation `name`. `row[0]` is its frequency, and the rest its options."""
    build, (first, second, third, *_) = (CROSSOVERS | MUTATIONS)[name], [*row, None, None, None]
    if name == "binaryMutation":
        return build(read.number(f"{label}: the probability", first, 0.05))
    if name == "heuristicXover":
        return build(read.whole(f"{label}: the number of tries", second, 3))
    if name in ("nonUnifMutation", "multiNonUnifMutation"):
        last = read.number(f"{label}: the last generation", second, generations or 100, 1, math.inf)
        decay = read.number(f"{label}: the shape", third, 3, high=math.inf)
        return Partial(_until, build(decay), last)
    return build()


def selection(name: str, label: str, row: list[Any]) -> ops.AbstractSelection:
    """The selection `name`, whose option is `row[0]`."""
    first, *_ = [*row, None]
    if name == "normGeomSelect":
        chance = read.number(f"{label}: the probability of the best", first, 0.08)
        return ops.Roulette(ops.GeometricRanking(chance))
    if name == "tournSelect":
        return ops.Tournament(read.whole(f"{label}: the size of a tournament", first, 2))
    return ops.Roulette(_unshifted)


def _until(mutation: Any, last: Any, key: PRNGKeyArray, genomes: Array, context: Any) -> Array:
    """A non-uniform mutation that follows its own last generation, not the run's budget."""
    return mutation(key, genomes, context.replace(progress=context.generation / last))


def _unshifted(costs: Array, context: Any) -> Array:
    return jnp.negative(costs)
