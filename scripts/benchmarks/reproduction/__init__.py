"""The MATLAB toolboxes' published experiments."""
