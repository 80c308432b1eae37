"""The GAs of the MATLAB toolboxes, with their published settings."""

from jaxga.presets._classic.gaot import gaot_binary, gaot_float
from jaxga.presets._classic.myga import myga
from jaxga.presets._classic.sheffield import sheffield_mpga, sheffield_sga
from jaxga.presets._classic.umga import umga

__all__ = ["gaot_binary", "gaot_float", "myga", "sheffield_mpga", "sheffield_sga", "umga"]
