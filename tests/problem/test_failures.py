"""Black boxes that stop, overflow or are remembered by the thousand."""

import traceback
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxga
from jaxga._problem import Measurement, Seen
from tests.support import BOX, sphere
from tests.tracing.support import run


def exhausted(x):
    return next(iter([]))


@pytest.mark.parametrize("way", ["alone", "batched", "pool", "direct"])
def test_stop_iteration_reaches_the_caller_with_its_traceback(way):
    with ThreadPoolExecutor(2) as pool, pytest.raises(StopIteration) as caught:
        box = jaxga.blackbox(
            exhausted, batched=way == "batched", map=pool.map if way == "pool" else None
        )
        box(np.zeros(2)) if way == "direct" else run(box)
    assert "in exhausted" in "".join(traceback.format_exception(caught.value))
    assert "raised this at x" in caught.value.__notes__[0]


# With the smaller budget the polish meets -inf. With the larger, x ends at the last float.
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize("max_evals", [1000, None])
def test_a_black_box_with_no_least_value_is_unbounded(max_evals):
    box, space = jaxga.blackbox(lambda x: x[0] + x[1]), [(None, None)] * 2
    result = jaxga.minimize(box, space, x0=[0.0, 0.0], key=0, max_evals=max_evals)
    assert (result.status, result.success) == (jaxga.Status.UNBOUNDED, False)


@pytest.mark.slow
def test_a_polish_keeps_minus_infinity():
    result = run(lambda x: jnp.log(x[0]), space=[(0, 1)] * 2, generations=0, polish=True)
    assert (result.status, result.fun, result.x[0]) == (jaxga.Status.UNBOUNDED, -np.inf, 0)


def test_the_memory_of_points_takes_little_memory_itself():
    def look_up(x):
        blank = Measurement(jnp.zeros(()), jnp.zeros(0), jnp.zeros(0), None, None, None)
        found = jax.tree.map(lambda leaf: jnp.zeros((len(x), *leaf.shape)), blank)
        return Seen.empty(2**16, blank).recall(x, lambda new: found._replace(called=new), None)

    program = jax.jit(look_up).lower(np.zeros((4000, 60), np.int32)).compile()
    assert program.memory_analysis().temp_size_in_bytes < 20e6


@pytest.mark.slow
def test_accumulated_steps_and_capital_letters_are_accepted():
    slow = optax.MultiSteps(optax.adam(0.2), 2)
    result = run(
        sphere, algorithm=jaxga.algorithms.EvolutionStrategy(optimizer=slow), x0=[3.0, 3.0]
    )
    assert result.fun < 0.1
    assert jaxga.refine.Projected(slow)(sphere, np.ones(2)).fun < 1e-6
    above_one = {"type": "INEQ", "fun": lambda x: x[0] - 1}
    np.testing.assert_allclose(run(sphere, space=BOX, constraints=above_one).x, [1, 0], atol=0.1)
