"""The local solvers, beside those of SciPy."""
