"""The default under which checkpoints of format 1 were written, and go on. It never changes."""

import dataclasses
from typing import Any

import jax

from jaxga import operators as ops
from jaxga.algorithms import GA, AbstractAlgorithm, Memetic, Portfolio, Restarts
from jaxga.algorithms._evaluator import has_real_part
from jaxga.algorithms._ga import with_released_slots
from jaxga.operators._per_part import default_mutation
from jaxga.operators._relaxed import gene_kinds
from jaxga.refine import Auto
from jaxga.spaces import AbstractSpace


def released_default(space: AbstractSpace, max_evals: int, constrained: bool) -> AbstractAlgorithm:
    """What `presets.default` was for format 1."""
    real = space.kind == "real"
    algorithm = _real(space.genes, max_evals) if real else _discrete(space, max_evals)
    if constrained and has_real_part(space):
        return Memetic(algorithm, Auto(iterations=50), every=25)
    return algorithm


def with_released_defaults(algorithm: Any, space: AbstractSpace) -> Any:
    """`algorithm` with all that it leaves to the library chosen as it was for format 1."""

    def released(part: Any) -> Any:
        if not isinstance(part, Restarts):
            return part
        inner = with_released_defaults(part.algorithm, space)
        return dataclasses.replace(part, algorithm=inner, plateaus=bool(part.plateaus))

    algorithm = with_released_slots(algorithm, space)
    return jax.tree.map(released, algorithm, is_leaf=lambda part: isinstance(part, Restarts))


def _real(genes: int, max_evals: int) -> AbstractAlgorithm:
    if ample := max_evals >= 1000 * min(genes, 100):
        size = 20 if genes <= 12 else 32
    else:
        size = 10 if max_evals >= 30 else 4 if max_evals >= 8 else 2
    normal = ops.CovarianceCrossover(scale=min(0.1, genes**-0.5), diagonal=genes > 100)
    steps = ops.DifferentialCrossover(gene_rate=0.2, eigenbasis=genes < size)
    first = Restarts(_ga(size, normal, ops.NoMutation(), ops.Elitist(0)), patience=200 + genes)
    second = _ga(size, steps, ops.NoMutation(), ops.OneToOne())
    return Portfolio([first, Restarts(second, patience=100 + genes, growth=0)]) if ample else first


def _discrete(space: AbstractSpace, max_evals: int) -> AbstractAlgorithm:
    kinds, per_gene = gene_kinds(space), max_evals / space.genes
    size = 30 if per_gene >= 200 else 10 if max_evals >= 30 else 2
    if "permutation" in kinds or not kinds & {"real", "integer"}:
        return Restarts(GA(100 if per_gene >= 2000 else size, replacement=ops.BestOfAll()))
    steps = ops.Relaxed(ops.DifferentialCrossover(eigenbasis=space.genes < size))
    first = _ga(size, steps, ops.Distinct(default_mutation(space), rate=0), ops.OneToOne())
    return Portfolio([Restarts(first, growth=0), Restarts(GA(size, replacement=ops.BestOfAll()))])


def _ga(size: int, crossover: Any, mutation: Any, replacement: Any) -> GA:
    slots = {"crossover": crossover, "mutation": mutation, "replacement": replacement}
    return GA(size, selection=ops.RoundRobin(), **slots)
