"""Test problems with known optima."""

from jaxga.problems._problem import Problem

__all__ = ["Problem"]
