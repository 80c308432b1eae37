"""Operators: immutable, callable pytrees, each a pure function of a key and batched arrays."""
# isort: skip_file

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
from jaxga.operators._fitness import *  # noqa: F403
from jaxga.operators._selection import *  # noqa: F403
from jaxga.operators._crossover import *  # noqa: F403
from jaxga.operators._mutation import *  # noqa: F403
from jaxga.operators._replacement import *  # noqa: F403
from jaxga.operators._migration import *  # noqa: F403
from jaxga.operators._combinators import *  # noqa: F403
from jaxga.operators._adaptive import *  # noqa: F403
from jaxga.operators._permutation import *  # noqa: F403
from jaxga.operators._pareto import *  # noqa: F403
from jaxga.operators._initializers import *  # noqa: F403

__all__ = [name for name in dir() if name[0].isupper()]
