"""Operators for several objectives."""

from jaxga.operators._pareto.directions import DirectionSurvival
from jaxga.operators._pareto.survival import CrowdingSurvival

__all__ = ["CrowdingSurvival", "DirectionSurvival"]
