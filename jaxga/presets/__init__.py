"""Recipes made only of public parts."""

from jaxga.presets._default import default
from jaxga.presets._classic import *  # noqa: F403
from jaxga.presets._discrete import *  # noqa: F403

__all__ = ["default"]
