"""A state or a file of another problem never passes for this one's."""

import json
import sys
import types

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxga
from jaxga import spaces
from tests.support import BOX, assert_same, sphere
from tests.tracing.support import CALL, GA, run


class Simulator:
    def __init__(self, centre):
        self.centre, self.calls = centre, 0

    def __call__(self, x):
        self.calls += 1
        return np.float32(np.sum((x - self.centre) ** 2))


def closing_over(centre):
    data = np.full(2, centre)
    return lambda x: sphere(x, data)


PROBLEMS = {
    "args": lambda centre: {"fun": sphere, "args": centre},
    "a float": lambda centre: {"fun": lambda x: sphere(x, centre)},
    "an array": lambda centre: {"fun": closing_over(centre)},
    "a black box": lambda centre: {"fun": jaxga.blackbox(Simulator(centre))},
    "a looser constraint": lambda centre: {
        "fun": lambda x: sphere(x, 4.0),
        "ineq": lambda x: x - centre,
    },
}


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.slow
def test_a_state_is_a_warm_start(name):
    first = run(**PROBLEMS[name](1.0))
    at_once = run(**PROBLEMS[name](4.0), resume=first.state, generations=0)
    assert at_once.fun == pytest.approx(sphere(at_once.x, 4.0))
    assert at_once.history.best[-1] == at_once.fun
    np.testing.assert_allclose(
        at_once.population.fun, ((at_once.population.x - 4) ** 2).sum(1), 1e-6
    )
    later = run(**PROBLEMS[name](4.0), resume=first.state, generations=160)
    np.testing.assert_allclose(later.x, 4, atol=0.05)
    assert later.nfev >= 20 * 162


@pytest.mark.slow
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_file_is_refused_but_serves_its_own_problem(name, tmp_path):
    path = tmp_path / "run.npz"
    run(**PROBLEMS[name](1.0), checkpoint=path, generations=20)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=r"checkpoint: .* comes from another problem"):
        run(**PROBLEMS[name](4.0), checkpoint=path)
    assert path.read_bytes() == before
    again, whole = run(**PROBLEMS[name](1.0), checkpoint=path), run(**PROBLEMS[name](1.0))
    assert_same(*((each.x, each.state.nfev, each.history) for each in (again, whole)))
    # Only a black box can tell that its best point was checked.
    assert again.nfev == whole.nfev + (name == "a black box")


def test_checks_are_counted_and_leave_the_run_and_its_budget_alone(tmp_path):
    box = jaxga.blackbox(simulator := Simulator(1.0))
    whole = run(box, generations=None, max_evals=1000)
    simulator.calls, result = 0, None
    for budget in (200, 600, 1000):
        result = run(box, generations=None, max_evals=budget, resume=result and result.state)
        assert result.nfev == simulator.calls
    assert result.nfev == 1002
    assert_same(*((each.x, each.history, each.population) for each in (result, whole)))
    simulator.calls = 0
    for generations in (3, 6, 9):
        assert (
            run(box, generations=generations, checkpoint=tmp_path / "run").nfev == simulator.calls
        )


def test_a_black_box_that_is_noisy_continues_its_file(tmp_path):
    generator = np.random.default_rng(0)
    for calls in ([], [None]):
        box = jaxga.blackbox(lambda x, calls=calls: np.float32(generator.normal() + len(calls)))
        result = run(box, checkpoint=tmp_path / "run", generations=3 + len(calls))
    assert (result.nit, result.state.nfev) == (4, 20 * 5)
    assert 2 <= result.nfev - result.state.nfev <= 12


@pytest.mark.slow
def test_under_vmap_only_the_runs_whose_data_changed_start_again():
    state = run(sphere, args=1.0, generations=20).state
    runs = jax.vmap(lambda centre: run(sphere, args=centre, resume=state))(jnp.array([1.0, 4.0]))
    np.testing.assert_allclose(runs.fun, ((runs.x - np.array([[1], [4]])) ** 2).sum(1), atol=1e-6)
    assert runs.nfev.tolist() == [20 * 61, 20 * 62]


def test_a_state_from_tell_is_checked_at_its_best_point():
    x, state = GA.init(0, BOX)
    state = GA.tell(state, ((x - 1) ** 2).sum(axis=1))
    assert run(sphere, args=1.0, resume=state).nfev == 20 * 61
    moved = run(sphere, args=4.0, resume=state, generations=0)
    assert moved.fun == pytest.approx(((x - 4) ** 2).sum(axis=1).min())


def test_a_changed_problem_gets_the_default_budget_anew_and_a_spent_one_a_warning():
    call = CALL | {"generations": None}
    first = jaxga.minimize(sphere, args=1.0, **call)
    second = jaxga.minimize(sphere, args=4.0, resume=first.state, **call)
    np.testing.assert_allclose(second.x, 4, atol=0.05)
    with pytest.warns(UserWarning, match="evaluated again.*max_evals is 20,000"):
        jaxga.minimize(sphere, args=4.0, resume=first.state, max_evals=20_000, **call)


def test_a_file_whose_digest_cannot_be_compared_is_checked_at_its_best_point(tmp_path):
    path = tmp_path / "run.npz"
    run(sphere, args=1.0, checkpoint=path, generations=20)
    with np.load(path) as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].item())
    header["problem"] = {"method": "another JAX", "digest": 1}
    np.savez(path, **arrays | {"header": json.dumps(header)})
    with pytest.raises(ValueError, match="comes from another problem"):
        run(sphere, args=4.0, checkpoint=path)
    assert_same(run(sphere, args=1.0, checkpoint=path), run(sphere, args=1.0))


@pytest.fixture
def settings(monkeypatch):
    monkeypatch.setitem(sys.modules, "settings", module := types.ModuleType("settings"))
    module.centre = 1.0
    return module


def hidden(x):
    import settings

    return np.sum((x - settings.centre) ** 2)


HIDDEN = {
    "an import": hidden,
    "a large failure": lambda x: 1e10 if x[0] < 0 else hidden(x),
    "a large scale": lambda x: hidden(x) ** 6,
    "a small scale": lambda x: 1e-20 * hidden(x),
    "a large offset": lambda x: 1e4 + hidden(x),
}


@pytest.mark.parametrize("name", HIDDEN)
def test_a_change_that_only_a_call_reveals_is_found(name, settings, tmp_path):
    box = jaxga.blackbox(lambda x: np.float32(HIDDEN[name](x)))
    first = run(box, checkpoint=tmp_path / "run")
    settings.centre = 2.0
    with pytest.raises(
        ValueError, match=r"another problem: its best point had the value .* now has"
    ):
        run(box, checkpoint=tmp_path / "run", generations=120)
    result = run(box, resume=first.state, generations=120)
    assert result.fun == box(np.asarray(result.x))
    np.testing.assert_allclose(result.x, 2, atol=0.3)


def test_a_change_within_rounding_of_the_value_still_gives_the_true_value(settings):
    box = jaxga.blackbox(lambda x: np.float32(1e6 + hidden(x)))
    first, settings.centre = run(box), -2.0
    result = run(box, resume=first.state, generations=0)
    assert result.fun == box(np.asarray(result.x)) > first.fun


@pytest.mark.slow
def test_under_jit_too(settings):
    box = jaxga.blackbox(lambda x: np.float32(hidden(x)))
    first, go_on = run(box), jax.jit(lambda state: run(box, resume=state, generations=61))
    assert go_on(first.state).nfev == 20 * 62 + 1
    settings.centre = -2.0
    result = go_on(first.state)
    assert result.fun == box(np.asarray(result.x))


@pytest.mark.slow
def test_a_changed_constraint_of_a_black_box_is_found(settings):
    limit = jaxga.blackbox(lambda x, _: np.float32(x[0] - settings.centre))
    first, settings.centre = run(sphere, args=3.0, ineq=limit), 0.0
    result = run(sphere, args=3.0, ineq=limit, resume=first.state, generations=120)
    assert result.success and result.x[0] <= 0


@pytest.mark.slow
def test_every_point_of_a_front_is_checked(settings):
    def both(x):
        # Only one end of the front moves.
        return np.float32([x @ x, np.sum((x - 2) ** 2) + settings.centre * (x[0] > 1.5)])

    call = {"key": 0, "algorithm": jaxga.presets.nsga2(20)}
    box = jaxga.blackbox(both, shape=2)
    first, settings.centre = jaxga.pareto(box, BOX, generations=20, **call), 0.25
    result = jaxga.pareto(box, resume=first.state, generations=0, **call)
    np.testing.assert_array_equal(result.fun, [both(x) for x in np.asarray(result.x)])


@pytest.mark.slow
def test_a_black_box_with_a_key_is_checked_by_the_same_draw(settings, tmp_path):
    box = jaxga.blackbox(lambda x, key: np.float32(hidden(x) + np.random.default_rng(key).normal()))
    call = {"with_key": True, "checkpoint": tmp_path / "run"}
    run(box, generations=10, **call)
    again, whole = run(box, generations=20, **call), run(box, generations=20, with_key=True)
    assert_same((again.x, again.history, again.nfev - 1), (whole.x, whole.history, whole.nfev))
    settings.centre = 1.5
    with pytest.raises(ValueError, match="another problem"):
        run(box, generations=30, **call)


def test_a_noisy_black_box_that_seems_changed_is_scored_afresh_and_not_lost(settings, tmp_path):
    generator = np.random.default_rng(0)
    box = jaxga.blackbox(lambda x: np.float32(hidden(x) + 1e-3 * generator.normal()))
    run(box, checkpoint=tmp_path / "run")
    settings.centre = -2.0
    with pytest.warns(UserWarning, match="may come from another problem"):
        result = run(box, checkpoint=tmp_path / "run", generations=61)
    assert result.fun == pytest.approx(hidden(np.asarray(result.x)), abs=0.01)


def chaos(x):
    return jax.lax.fori_loop(0, 200, lambda _, y: 3.9 * y * (1 - y), jnp.abs(x) / 5).sum()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fun", "space"),
    [
        (jaxga.problems.rastrigin(2).fun, BOX),
        (chaos, BOX),
        (
            jaxga.blackbox(lambda x: np.float32(np.sum((x - 0.3) ** 2))),
            spaces.Real(1e-3, 9, shape=2, log=True),
        ),
    ],
)
def test_rounding_is_no_change(fun, space, tmp_path):
    for generations in range(50, 400, 50):
        again = run(fun, space=space, checkpoint=tmp_path / "run", generations=generations)
    whole = run(fun, space=space, generations=generations)
    assert_same(*((each.x, each.fun, each.history) for each in (again, whole)))


@pytest.mark.slow
def test_values_told_by_hand_to_a_result_are_checked():
    x, state = GA.ask(run(sphere, args=1.0).state)
    result = run(sphere, args=1.0, resume=GA.tell(state, -jnp.ones(len(x))), generations=0)
    assert result.fun == pytest.approx(sphere(result.x, 1.0))


@pytest.mark.parametrize("way", ["checkpoint", "resume"])
@pytest.mark.slow
def test_another_option_of_a_choice_is_refused_by_name(way, tmp_path):
    def call(options, **more):
        space = {"kernel": spaces.Choice(options), "size": spaces.Integer(0, 3)}
        box = jaxga.blackbox(lambda x: np.float32(len(x["kernel"])))
        return jaxga.minimize(box, space, key=0, algorithm=jaxga.GA(4), **more)

    first = call(["linear", "rbf", "poly"], generations=0, checkpoint=tmp_path / "run")
    more = {"generations": 0, way: first.state if way == "resume" else tmp_path / "run"}
    assert call(["linear", "rbf", "poly"], **more).x == first.x
    with pytest.raises(
        ValueError, match=r"option 1 of x\['kernel'\] is 'rbf' there and 'sigmoid' here"
    ):
        call(["linear", "sigmoid", "poly"], **more)


def test_ask_again_forgets_yesterdays_values():
    x, state = GA.init(0, BOX)
    for centre, ask in [(1, GA.ask)] * 20 + [(1, GA.ask_again)] + [(-2, GA.ask)] * 40:
        state = GA.tell(state, ((x - centre) ** 2).sum(axis=1))
        assert state.best.fun == pytest.approx(float(sphere(state.best.x, centre)), rel=1e-5)
        x, state = ask(state)
    np.testing.assert_allclose(state.best.x, -2, atol=0.1)


def test_ask_again_loses_no_member_to_a_copy_of_the_best():
    x, state = GA.init(0, BOX)
    members = np.asarray(x)
    for centre in (1, -2, 0, 3):
        x, state = GA.ask_again(GA.tell(state, ((x - centre) ** 2).sum(axis=1)))
        assert sorted(x.tolist()) == sorted(members.tolist())


def test_ask_again_brings_back_a_best_point_that_is_no_member():
    algorithm = jaxga.algorithms.CMA(6)
    first, state = algorithm.init(0, BOX)
    second, state = algorithm.ask(algorithm.tell(state, np.arange(6)))
    x, _ = algorithm.ask_again(algorithm.tell(state, 10 + np.arange(6)))
    assert sorted(x.tolist()) == sorted([first[0].tolist(), *second[:5].tolist()])


@pytest.mark.slow
def test_a_spent_budget_is_reported_and_more_counts_from_the_state():
    first, whole = run(sphere, generations=10), run(sphere, generations=40)
    with pytest.warns(UserWarning, match="10 generations, and generations is 10.*more=True"):
        assert run(sphere, generations=10, resume=first.state).nit == 10
    with pytest.warns(UserWarning, match="220 evaluations, and max_evals is 230"):
        run(sphere, max_evals=230, resume=first.state)
    assert_same(run(sphere, generations=30, resume=first.state, more=True), whole)
    assert run(sphere, max_evals=200, resume=first.state, more=True).nfev == 420

    def ten_more(state, _):
        result = run(sphere, generations=10, resume=state, more=True)
        return result.state, result.history.best

    state, histories = jax.lax.scan(ten_more, first.state, length=3)
    np.testing.assert_allclose(histories[:, 1:].ravel(), whole.history.best[11:], rtol=1e-4)
    last = run(sphere, generations=41, resume=state)
    np.testing.assert_allclose(last.history.best[30:41], whole.history.best[30:], rtol=1e-4)


@pytest.mark.slow
def test_more_counts_from_a_checkpoint_and_for_each_of_several_runs(tmp_path):
    assert [
        run(sphere, generations=4, more=True, checkpoint=tmp_path / "run").nit for _ in "ab"
    ] == [4, 8]
    runs = jaxga.replicate(sphere, runs=2, **CALL)
    with pytest.warns(UserWarning, match="nothing was bred"):
        jaxga.replicate(sphere, runs=2, resume=runs.state, **CALL)
    assert (
        jaxga.replicate(sphere, runs=2, resume=runs.state, more=True, **CALL).nit.tolist()
        == [120] * 2
    )
