"""Spaces that lack bounds, and searches that start at a given point."""

import inspect

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.optimize

import jaxga
from jaxga import algorithms
from jaxga.spaces import Around, Integer, Real, as_space
from tests.support import slow_but

INF = np.inf
# The last variable's optimum is beyond its only bound.
HALF_OPEN = [(None, None), (0, None), (None, 3), (-1, None)]
GOAL, BEST = np.array([-30.0, 20, -10, -5]), np.array([-30.0, 20, -10, -1])

EXAMPLES = {
    "Alternation": lambda: algorithms.Alternation([jaxga.GA(16), algorithms.CMA(16)]),
    "Ensemble": lambda: algorithms.Ensemble([jaxga.GA(16), algorithms.CMA(16)]),
    "Islands": lambda: jaxga.Islands(jaxga.GA(16), 2),
    "Memetic": lambda: jaxga.Memetic(jaxga.GA(16)),
    "Noisy": lambda: jaxga.Noisy(jaxga.GA(32)),
    "Portfolio": lambda: algorithms.Portfolio([jaxga.GA(16), algorithms.CMA(16)]),
    "Restarts": lambda: algorithms.Restarts(jaxga.GA(32)),
    "Rounded": lambda: algorithms.Rounded(algorithms.CMA(16)),
    "Stages": lambda: algorithms.Stages([jaxga.GA(16), algorithms.CMA(16)], [2, 3]),
}
ALGORITHMS = [
    name
    for name in algorithms.__all__
    if hasattr(kind := getattr(algorithms, name), "propose")
    and not (inspect.isabstract(kind) or name.startswith("Abstract"))
]


def distance(x):
    # A point outside the space would win.
    outside = (x[1] < 0) | (x[2] > 3) | (x[3] < -1) | ~jnp.isfinite(x).all()
    return jnp.where(outside, -1, jnp.sum((x - GOAL) ** 2))


@pytest.mark.parametrize("name", slow_but(["GA"], ALGORITHMS))
def test_every_algorithm_leaves_the_first_range_and_keeps_the_bounds_that_there_are(name):
    algorithm = EXAMPLES.get(name, getattr(algorithms, name))()
    call = {"key": 0, "x0": np.ones(4), "algorithm": algorithm, "generations": 1000}
    if name == "MAPElites":
        grid = [(-50, 50, 10)]
        result = jaxga.illuminate(lambda x: (distance(x), x[:1]), HALF_OPEN, grid=grid, **call)
        best = result.x[result.fun.argmin()]
    else:
        best = (result := jaxga.minimize(distance, HALF_OPEN, **call)).x
    assert result.success
    np.testing.assert_allclose(best, BEST, atol=1)


@pytest.mark.slow
def test_the_default_resumes_and_is_traced_with_no_bounds(tmp_path):
    def run(x0, **options):
        return jaxga.minimize(distance, HALF_OPEN, key=0, x0=x0, **{"generations": 300} | options)

    whole, path = run(np.ones(4)), tmp_path / "run.npz"
    np.testing.assert_allclose(whole.x, BEST, atol=1e-3)
    part = run(np.ones(4), generations=20, checkpoint=path)
    assert run(np.ones(4), checkpoint=path).fun == whole.fun
    assert run(None, resume=part.state).fun == whole.fun
    traced = jax.jit(lambda x0: run(x0, polish=False).x)(np.ones(4))
    np.testing.assert_allclose(traced, BEST, atol=0.05)


@pytest.mark.slow
def test_a_dict_may_have_parts_with_no_bounds():
    def cost(x):
        return jnp.sum((x["weights"] - 3) ** 2) + (x["count"] - 2) ** 2 + (x["gain"] - 9) ** 2

    space = {"weights": Around(np.zeros(2)), "count": Integer(0, 5), "gain": (0, None)}
    with pytest.raises(ValueError, match=r"Pass x0=.*part 'gain'"):
        jaxga.minimize(cost, space, key=0)
    x0 = {"weights": np.zeros(2), "count": 0, "gain": 1.0}
    assert jaxga.minimize(cost, space, key=0, x0=x0, max_evals=20_000, polish=False).fun < 1e-3


@pytest.mark.parametrize(
    "bounds",
    [
        lambda: [(None, 1), (0, None)],
        lambda: np.array([(None, 1), (0, None)]),
        lambda: scipy.optimize.Bounds([-INF, 0], [1, INF]),
        lambda: Real([None, 0], [1, None]),
        lambda: Real({"a": None, "b": 0}, {"a": 1, "b": None}),
        lambda: Real({"a": None, "b": 0}, {"a": 1, "b": INF}, like={"a": 0.0, "b": 0.0}),
    ],
)
def test_a_missing_bound_is_infinite_and_needs_a_start(bounds):
    np.testing.assert_array_equal(as_space(bounds()).bounds, [[-INF, 0], [1, INF]])
    for call in (
        lambda: jaxga.minimize(lambda x: 0.0, bounds(), key=0),
        lambda: jaxga.GA().init(0, bounds()),
        lambda: as_space(bounds()).sample(jax.random.key(0), 2),
    ):
        with pytest.raises(ValueError, match=r"variable 0 .*\(-inf, 1\).*x0=.*initial="):
            call()


def test_the_first_population_is_the_tree_and_points_at_the_scale():
    tree = {"b": np.full(3, 5.0), "a": np.zeros((2, 2))}
    x, state = jaxga.GA(2000).init(0, Around(tree, scale={"b": 2.0, "a": 0.01}))
    assert list(x) == ["b", "a"]
    for name, scale in (("b", 2), ("a", 0.01)):
        np.testing.assert_array_equal(x[name][0], tree[name])
        np.testing.assert_allclose(x[name].mean(axis=0), tree[name], atol=0.1 * scale)
        np.testing.assert_allclose(x[name].std(axis=0), scale, rtol=0.05)
    assert np.isfinite(state.space.repair(jnp.resize(jnp.array([INF, -INF, np.nan]), 7))).all()


@pytest.mark.slow
def test_x0_in_a_wide_box_is_searched_near():
    start, goal = np.random.default_rng(0).normal(size=(2, 300)) * 0.1

    def cost(x):
        # Flat far from the goal, as a saturated network is.
        return jnp.sum(jnp.tanh(x - goal) ** 2)

    box = Real(-100, 100, like=start)
    result = jaxga.minimize(cost, box, key=0, x0=start, polish=False, max_evals=5000)
    assert result.fun < 0.1 * cost(start)


@pytest.mark.slow
def test_floats_keep_their_dtypes_and_their_bounds(precision):
    names = ["bfloat16", "float16", "float32", precision]
    like = [jnp.zeros(2, name) for name in names]
    for space in (Around(like), Real(-0.3, 0.3, like=like)):
        x, _ = jaxga.GA(4).init(0, space, x0=like)
        assert [leaf.dtype.name for leaf in x] == names
    traced = jax.jit(lambda high: Real(-high, high, like=like))(0.3)
    for box in (space, traced):
        # In bfloat16 and in float16, 0.3 rounds up.
        assert all(0.29 < float(leaf[0]) <= 0.3 for leaf in box.decode(box.bounds[1])[:2])


@pytest.mark.slow
def test_a_float32_network_stays_float32_in_64_bit_mode(x64):
    def cost(x):
        assert (x["w"].dtype, x["b"].dtype) == (jnp.float32, jnp.bfloat16)
        return jnp.sum((x["w"] - 1) ** 2) + (x["b"].astype(float) + 2) ** 2

    tree = {"w": np.zeros(2, np.float32), "b": jnp.bfloat16(0)}
    result = jaxga.minimize(cost, Around(tree), key=0, max_evals=2000)
    assert result.fun == cost(result.x) < 1e-3


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Around({"w": np.zeros(2), "steps": np.int32(3)}), r"\['steps'\] has dtype int32"),
        (lambda: Real(0, 1, like={"mask": np.ones(2, bool)}), r"\['mask'\] has dtype bool"),
        (lambda: Around(np.zeros(2, complex)), "has dtype complex"),
        (lambda: Around({"w": 0.0, "key": jax.random.key(0)}), r"\['key'\] has dtype key"),
        (lambda: Around(eqx.nn.MLP(2, 1, 2, 1, key=jax.random.key(0))), "equinox.partition"),
        (lambda: Around([0.0, np.nan]), "tree is nan for variable 1"),
        (lambda: Around(np.zeros(2), scale=0), "scale is 0"),
        (lambda: Around(np.zeros(2), scale=[1, 2, 3]), "scale does not match"),
        (lambda: Real(0, INF, initial=(0, INF)), "initial: upper bound is infinite"),
        (lambda: jaxga.GA().init(0, [(0, None)], x0=[INF]), "x0 holds an infinity"),
        (lambda: jaxga.minimize(sum, [(0, None)], key=0, x0=[1], integrality=[1]), "integrality"),
    ],
)
def test_what_cannot_be_searched_is_refused_by_name(make, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        make()
