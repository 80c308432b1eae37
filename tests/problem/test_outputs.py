"""One simulation gives the value and the constraints."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import jaxga
from jaxga import Evaluation, blackbox, spaces
from tests.support import Counted, slow

BOX = [(-2.0, 2.0)] * 2
CALL = {"key": 0, "algorithm": jaxga.GA(10), "generations": 4}


def both(x):
    return np.float32([x @ x, 1 - x[0]])


def design(x):
    value, limit = both(x)
    return Evaluation(value, ineq=[limit, x[1] - 1], aux={"peak": x.max(), "stable": x[0] > 0})


def test_a_traced_function_returns_its_constraints():
    def fun(x):
        return Evaluation(x @ x, ineq=1 - x[0], eq=x[1] - 0.5)

    apart = {"ineq": [lambda x: 1 - x[0], lambda x: -x[1]], "eq": lambda x: x[1] - 0.5}
    together = jaxga.minimize(fun, BOX, ineq=lambda x: -x[1], **CALL)
    separate = jaxga.minimize(lambda x: x @ x, BOX, **apart, **CALL)
    np.testing.assert_array_equal(together.x, separate.x)
    np.testing.assert_allclose(together.ineq, [1 - together.x[0], -together.x[1]], atol=1e-6)
    np.testing.assert_allclose(together.eq, [together.x[1] - 0.5], atol=1e-6)


@pytest.mark.slow
def test_the_default_knows_of_constraints_that_the_function_returns():
    result = jaxga.minimize(lambda x: Evaluation(x @ x, ineq=1 - x[0]), BOX, key=0, max_evals=3000)
    assert "constrained" in result.state._log.recipe.problem
    np.testing.assert_allclose(result.x, [1, 0], atol=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("jit", [False, True])
def test_a_shared_black_box_runs_once_for_each_point(jit):
    counted, scale = Counted(both), np.float32([1, 2])
    simulate = blackbox(counted, shape=2)

    def search():
        return jaxga.minimize(
            lambda x: Evaluation(simulate(x * scale)[0], aux=simulate(x * scale)),
            BOX,
            ineq=jax.jit(lambda x: simulate(x * np.float32([1, 2]))[1]),
            constraints=NonlinearConstraint(lambda x: simulate(x * scale)[0], -np.inf, 9),
            **CALL,
        )

    result = jax.block_until_ready((jax.jit(search) if jit else search)())
    assert counted.calls == result.nfev == 50
    value, limit = both(np.asarray(result.x) * scale)
    np.testing.assert_allclose([result.fun, *result.ineq], [value, limit, value - 9], rtol=1e-6)


@pytest.mark.parametrize(
    ("second", "noisy", "calls"),
    [
        (lambda box, x: box(x + 1, "a"), False, 1),
        (lambda box, x: box(x + 2, "a"), False, 2),
        (lambda box, x: box(x - 1, "a"), False, 2),
        (lambda box, x: box(x + 1, "b"), False, 2),
        (lambda box, x: box(x + 1, "a"), True, 2),
    ],
)
def test_only_calls_that_must_agree_are_shared(second, noisy, calls):
    counted = Counted(lambda x, name: np.float32(x.sum()))
    box = blackbox(counted, noisy=noisy)
    call = CALL | {"generations": 0}
    result = jaxga.minimize(lambda x: box(x + 1, "a") + second(box, x), BOX, **call)
    assert counted.calls == calls * result.nfev


@pytest.mark.slow
def test_a_noisy_black_box_is_shared_between_functions():
    counted = Counted(both)
    box = blackbox(counted, shape=2, noisy=True)
    result = jaxga.minimize(lambda x: box(x)[0], BOX, ineq=lambda x: box(x)[1], **CALL)
    assert counted.calls == result.nfev


@pytest.mark.slow
def test_a_shared_black_box_is_spared_the_points_that_must_stay_feasible():
    counted = Counted(both)
    box, kept = blackbox(counted, shape=2), LinearConstraint([[0, 1]], 0, keep_feasible=True)
    result = jaxga.minimize(
        lambda x: box(x)[0], BOX, ineq=lambda x: box(x)[1], constraints=kept, **CALL
    )
    assert counted.calls == result.nfev < 50
    assert min(x[1] for x in counted.points) >= 0


def in_batches(x):
    return Evaluation(
        (x * x).sum(1),
        ineq=np.stack([1 - x[:, 0], x[:, 1] - 1], 1),
        aux={"peak": x.max(1), "stable": x[:, 0] > 0},
    )


DECLARED = Evaluation((), ineq=2, aux={"peak": (), "stable": ()})


@pytest.mark.parametrize(
    ("function", "settings"),
    [
        (design, {}),
        pytest.param(design, {"shape": DECLARED}, marks=pytest.mark.slow),
        pytest.param(design, {"map": lambda f, xs: list(map(f, xs))}, marks=pytest.mark.slow),
        pytest.param(in_batches, {"batched": True}, marks=pytest.mark.slow),
    ],
)
def test_a_black_box_returns_its_constraints_and_no_call_is_lost(function, settings):
    counted = Counted(function)
    result = jaxga.minimize(blackbox(counted, **settings), BOX, **CALL)
    assert len(np.vstack(counted.points)) == result.nfev == 50
    true = design(np.asarray(result.x))
    np.testing.assert_allclose([result.fun, *result.ineq], [true.fun, *true.ineq], rtol=1e-6)
    assert result.success and result.aux == true.aux


@pytest.mark.slow
@pytest.mark.parametrize(
    "constraint",
    [
        NonlinearConstraint(lambda x: x[0] + x[1], -np.inf, 1.5),
        slow(NonlinearConstraint(lambda x: x[0] + x[1], -np.inf, 1.5, keep_feasible=True)),
        slow(LinearConstraint([1, 1], ub=1.5)),
        slow({"type": "ineq", "fun": lambda x, top: top - x[0] - x[1], "args": (1.5,)}),
    ],
)
def test_scipys_constraints_go_beside_a_shape_that_is_learnt(constraint, tmp_path):
    call = CALL | {"constraints": constraint, "ineq": lambda x: -x[0], "checkpoint": tmp_path / "a"}
    for generations in (4, 6):
        result = jaxga.minimize(blackbox(design), BOX, **call | {"generations": generations})
        first, second = result.x
        expected = [1 - first, second - 1, -first, first + second - 1.5]
        np.testing.assert_allclose(result.ineq, expected, atol=1e-6)


@pytest.mark.slow
def test_calls_that_fail_before_the_shape_is_known_are_counted_too():
    def fragile(x):
        if counted.calls < 2:
            raise RuntimeError("no licence")
        return Evaluation(np.float32(x["rate"]), ineq=np.float32(0.01 - x["rate"]))

    counted, space = Counted(fragile), {"rate": spaces.Real(1e-4, 1, log=True)}
    result = jaxga.minimize(blackbox(counted, on_error="worst"), space, x0={"rate": 0.3}, **CALL)
    assert counted.calls == result.nfev and result.success


@pytest.mark.slow
def test_a_learnt_shape_is_kept_for_a_continued_run(tmp_path):
    counted, longer = Counted(design), CALL | {"generations": 8}
    whole = jaxga.minimize(blackbox(design), BOX, **longer)
    first = jaxga.minimize(blackbox(counted), BOX, checkpoint=tmp_path / "run.npz", **CALL)
    second = jaxga.minimize(blackbox(counted), BOX, checkpoint=tmp_path / "run.npz", **longer)
    assert counted.calls == second.nfev == whole.nfev + 1
    resumed = jaxga.minimize(blackbox(design), resume=first.state, **longer)
    for result in second, resumed:
        np.testing.assert_array_equal(result.x, whole.x)


def test_several_outputs_come_back_as_they_were_laid_out():
    box = blackbox(lambda x: (x.sum(), {"pair": x, "grid": np.outer(x, x)}), shape=((), SHAPES))
    total, parts = jax.jit(jax.vmap(box))(jnp.array([[1.0, 2.0], [3.0, 4.0]]))
    np.testing.assert_array_equal(total, [3, 7])
    np.testing.assert_array_equal(parts["grid"][1], [[9, 12], [12, 16]])
    np.testing.assert_array_equal(parts["pair"], [[1, 2], [3, 4]])


SHAPES = {"pair": 2, "grid": (2, 2)}


@pytest.mark.parametrize(
    ("box", "message"),
    [
        (blackbox(design), r"shape=jaxga.Evaluation\(fun=\(\), aux=\{'peak': \(\).*ineq=2\)"),
        (blackbox(lambda x: 1.0, shape=DECLARED), "same parts"),
        (blackbox(lambda x: Evaluation(1.0, ineq=True), shape=Evaluation((), ineq=())), "real"),
    ],
)
def test_outputs_that_do_not_fit_are_named(box, message):
    with pytest.raises(TypeError, match=message):
        box(jnp.ones(2))
