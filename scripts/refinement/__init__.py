"""The parts of scripts/benchmark-refine."""
