"""Recipes made only of public parts."""

from jaxga.presets._default import default

__all__ = ["default"]
