"""Operators: immutable, callable pytrees, each a pure function of a key and batched arrays."""

from jaxga._population import Population
from jaxga.operators._base import (
    AbstractCrossover,
    AbstractFitness,
    AbstractInitializer,
    AbstractMigration,
    AbstractMutation,
    AbstractOperator,
    AbstractReplacement,
    AbstractSelection,
)
from jaxga.operators._context import Context
from jaxga.operators._crossover.sbx import SBX
from jaxga.operators._functions import CustomCrossover
from jaxga.operators._initializers import UniformSampling
from jaxga.operators._mutation.polynomial import PolynomialMutation
from jaxga.operators._replacement.elitist import Elitist
from jaxga.operators._selection.tournament import Tournament

__all__ = [
    "SBX",
    "AbstractCrossover",
    "AbstractFitness",
    "AbstractInitializer",
    "AbstractMigration",
    "AbstractMutation",
    "AbstractOperator",
    "AbstractReplacement",
    "AbstractSelection",
    "Context",
    "CustomCrossover",
    "Elitist",
    "PolynomialMutation",
    "Population",
    "Tournament",
    "UniformSampling",
]
