"""Rules that end a run early. Pass any number as `stop=`; the first to fire ends the run.

A plain function from the `State` to a boolean is a rule too. Rules are checked after every
generation, the first population included.
"""

from jaxga.stop._rules import AbstractRule, Converged, Stall, Target, Time

__all__ = ["AbstractRule", "Converged", "Stall", "Target", "Time"]
