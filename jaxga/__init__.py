"""Genetic algorithms for JAX: a whole run is one compiled program."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jaxga import algorithms, fronts, operators, plot, presets, problems, refine, spaces, stop
    from jaxga._problem.blackbox import blackbox
    from jaxga._problem.objective import Evaluation, Objective
    from jaxga.algorithms import GA, Islands, Memetic, Noisy, Portfolio, Restarts, State
    from jaxga.algorithms._history import History
    from jaxga.driver._minimize import maximize, minimize
    from jaxga.driver._pareto import pareto
    from jaxga.driver._replicate import replicate
    from jaxga.driver._result import Result
    from jaxga.driver._study import compare, summarize
    from jaxga.driver._table import Table
    from jaxga.stop._status import Status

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
    "algorithms",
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

# Equinox takes over a millisecond to make each class, so a name is imported when it is first used.
_HOMES = {
    "_problem.blackbox": ["blackbox"],
    "_problem.objective": ["Evaluation", "Objective"],
    "algorithms": ["GA", "Islands", "Memetic", "Noisy", "Portfolio", "Restarts", "State"],
    "algorithms._history": ["History"],
    "driver._minimize": ["maximize", "minimize"],
    "driver._pareto": ["pareto"],
    "driver._replicate": ["replicate"],
    "driver._result": ["Result"],
    "driver._study": ["compare", "summarize"],
    "driver._table": ["Table"],
    "stop._status": ["Status"],
}

# Hidden from type checkers, which would otherwise accept any name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'jaxga' has no attribute {name!r}")
        home = next((home for home, names in _HOMES.items() if name in names), None)
        module = importlib.import_module(f"jaxga.{home or name}")
        return globals().setdefault(name, getattr(module, name) if home else module)

    def __dir__() -> list[str]:
        return __all__
