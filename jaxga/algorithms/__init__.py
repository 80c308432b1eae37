"""Algorithms: a GA, and wrappers that are algorithms themselves, so that they nest."""

from jaxga.algorithms._base import AbstractAlgorithm
from jaxga.algorithms._ga import GA
from jaxga.algorithms._memetic import Memetic
from jaxga.algorithms._state import Candidates, State
from jaxga.algorithms._islands import *  # noqa: F403
from jaxga.algorithms._restarts import *  # noqa: F403

__all__ = ["GA", "AbstractAlgorithm", "Candidates", "Memetic", "State"]
