"""Algorithms: a GA, and wrappers that are algorithms themselves, so that they nest."""

from jaxga.algorithms._alternation import Alternation
from jaxga.algorithms._annealing import Annealing
from jaxga.algorithms._base import AbstractAlgorithm
from jaxga.algorithms._cma import CMA
from jaxga.algorithms._coordinates import CoordinateSearch
from jaxga.algorithms._differential import DifferentialEvolution
from jaxga.algorithms._ensemble import Ensemble
from jaxga.algorithms._evolution_strategy import EvolutionStrategy
from jaxga.algorithms._ga import GA
from jaxga.algorithms._islands import Islands
from jaxga.algorithms._memetic import Memetic
from jaxga.algorithms._noisy import Noisy
from jaxga.algorithms._portfolio import Portfolio
from jaxga.algorithms._quasi_newton import QuasiNewton
from jaxga.algorithms._restarts import Restarts
from jaxga.algorithms._state import Candidates, Proposal, Search, Sizes, State
from jaxga.algorithms._wrapper import AbstractWrapper

__all__ = [
    "CMA",
    "GA",
    "AbstractAlgorithm",
    "AbstractWrapper",
    "Alternation",
    "Annealing",
    "Candidates",
    "CoordinateSearch",
    "DifferentialEvolution",
    "Ensemble",
    "EvolutionStrategy",
    "Islands",
    "Memetic",
    "Noisy",
    "Portfolio",
    "Proposal",
    "QuasiNewton",
    "Restarts",
    "Search",
    "Sizes",
    "State",
]
