"""A black box is not called again at a discrete point whose value is known."""

import jax
import numpy as np
import pytest

import jaxga
from jaxga import spaces

SPACE = {"depth": spaces.Integer(1, 30), "kind": spaces.Choice([3, 5, 7]), "mask": spaces.Binary(5)}


class Counted:
    def __init__(self):
        self.points = []

    def __call__(self, x, key=None):
        self.points.append(np.hstack(list(x.values())).tobytes())
        return np.float32((x["depth"] - 11) ** 2 + x["kind"] + x["mask"].sum())


def run(counted, key=0, noisy=False, **options):
    return jaxga.minimize(jaxga.blackbox(counted, noisy=noisy), SPACE, key=key, **options)


@pytest.mark.slow
@pytest.mark.parametrize("wrap", [lambda run: run, jax.jit], ids=["eager", "jit"])
def test_the_budget_goes_on_distinct_points(wrap):
    counted = Counted()
    result = wrap(lambda key: run(counted, key, max_evals=300))(0)
    assert len(set(counted.points)) == len(counted.points) == result.nfev > 280
    assert result.fun == 3 and result.nfev <= 300


@pytest.mark.slow
def test_known_values_are_those_that_a_call_would_give():
    options = {"algorithm": jaxga.GA(10), "generations": 40}
    remembered, repeated = run(Counted(), **options), run(Counted(), noisy=True, **options)
    np.testing.assert_array_equal(remembered.history.mean, repeated.history.mean)
    assert remembered.nfev < repeated.nfev == 410


@pytest.mark.slow
def test_a_function_with_a_key_is_called_again():
    counted = Counted()
    run(counted, algorithm=jaxga.GA(10), generations=20, with_key=True)
    assert len(set(counted.points)) < len(counted.points)


@pytest.mark.slow
def test_a_checkpoint_keeps_the_points_even_for_a_larger_budget(tmp_path):
    counted, options = Counted(), {"algorithm": jaxga.GA(10), "checkpoint": tmp_path / "run.npz"}
    run(counted, generations=10, **options)
    result = run(counted, generations=450, **options)
    # At most the best point is evaluated again, to see that the problem is the same.
    assert len(set(counted.points)) + 1 >= len(counted.points) == result.nfev


@pytest.mark.slow
def test_a_run_ends_once_a_small_space_is_used_up():
    calls = []
    box = jaxga.blackbox(lambda x: calls.append(1) or int(x.sum()))
    result = jaxga.minimize(box, spaces.Binary(3), key=0, max_evals=1000)
    assert result.status == jaxga.Status.CONVERGED and len(calls) == result.nfev <= 8
    assert result.fun == 0


@pytest.mark.slow
def test_points_that_differ_only_in_their_high_bits_are_not_confused(x64):
    space = {"size": spaces.Choice([0, 2**32]), "share": spaces.Choice(np.float16([1, 2]))}
    box = jaxga.blackbox(lambda x: float(x["size"]) * float(x["share"]))
    result = jaxga.maximize(box, space, key=0, algorithm=jaxga.GA(40), generations=0)
    assert result.fun == 2**33 and result.nfev == 4
