"""Genetic algorithms for JAX: a whole run is one compiled program."""

from jaxga import operators, presets, problems, refine, spaces, stop
from jaxga._blackbox import blackbox
from jaxga._objective import Evaluation, Objective
from jaxga._status import Status
from jaxga.algorithms import GA, Memetic, State
from jaxga.algorithms._islands import *  # noqa: F403
from jaxga.algorithms._restarts import *  # noqa: F403
from jaxga.driver._history import History
from jaxga.driver._minimize import maximize, minimize
from jaxga.driver._pareto import *  # noqa: F403
from jaxga.driver._result import Result

__all__ = [
    "GA",
    "Evaluation",
    "History",
    "Memetic",
    "Objective",
    "Result",
    "State",
    "Status",
    "blackbox",
    "maximize",
    "minimize",
    "operators",
    "presets",
    "problems",
    "refine",
    "spaces",
    "stop",
]
