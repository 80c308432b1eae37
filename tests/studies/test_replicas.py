import dataclasses
import math
import statistics

import jax
import numpy as np
import pandas
import pytest
from scipy import stats

import jaxga
from jaxga import Status, compare, summarize
from tests.studies.support import FRONT_GA, area, igd
from tests.support import assert_same, pick, replicate, run

STOP = jaxga.stop.Target(0.05)


def made_up(best, fun=None, violation=0.0, maximize=False):
    """Runs with these best values after 10, 20, ... evaluations, and 5 more for polishing."""
    best = np.array(best, np.float32).reshape(len(best), -1)
    fun = best[:, -1] if fun is None else np.array(fun, np.float32)
    violation = np.broadcast_to(np.float32(violation), fun.shape)
    counts = np.broadcast_to(10 * np.arange(1, best.shape[1] + 1), best.shape)
    history = jaxga.History(best, best, best, counts, violation[:, None] + 0 * counts, None)
    state = run().state
    state = state._replace(_maximize=maximize, _log=state._log._replace(history=history))
    status = np.where((violation == 0) & np.isfinite(fun), Status.GENERATIONS, Status.INFEASIBLE)
    values = {"fun": fun, "violation": violation, "status": status, "nfev": counts[:, -1] + 5}
    values["njev"] = np.zeros(len(fun), int)
    return dataclasses.replace(run(), state=state, **values)


def row(table):
    return {name: column[0] for name, column in table.items()}


def test_the_summary_of_real_runs():
    runs = replicate(stop=STOP)
    summary = row(summarize(runs, target=0.05))
    for name, values in (("fun", runs.fun.tolist()), ("nfev", runs.nfev.tolist())):
        assert summary[f"{name}_mean"] == pytest.approx(statistics.mean(values))
        assert summary[f"{name}_std"] == pytest.approx(statistics.stdev(values))
        assert summary[f"{name}_median"] == pytest.approx(statistics.median(values))
        assert summary["fun_best" if name == "fun" else "nfev_min"] == min(values)
    hits = int(np.sum(runs.status == Status.TARGET))
    assert summary["success_rate"] == hits / 4
    assert summary["expected_nfev"] == runs.nfev.sum().item() / hits


@pytest.mark.parametrize("sign", [1, -1])
def test_expected_evaluations_count_until_the_target(sign):
    best = sign * np.array([[5, 1, 0], [5, 4, 3], [5, 4, 3], [0, 0, 0]])
    runs = made_up(best, sign * np.array([0, 0.5, 3, 0]), [0, 0, 0, 1], maximize=sign < 0)
    summary = row(summarize(runs, target=sign, confidence=0.9))
    # One run gets there at 20 and one by polishing; one never does, and one is infeasible.
    assert summary["expected_nfev"] == (20 + 35 + 35 + 35) / 2
    assert (summary["failed"], summary["fun_best"], summary["fun_median"]) == (1, 0, sign * 0.5)
    assert summary["success_low"] == pytest.approx(stats.beta.ppf(0.05, 2, 3))
    assert summary["success_high"] == pytest.approx(stats.beta.ppf(0.95, 3, 2))


def test_runs_that_all_fail_have_a_summary():
    summary = row(summarize(made_up([np.nan]), target=0))
    assert math.isnan(summary["fun_mean"])
    assert (summary["failed"], summary["expected_nfev"]) == (1, math.inf)


def test_the_comparison_is_scipys_test_with_holms_correction():
    values = np.random.default_rng(0).normal([[0], [1], [0.2]], size=(3, 15)).astype(np.float32)
    table = compare(dict(zip("abc", map(made_up, values), strict=True)))
    assert (table["first"], table["second"]) == (list("aab"), list("bcc"))
    pairs = [(values[0], values[1]), (values[0], values[2]), (values[1], values[2])]
    assert table["p_value"] == pytest.approx([stats.mannwhitneyu(*pair).pvalue for pair in pairs])
    assert table["win_rate"] == pytest.approx([np.mean(a[:, None] < b) for a, b in pairs])
    low, middle, high = sorted(table["p_value"])
    assert 3 * low < 2 * middle < high
    assert sorted(table["p_adjusted"]) == pytest.approx([3 * low, 2 * middle, high])
    assert np.argsort(table["p_adjusted"]).tolist() == np.argsort(table["p_value"]).tolist()


def test_the_comparison_ranks_feasibility_then_speed_to_the_target():
    plain, quick, slow = made_up([5, 6]), made_up([[1, 1]] * 2), made_up([[9, 0]] * 2)
    assert compare({"a": plain, "b": made_up([0, np.nan], violation=1)})["win_rate"] == [1]
    assert compare({"a": quick, "b": slow})["win_rate"] == [0]
    assert compare({"a": quick, "b": slow}, target=1)["win_rate"] == [1]
    assert row(compare({"a": quick, "b": quick}))["p_value"] == 1


def test_a_table_prints_upright_or_turned(monkeypatch):
    table = jaxga.Table(name=["one", "two"], mean=[0.25, math.nan], evaluations=[123456.7, 3.0])
    monkeypatch.setenv("COLUMNS", "80")
    assert str(table) == "name  mean  evaluations\none   0.25       123457\ntwo      -            3"
    table["deviation"] = [1.0, 2.0]
    monkeypatch.setenv("COLUMNS", "30")
    assert str(table).splitlines()[1].split() == ["mean", "0.25", "-"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: summarize(run()), r"shape \(\)"),
        (lambda: summarize([1, 2]), "results is a list"),
        (lambda: summarize(made_up([1]), confidence=95), "confidence is 95"),
        (lambda: summarize(made_up([1]), target=np.nan), "target is nan"),
        (lambda: summarize(made_up([1]), target="low"), "target is 'low'"),
        (lambda: jax.eval_shape(summarize, made_up([1])), "traced"),
        (lambda: compare({"a": made_up([1])}), "two or more"),
        (lambda: compare({"a": made_up([1]), "b": made_up([1], maximize=True)}), "mixes"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@pytest.mark.slow
def test_a_lucky_draw_is_no_success():
    def noisy(x, key):
        return x @ x + jax.random.normal(key)

    def study(target):
        runs = jaxga.replicate(
            noisy,
            [(-2, 2)] * 2,
            key=0,
            runs=40,
            algorithm=jaxga.GA(20),
            generations=150,
            with_key=True,
            stop=jaxga.stop.Target(target),
        )
        return runs, summarize(runs, target=target)["success_rate"][0]

    # No point is truly below 0, though the first population has a value below -0.5 in many runs.
    runs, rate = study(-0.5)
    assert np.mean(runs.history.best[:, 0] < -0.5) > 0.2
    assert rate == 0 and not np.any(runs.status == Status.TARGET)
    assert np.any(runs.fun < 0) and summarize(runs, target=0)["success_rate"] == [0]
    runs, rate = study(1.0)
    reached = runs.status == Status.TARGET
    assert rate == np.mean(reached) > 0.9
    assert np.all(np.sum(runs.x[reached] ** 2, axis=1) < 1)


@pytest.mark.slow
def test_runs_can_be_indexed():
    runs = replicate()
    assert_same(runs[2], pick(runs, 2))
    assert_same(runs[-1], pick(runs, 3))
    assert_same(runs[1:3], pick(runs, [1, 2]))
    assert runs[runs.fun == runs.fun.min()].x.shape == (1, 2)
    assert [each.fun for each in runs] == list(runs.fun)
    assert jax.jit(lambda runs: runs[runs.fun.argmin()].fun)(runs) == runs.fun.min()
    with pytest.raises(IndexError):
        runs[4]
    with pytest.raises(TypeError, match="of one run"):
        runs[0][0]
    with pytest.raises(TypeError, match=r"write result\.x"):
        runs["x"]


@pytest.mark.slow
def test_pandas_takes_a_history():
    runs = replicate()
    columns = ["generation", "best", "mean", "std", "nfev", "violation"]
    table = pandas.DataFrame(runs.history)
    assert list(table) == ["run", *columns]
    np.testing.assert_array_equal(
        table.pivot(index="run", columns="generation", values="best"), runs.history.best
    )
    history = dataclasses.replace(runs[0].history, statistics={"at": np.arange(62).reshape(31, 2)})
    table = pandas.DataFrame(history)
    assert list(table) == [*columns, "statistics.at.0", "statistics.at.1"]
    assert list(table["statistics.at.1"]) == list(range(1, 62, 2))


def test_errors_within_the_tolerance_tie():
    small, smaller = made_up(np.arange(1, 9) * 1e-27), made_up(np.arange(1, 9) * 1e-29)
    assert row(compare({"a": small, "b": smaller}))["p_value"] == 1
    assert row(compare({"a": small, "b": smaller}, tolerance=0))["p_value"] < 0.001
    higher, high = made_up([7, 7.004, 6], maximize=True), made_up([6.999] * 3, maximize=True)
    assert compare({"a": higher, "b": high}, tolerance=0.01)["win_rate"] == [1 / 3]


def test_gradients_count_until_the_target():
    runs = made_up([[5, 1, 0], [5, 4, 3]])
    history = dataclasses.replace(runs.history, njev=np.array([[0, 2, 7], [0, 1, 3]]))
    state = runs.state._replace(_log=runs.state._log._replace(history=history))
    runs = dataclasses.replace(runs, state=state, njev=np.array([9, 4]))
    assert summarize(runs, target=1)["expected_nfev"] == [(20 + 2) + (35 + 4)]
    table = summarize(runs, target=1, gradient_cost=10)
    assert (table["expected_nfev"], table["njev_mean"]) == ([(20 + 20) + (35 + 40)], [6.5])
    assert "gradient counts as 10 evaluations" in " ".join(str(table).split())


@pytest.mark.slow
def test_the_history_counts_gradients():
    memetic = jaxga.Memetic(jaxga.GA(20), jaxga.refine.LBFGS(3), every=5)
    counted = run(algorithm=memetic, statistics=lambda state: state.njev)
    np.testing.assert_array_equal(counted.history.njev, counted.history.statistics)
    assert pandas.DataFrame(counted.history)["njev"].iloc[-1] == counted.njev > 0


@pytest.mark.slow
def test_fronts_are_compared_by_hypervolume_and_igd():
    problem, reference = jaxga.problems.zdt1(5), [1.1, 6.0]
    call = {"runs": 6, "algorithm": FRONT_GA}
    both = {n: jaxga.replicate(problem, key=n, generations=n, **call) for n in (2, 60)}
    volumes = [[area(f, reference) for f in np.asarray(each.fun)] for each in both.values()]
    distances = [[igd(f, problem.front) for f in np.asarray(each.fun)] for each in both.values()]
    table = summarize(both, front=problem.front, reference=reference)
    assert table["hypervolume_best"] == pytest.approx(np.max(volumes, 1), rel=1e-5)
    assert table["igd_median"] == pytest.approx(np.median(distances, 1), rel=1e-5)
    for indicator in ("igd", "hypervolume"):
        test = row(compare(both, indicator=indicator))
        assert test["win_rate"] == 0
        assert test["p_value"] == pytest.approx(stats.mannwhitneyu(*distances).pvalue)
    with pytest.raises(ValueError, match="several objectives"):
        summarize(both, target=1)
