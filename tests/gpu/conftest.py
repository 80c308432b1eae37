"""These tests compile for an A100 and run nothing. Without the CUDA compiler they fail."""

import jax
import pytest

jax.config.update("jax_platforms", "cpu")


@pytest.fixture(autouse=True)
def optimized():
    """The counts are those of the program that a user gets."""
    before = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", False)
    yield
    jax.config.update("jax_disable_most_optimizations", before)
