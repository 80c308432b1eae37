"""Genetic algorithms for JAX: a whole run is one compiled program."""

from jaxga import fronts, operators, plot, presets, problems, refine, spaces, stop
from jaxga._blackbox import blackbox
from jaxga._objective import Evaluation, Objective
from jaxga._status import Status
from jaxga.algorithms import GA, Islands, Memetic, Noisy, Portfolio, Restarts, State
from jaxga.driver._history import History
from jaxga.driver._minimize import maximize, minimize
from jaxga.driver._pareto import pareto
from jaxga.driver._replicate import replicate
from jaxga.driver._result import Result
from jaxga.driver._study import compare, summarize
from jaxga.driver._table import Table

__all__ = [
    "GA",
    "Evaluation",
    "History",
    "Islands",
    "Memetic",
    "Noisy",
    "Objective",
    "Portfolio",
    "Restarts",
    "Result",
    "State",
    "Status",
    "Table",
    "blackbox",
    "compare",
    "fronts",
    "maximize",
    "minimize",
    "operators",
    "pareto",
    "plot",
    "presets",
    "problems",
    "refine",
    "replicate",
    "spaces",
    "stop",
    "summarize",
]
