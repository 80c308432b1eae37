import json
import pathlib
from fractions import Fraction

import jax
import numpy as np
import pytest

from jaxga.spaces import Coded

# What bs2rv (Sheffield), b2f and f2b (GAOT) return when run in Octave.
CASES = json.loads(pathlib.Path(__file__).with_name("coded_values.json").read_text())

decode, encode = jax.jit(Coded.decode), jax.jit(Coded.encode)


def string(number, bits, gray=False):
    return [int(digit) for digit in format(number ^ (number >> 1) if gray else number, f"0{bits}b")]


def strings(numbers, bits, gray=False):
    return np.array([string(int(number), bits, gray) for number in numbers], np.int8)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["routine"])
def test_matches_the_toolboxes(case, x64):
    space, genomes, x = Coded(**case["space"]), np.int8(case["genomes"]), np.float64(case["x"])
    np.testing.assert_allclose(decode(space, genomes), x, rtol=1e-13, atol=1e-14)
    np.testing.assert_array_equal(encode(space, x), genomes)


@pytest.mark.parametrize(
    ("lower", "upper", "precision", "bits"),
    [
        ([-3, 4.1], [12.1, 5.8], 1e-6, (24, 21)),
        ([-3, 4.1], [12.1, 5.8], 1e-4, (18, 15)),
        (0, 8, 1, (3,)),
        ([0, -1], [9, 1], [0.01, 0.5], (10, 2)),
        ([0, 2], [1, 2], 1, (1, 1)),
        (-1e4, 1e4, 1e-6, (35,)),
    ],
)
def test_precision_sets_the_bits(lower, upper, precision, bits):
    assert Coded(lower, upper, precision=precision).bits == bits


def test_a_gray_field_of_one_bit():
    x = decode(Coded(2, 5, bits=1, gray=True), np.int8([[0], [1], [1], [0]]))
    assert x.tolist() == [2, 5, 5, 2]


@pytest.mark.parametrize("bits", [35, 53])
def test_long_fields_keep_every_digit_of_the_float(bits, precision):
    top = 2**bits - 1
    near = [*range(5), *range(top // 2 - 5, top // 2 + 5), *range(top - 4, top + 1)]
    numbers = [*near, *np.random.default_rng(0).integers(top, size=200).tolist()]
    for lower, upper in [(-10_000, 10_000), (0, 3), (-7, 0)]:
        exact = [float(lower + Fraction(number * (upper - lower), top)) for number in numbers]
        for gray in (False, True):
            x = decode(Coded(lower, upper, bits=bits, gray=gray), strings(numbers, bits, gray))
            assert x.dtype == precision
            # The grid itself is laid out in float64.
            slack = 2 * np.finfo(np.float64).eps * (upper - lower)
            np.testing.assert_allclose(x, exact, rtol=3 * np.finfo(precision).eps, atol=slack)


@pytest.mark.parametrize("log", [False, True])
def test_encoding_inverts_decoding(log, precision):
    bits = [12, 1, 16] if precision == "float32" else [24, 1, 40]
    space = Coded(
        [0.3, 4.1, -900],
        [12.1, 5.8, -0.01],
        bits=bits,
        gray=[True, True, False],
        log=log,
        include_lower=[False, True, True],
        include_upper=[True, False, False],
    )
    genomes = np.random.default_rng(0).integers(2, size=(2, 2000, sum(bits)), dtype=np.int8)
    np.testing.assert_array_equal(encode(space, decode(space, genomes)), genomes)


def test_no_drift_when_codes_outnumber_floats():
    space = Coded([-3, -1e4, 1000], [12.1, 1e4, 1001], bits=[24, 35, 30], gray=[False, True, False])
    start = decode(space, np.random.default_rng(0).integers(2, size=(2000, 89), dtype=np.int8))
    x = start
    for _ in range(50):
        x = decode(space, encode(space, x))
    np.testing.assert_array_equal(x, start)


def test_encoding_takes_the_nearest_code():
    x = np.float32([2.9, 2.4, 9, -1, np.inf, -np.inf, np.nan])
    expected = strings([3, 2, 7, 0, 7, 0, 0], 3)
    np.testing.assert_array_equal(encode(Coded(0, 7, bits=3), x), expected)


@pytest.mark.parametrize("log", [False, True])
def test_ends_are_exact_or_never_reached(log, precision):
    ends = strings([0, 1, 2**53 - 2, 2**53 - 1], 53)
    x = np.float64(decode(Coded(1000, 1001, bits=53, log=log), ends))
    assert (x[0], x[-1]) == (1000, 1001)
    space = Coded(1000, 1001, bits=53, log=log, include_lower=False, include_upper=False)
    x = np.float64(decode(space, ends))
    assert np.all((x > 1000) & (x < 1001))


def test_a_fixed_variable():
    space = Coded([2, -1], [2, 1], bits=3)
    x = decode(space, strings(range(64), 6))
    assert np.all(x[:, 0] == 2)
    np.testing.assert_array_equal(decode(space, encode(space, x)), x)


def test_candidates_keep_the_structure_of_the_bounds():
    space = Coded({"a": np.zeros((2, 2)), "b": 1.0}, 8, bits={"a": 2, "b": 3})
    x = decode(space, np.ones((5, 11), np.int8))
    assert jax.tree.map(np.shape, x) == {"a": (5, 2, 2), "b": (5,)}
    assert space.contains(x) and space.relaxed().contains(x)
    assert not space.contains({**x, "b": x["b"] + 1})


def test_relaxed_spans_the_codes():
    space = Coded([0, 1, -100], [8, 100, -1], bits=3, log=[0, 1, 1], include_lower=[0, 1, 1])
    box = space.relaxed()
    assert (box.lower.tolist(), box.upper.tolist()) == ([1, 1, -100], [8, 100, -1])
    np.testing.assert_allclose(box.bounds[1], [8, np.log(100), -1], rtol=1e-6)


def test_bounds_may_be_traced():
    def run(upper):
        space = Coded(1.0, upper, bits=2, log=True, include_upper=False)
        return space.decode(strings(range(4), 2))

    x = jax.jit(jax.vmap(run))(np.float32([16, 81]))
    np.testing.assert_allclose(x, [[1, 2, 4, 8], [1, 3, 9, 27]], rtol=1e-5)
    with pytest.raises(TypeError, match="fix a shape"):
        jax.jit(lambda upper: Coded(0, upper, precision=0.1).genes)(1.0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one"),
        ({"bits": 3, "precision": 0.1}, "exactly one"),
        ({"bits": 0}, "bits is 0 for variable 0"),
        ({"bits": [3, 2.5]}, "bits is 2.5 for variable 1"),
        ({"bits": [3, 3, 3]}, "bits does not match"),
        ({"precision": 1e-20}, "needs bits = 67"),
        ({"precision": 0}, "precision is 0"),
        ({"bits": 3, "log": True}, "no logarithm"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        Coded([0, 0], [1, 1], **options)
