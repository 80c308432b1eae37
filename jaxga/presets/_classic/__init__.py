"""The GAs of the MATLAB toolboxes, with their published settings."""
