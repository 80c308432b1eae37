"""Global optimisation and genetic algorithms for JAX: a whole run is one compiled program."""

import importlib.metadata
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jaxga import (
        algorithms,
        archives,
        extend,
        fronts,
        operators,
        plot,
        presets,
        problems,
        refine,
        spaces,
        stop,
    )
    from jaxga._books import Evaluations
    from jaxga._calls import illuminate, maximize, minimize, optima, pareto, replicate
    from jaxga._contract import History, Status
    from jaxga._core import Table
    from jaxga._driver import Result
    from jaxga._problem import Evaluation, Objective, blackbox
    from jaxga._studies import Study, compare, study, summarize
    from jaxga.algorithms import GA, Islands, Memetic, Noisy, Portfolio, Restarts, State

__all__ = [
    "GA",
    "Evaluation",
    "Evaluations",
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
    "Study",
    "Table",
    "algorithms",
    "archives",
    "blackbox",
    "compare",
    "extend",
    "fronts",
    "illuminate",
    "maximize",
    "minimize",
    "operators",
    "optima",
    "pareto",
    "plot",
    "presets",
    "problems",
    "refine",
    "replicate",
    "spaces",
    "stop",
    "study",
    "summarize",
]

try:
    __version__ = importlib.metadata.version("jaxga")
except importlib.metadata.PackageNotFoundError:  # A folder on the path, never installed.
    __version__ = "0+unknown"

# Equinox takes over a millisecond to make each class, so a name is imported when it is first used.
_HOMES = {
    "_books": ["Evaluations"],
    "_calls": ["illuminate", "maximize", "minimize", "optima", "pareto", "replicate"],
    "_contract": ["History", "Status"],
    "_core": ["Table"],
    "_driver": ["Result"],
    "_problem": ["Evaluation", "Objective", "blackbox"],
    "_studies": ["Study", "compare", "study", "summarize"],
    "algorithms": ["GA", "Islands", "Memetic", "Noisy", "Portfolio", "Restarts", "State"],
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
        return [*__all__, "__version__"]
