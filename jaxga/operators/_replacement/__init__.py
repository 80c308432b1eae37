"""Replacement: from parents and children to the next population."""

from jaxga.operators._replacement.best import BestOfAll, BestOfFamily
from jaxga.operators._replacement.elitist import Elitist
from jaxga.operators._replacement.reinsertion import Reinsertion
from jaxga.operators._replacement.resampling import Resampling

__all__ = ["BestOfAll", "BestOfFamily", "Elitist", "Reinsertion", "Resampling"]
