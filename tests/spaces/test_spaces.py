import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

from jaxga.spaces import Binary, Choice, Integer, Permutation, Real, as_space

KEY = jax.random.key(0)


def sample(space, count):
    return jax.jit(lambda space: space.decode(space.sample(KEY, count)))(space)


@pytest.mark.parametrize(
    "bounds",
    [
        lambda: [(-1, 2), (0, 3)],
        lambda: ((-1, 2), [0, 3]),
        lambda: zip([-1, 0], [2, 3], strict=True),
        lambda: np.array([[-1, 2], [0, 3]]),
        lambda: jnp.array([[-1, 2], [0, 3]]),
        lambda: optimize.Bounds([-1, 0], [2, 3]),
        lambda: Real([-1, 0], (2, 3)),
    ],
)
def test_every_spelling_of_bounds_is_the_same_space(bounds):
    assert as_space(bounds()) == as_space([(-1.0, 2.0), (0.0, 3.0)])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: [(0, 1), (10, -10)], "lower bound 10 is above upper bound -10 for variable 1"),
        (lambda: [(0, np.nan)], "upper bound is NaN for variable 0"),
        (lambda: [(np.inf, None)], r"lower bound is infinite \(inf\)"),
        (lambda: Integer(-np.inf, 0), "lower bound is infinite"),
        (lambda: [], "empty"),
        (lambda: {}, "empty"),
        (lambda: [[0, 0, 0], [1, 1, 1]], r"shape \(2, 3\).*Real\(lows, highs\)"),
        (lambda: (0, 1), r"pass \[\(low, high\)\]"),
        (lambda: [(0, 1), (0, 1, 2)], "not a table"),
        (lambda: None, "space is None"),
        (lambda: [(-3e38, 3e38)], "too wide for float32"),
        (lambda: {"rate": (1, 0)}, "part 'rate'"),
        (lambda: {"activation": ["relu", "tanh"]}, r"Choice\(\['relu', 'tanh'\]\)"),
        (lambda: Real([0, 0], [1, 1, 1]), r"lower has shape \(2,\) but upper has shape \(3,\)"),
        (lambda: Real("a", "b"), "Pass finite numbers"),
        (lambda: Real(0, 1, log=True), "no logarithm"),
        (lambda: Real(0, 1, initial=(0, 2)), "initial"),
        (lambda: Integer(0, 2.5), "not a whole number"),
        (lambda: Integer(0, 2**40), "not a whole number within"),
        (lambda: Binary(0), "length is 0"),
        (lambda: Permutation(2.5), "length is 2.5"),
        (lambda: Choice([]), "at least one value"),
        (lambda: Choice([1, 2**40]), "that int32 can hold"),
        (lambda: Choice([1, np.nan]), "that float32 can hold"),
        (lambda: Integer(np.int32(-(2**31)), 0), "not a whole number within"),
        (lambda: Integer(0, None), "upper is None"),
        (lambda: Integer([0, None], 1), r"lower is \[0, None\]"),
        (lambda: Real(0, 1j), "upper is 1j"),
        (lambda: Real([[0, 0], [0]], 1), "rows of one length"),
        (lambda: Real(0, 1, shape=-1), "shape is -1"),
        (lambda: Real(1, 2, log=10), "log is 10. Pass True or False"),
        (lambda: Real(0, 1, like=[np.zeros(2), jnp.tanh]), "tanh.* is not an array"),
        (lambda: [Binary(2), Binary(3)], "pass a dict of them"),
        (lambda: {"a": (0, 1), 2: (0, 1)}, "keys are strings"),
    ],
)
def test_a_bad_space_is_refused_with_its_cause(make, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        as_space(make())


def test_bounds_round_inward():
    lower, upper = np.asarray(Real([-0.1, 1e-50, 0.7], [0.1, 1, 0.9]).bounds, np.float64)
    assert (lower >= [-0.1, 1e-50, 0.7]).all()
    assert (upper <= [0.1, 1, 0.9]).all()
    assert lower[1] == np.finfo(np.float32).tiny
    assert Real(-0.1, 0.1).contains(0.1)
    assert float(Real(0, 0.1, initial=(0.1, 0.1)).initial_bounds[1][0]) <= 0.1


def test_real_samples_are_uniform_in_their_scale(precision):
    space = Real([1e-6, -2], [1e2, 6], log=[True, False], initial=([1e-6, 0], [1e2, 1]))
    x = np.asarray(sample(space, 5000))
    assert x.dtype == precision
    assert stats.kstest(np.log10(x[:, 0]), "uniform", (-6, 8)).pvalue > 1e-3
    assert stats.kstest(x[:, 1], "uniform").pvalue > 1e-3


def test_integers_include_both_ends_evenly():
    x = np.asarray(sample(Integer(0, [2, 5]), 30_000))
    assert (abs(np.bincount(x[:, 0]) - 10_000) <= 400).all()
    assert np.unique(x[:, 1]).tolist() == [0, 1, 2, 3, 4, 5]


def test_a_dict_of_spaces_decodes_and_encodes():
    weights = {"layers": [jnp.ones((2, 3)), jnp.ones(3)]}
    space = as_space(
        {
            "rate": (0, 1),
            "weights": Real(-1, 1, like=weights),
            "count": Integer(-3, 3),
            "bits": Binary(4),
            "size": Choice([[1, 2], [4, 8]]),
            "order": Permutation(5),
        }
    )
    x = sample(space, 6)
    assert jax.tree.map(jnp.shape, x) == {
        "rate": (6,),
        "weights": {"layers": [(6, 2, 3), (6, 3)]},
        "count": (6,),
        "bits": (6, 4),
        "size": (6, 2),
        "order": (6, 5),
    }
    assert space.genes == 1 + 9 + 1 + 4 + 1 + 5
    assert space.contains(x)
    assert not space.contains(x | {"order": jnp.zeros((6, 5), int)})
    again = jax.jit(lambda x: space.decode(space.encode(x)))(x)
    jax.tree.map(np.testing.assert_array_equal, again, x)


def test_repair_brings_any_gene_inside():
    wild = jnp.array([[-9.0, 9.0, jnp.nan, 1.6]])
    assert Real(0, 2, shape=4).repair(wild)[0].tolist() == pytest.approx([0, 2, 0, 1.6])
    assert Integer(0, 2, shape=4).repair(wild).tolist() == [[0, 2, 0, 2]]


def test_a_table_of_arrays_means_the_same_inside_a_dict():
    pairs = [np.array([0, 1]), np.array([2, 3])]
    assert as_space({"a": pairs}).parts["a"] == as_space(pairs)


def test_like_takes_shapes_without_values():
    assert Real(0, 1, like={"w": jax.ShapeDtypeStruct((2, 3), float), "off": None}).genes == 6


def test_a_choice_tells_its_values_apart_at_any_scale():
    assert not Choice([1, 10**8]).contains(5)
    assert not Choice([1e-9, 1e-8, 1, np.inf]).contains(5e-9)
    assert Choice(np.arange(-1, 1, 0.1)).contains(np.float32([0, 0.3]))
    large = np.array([2**24, 2**24 + 1])
    assert jax.jit(Choice(large, 2).encode)(large).tolist() == [0, 1]


@pytest.mark.parametrize(
    "space", [Real(0, 1, shape=(2, 3)), Binary(3), Permutation(1), Choice([[0, 1, 2]])], ids=repr
)
def test_a_candidate_of_another_shape_is_refused(space):
    for method in (space.encode, space.contains):
        with pytest.raises(ValueError, match=r"x has shape \(3, 2\)"):
            method(np.zeros((3, 2)))


def test_the_methods_of_a_space_can_be_jitted():
    assert jax.jit(Real(0, 1, shape=2).repair)(np.float32([2, -1])).tolist() == [1, 0]


def test_a_space_prints_its_settings():
    assert repr(as_space({"n": Integer(0, [2, 5]), "x": (0, 1)})) == (
        "Mixed(parts={'n': Integer(lower=[0 0], upper=[2 5], shape=(2,)), "
        "'x': Real(lower=[0.], upper=[1.], shape=())})"
    )
    assert len(repr(Real(0, 1, shape=10_000))) < 100
