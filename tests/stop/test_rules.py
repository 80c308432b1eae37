"""When each rule ends a run."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxga
from jaxga import Status, stop
from tests.support import GA, assert_same, run


@pytest.mark.slow
def test_stall_fires_at_the_first_window_without_enough_gain():
    best = np.asarray(run(generations=200).history.best)
    expected = 6 + np.flatnonzero(best[:-6] - best[6:] <= 1e-3)[0]
    assert run(generations=200, stop=stop.Stall(6, tolerance=1e-3)).nit == expected


@pytest.mark.slow
def test_converged_and_a_users_rule():
    def spread(result):
        return np.std(result.population.x, axis=0).max() / 10

    rules = [stop.Converged(0.03), lambda state: state.nfev >= 4000]
    result = run(generations=500, stop=rules)
    assert result.status == jaxga.Status.CONVERGED
    assert spread(result) <= 0.03 < spread(run(generations=int(result.nit) - 1))
    result = run(generations=500, stop=[stop.Converged(0), rules[1]])
    assert (result.status, result.nfev) == (jaxga.Status.RULE, 4000)


@pytest.mark.slow
def test_infinite_values_leave_no_nan_behind():
    def fun(x):
        return jnp.where(x[0] < 0, jnp.inf, (x[0] - 1) ** 2)

    rules = [stop.Stall(40), stop.Converged(1e-9), stop.Target(-1)]
    result = jaxga.minimize(fun, [(-50, 5)], key=0, algorithm=GA, generations=300, stop=rules)
    assert result.x[0] == pytest.approx(1, abs=0.05)
    assert not any(np.isnan(leaf).any() for leaf in jax.tree.leaves(result.history))


def test_time_ends_the_run():
    assert run(stop=jaxga.stop.Time(0)).nit == 0
    result = run(stop=[jaxga.stop.Time(1e9), jaxga.stop.Time(0.2)], generations=10**9)
    assert result.status == Status.TIME
    assert len(result.history.best) == result.nit + 1
    assert_same(run(stop=jaxga.stop.Time(1e9)), run())
