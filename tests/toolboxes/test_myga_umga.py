"""myGA and UMGAtoolbox."""

import re

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxga import presets, spaces, stop
from jaxga.toolboxes import myga, umga

BOX = {"lb_2": [-2, -2], "ub_2": [2, 2]}


def bowl(x):
    return jnp.sum((x - 1) ** 2)


def test_myga_traces_and_returns_the_value_first():
    fxbest, xbest = jax.eval_shape(lambda key: myga.myGA(key, bowl, -5, 5), jax.random.key(0))
    assert (fxbest.shape, xbest.shape) == ((), (1,))


def test_umga_reports_stalls_and_plots(capsys):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")

    def constraint(x):
        return x[0] + x[1] - 1, []

    first = {"lb_1": [-2, -2], "ub_1": [-1, -1], "n_pop": 20}
    switches = {"tolerance": 1e-2, "span": 5, "plot_switch": 1}
    result = umga.GA(0, bowl, constraint, **BOX, **first, **switches)
    assert result.success and sum(result.x.tolist()) <= 1
    assert 0.5 <= result.fun < result.history.best[0]

    history = jax.device_get(result.history)
    gains = history.best[:-5] - history.best[5:]
    assert gains[-1] <= 1e-2 and (gains[:-1] > 1e-2).all()

    jax.effects_barrier()
    header, *lines = capsys.readouterr().out.splitlines()
    assert header.split() == ["generation", "mean", "best", "violation", "genes"]
    report = np.loadtxt(lines)
    recorded = [np.arange(int(result.nit) + 1), history.mean, history.best, history.violation]
    np.testing.assert_allclose(report[:, :4].T, recorded, rtol=1e-5)
    np.testing.assert_allclose(((report[:, 4:] - 1) ** 2).sum(axis=1), history.best, rtol=1e-4)
    assert (report[0, 4:] <= -1).all()

    assert len(pyplot.gcf().axes[0].lines) == 6
    pyplot.close("all")


@pytest.fixture
def calls(monkeypatch):
    """The arguments that the adapters give `minimize`, which does not run."""
    seen = []

    def minimize(fun, space, **arguments):
        seen.append(arguments | {"space": space})
        return type("Result", (), {"fun": None, "x": None})

    monkeypatch.setattr(myga, "minimize", minimize)
    monkeypatch.setattr(umga, "minimize", minimize)
    return seen


def test_mygas_arguments(calls):
    myga.myGA(0, bowl, [10, 4])
    myga.myGA(0, bowl, [0, 0], [1, 8], 0.01, 20, 50, 0.9, 0.02)
    found = [[call[name] for name in ("space", "algorithm", "generations")] for call in calls]
    custom = presets.myga(20, crossover_rate=0.9, mutation_gene_rate=0.02)
    expected = [
        [spaces.Coded([-5, -2], [5, 2], precision=1e-4), presets.myga(), 300],
        [spaces.Coded([0, 0], [1, 8], bits=[7, 10]), custom, 50],
    ]
    assert eqx.tree_equal(found, expected)


def test_umgas_parameters(calls):
    umga.GA(0, bowl, **BOX, pc=np.nan)
    assert eqx.tree_equal(calls[0]["algorithm"], presets.umga())
    assert (
        eqx.tree_equal(calls[0]["stop"], stop.Stall(10, tolerance=1e-5)) and not calls[0]["polish"]
    )

    rates = {"pc": 0.1, "pcg": 0.2, "nc": 3, "pm": 0.4, "pmg": 0.5, "nm": 6}
    others = {"d_nich": 0.7, "nf_f": 0.8, "drop": 0.9, "dyn": 1.1, "elite": 0, "best": 2}
    umga.GA(0, bowl, **BOX, **rates, **others, n_pop=30, max_gen=7, grad_switch=1, report=False)
    expected = presets.umga(
        30,
        elitist=False,
        best_of_family=False,
        crossover_rate=0.1,
        crossover_gene_rate=0.2,
        crossover_eta=3,
        mutation_rate=0.4,
        mutation_gene_rate=0.5,
        mutation_eta=6,
        niche_radius=0.7,
        search_rate=0.8,
        drift=0.9,
        drift_speed=1.1,
    )
    assert eqx.tree_equal(calls[1]["algorithm"], expected)
    assert (calls[1]["generations"], calls[1]["polish"], calls[1]["statistics"]) == (7, True, None)


@pytest.mark.parametrize(
    ("returned", "parts"), [((1, 2), (1, 2)), (([1, 2], None), ([1, 2], [])), (1, (1, []))]
)
def test_umgas_constraint_function(calls, returned, parts):
    umga.GA(0, bowl, lambda x: returned, **BOX)
    assert (calls[0]["ineq"](0), calls[0]["eq"](0)) == parts


ERRORS = {
    "myGA: func is 'ackley'": lambda: myga.myGA(0, "ackley", 10),
    "myGA: crossProb is 60. Pass a number in [0, 1].": lambda: myga.myGA(0, bowl, 1, crossProb=60),
    "myGA: xmin, xmax and tolerance: lower bound 1 is above": lambda: myga.myGA(0, bowl, 1, 0),
    "GA: pmg is 1.5. Pass a number in [0, 1].": lambda: umga.GA(0, bowl, **BOX, pmg=1.5),
    "GA: best is 0. Pass 1 (best of a family) or 2": lambda: umga.GA(0, bowl, **BOX, best=0),
    "GA: lb_2 has shape (2,). Pass a vector of length 3": lambda: umga.GA(
        0, bowl, **BOX, n_genes=3
    ),
    "GA: lb_1 and ub_1: ": lambda: umga.GA(0, bowl, **BOX, ub_1=[3, 3]),
    "GA: constraint returned 3 values": lambda: umga.GA(0, bowl, lambda x: (1, 2, 3), **BOX),
}


@pytest.mark.parametrize("message", ERRORS)
def test_errors_name_the_routine_and_the_option(message):
    with pytest.raises((TypeError, ValueError), match=f"^{re.escape(message)}"):
        ERRORS[message]()
