"""The parts of `benchmark-discrete` and `benchmark-pareto`."""
