"""Recipes made only of public parts."""

from jaxga.presets._classic.gaot import gaot_binary, gaot_float
from jaxga.presets._classic.myga import myga
from jaxga.presets._classic.sheffield import sheffield_mpga, sheffield_sga
from jaxga.presets._classic.umga import umga
from jaxga.presets._default import default
from jaxga.presets._pareto import nsga2, nsga3

__all__ = [
    "default",
    "gaot_binary",
    "gaot_float",
    "myga",
    "nsga2",
    "nsga3",
    "sheffield_mpga",
    "sheffield_sga",
    "umga",
]
