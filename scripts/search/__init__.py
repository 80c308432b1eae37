"""The parts of `scripts/benchmark-search`."""
