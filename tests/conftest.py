import hypothesis
import jax
import pytest

jax.config.update("jax_numpy_rank_promotion", "raise")
# The suite's time goes on compiling small programs, which this shortens by a quarter.
jax.config.update("jax_disable_most_optimizations", True)

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=10
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture
def x64():
    """Run the test in float64."""
    with jax.enable_x64():
        yield


@pytest.fixture(params=["float32", "float64"])
def precision(request):
    """Run the test in both precisions; the value is the dtype's name."""
    with jax.enable_x64(request.param == "float64"):
        yield request.param
