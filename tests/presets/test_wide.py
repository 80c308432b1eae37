"""The default for many evaluations at once."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxga import presets, spaces
from tests.algorithms.support import drive

GENES = 6
ROTATION = stats.ortho_group.rvs(GENES, random_state=1)
OPTIMUM = np.array([3.1, -4.2, 0.7, 4.9, -2.3, 1.6])
SPACES = {
    "real": spaces.Real(0, 1, shape=10),
    "long": spaces.Real(0, 1, shape=3000),
    "tour": spaces.Permutation(20),
    "integer": spaces.Integer([0] * 5, [9] * 5),
    "mixed": spaces.as_space({"bits": spaces.Binary(4), "real": spaces.Real(0, 1, shape=3)}),
}


def sizes(space, **settings):
    return presets.default(space, **settings).prepare(space).sizes(space)


@pytest.mark.parametrize("space", SPACES.values(), ids=SPACES)
def test_a_generation_is_a_whole_number_of_rounds(space):
    narrow = sizes(space, max_evals=10**7).batch
    for parallel in [1, 2, 7, 16, 33, 65, 101, 1024, 16_384]:
        first, batch, _ = sizes(space, max_evals=10**7, parallel=parallel)
        assert batch % parallel == 0 and first <= batch
        # On real variables a generation must hold a gradient, so it is rounded up.
        rounded_up = space is SPACES["real"] and 0 <= batch - narrow < parallel
        assert batch == parallel or abs(batch - narrow) <= parallel / 2 or rounded_up


@pytest.mark.parametrize("space", SPACES.values(), ids=SPACES)
def test_a_small_budget_keeps_its_generations(space):
    for max_evals, generations in [(2, 1), (400, 13), (10_000, 100), (1024 * 101, 101)]:
        assert max_evals // sizes(space, max_evals=max_evals, parallel=4096).batch >= generations
    assert sizes(space, max_evals=1024 * 101, parallel=1024).batch == 1024


def test_one_at_a_time_is_the_narrow_recipe():
    for space in SPACES.values():
        narrow, serial = (
            presets.default(space, max_evals=10**5, constrained=True, parallel=parallel)
            for parallel in (None, 1)
        )
        assert repr(narrow) == repr(serial)


@functools.partial(jax.jit, static_argnums=0)
def wide_run(length, key, lower, matrix, ripple, wall, plane):
    """One program for every case: the best point, and the extremes of all that were tried."""
    space = spaces.Real(lower, 5)
    algorithm = presets.default(space, max_evals=256 * length, constrained=True, parallel=256)

    def tell(x, state):
        z = (x - OPTIMUM[None]) @ matrix.T
        value = jnp.sum(z**2 + ripple * jnp.sin(jnp.pi * z) ** 2, axis=1)
        violation = jnp.maximum(plane * jnp.abs(jnp.sum(x - OPTIMUM[None], axis=1) + 6) - 1e-6, 0)
        state = algorithm.tell(state, value + jnp.where(x[:, 0] < 2, wall, 0), violation)
        return state, (jnp.min(x - lower[None]), jnp.max(x))

    state, _ = tell(*algorithm.init(key, space))
    state, extremes = jax.lax.scan(
        lambda state, _: tell(*algorithm.ask(state)), state, length=length
    )
    return state.best.x, extremes


@pytest.mark.parametrize(
    "case",
    [
        {"ripple": 20.0},
        {"matrix": np.geomspace(1, 1e3, GENES)[:, None] * ROTATION},
        {"wall": np.nan},
        {"wall": np.inf},
        {"lower": np.append(OPTIMUM[:-1], -5)},
        {
            "lower": np.array([-5, -6, -5, 5, -5, -5.0]),
            "optimum": np.where(OPTIMUM > 4, 5, OPTIMUM),
        },
        {"lower": np.full(GENES, -6.0), "plane": 1.0, "optimum": OPTIMUM - 1},
    ],
    ids=["rastrigin", "rotated ellipsoid", "nan", "inf", "on bounds", "one fixed", "equality"],
)
@pytest.mark.parametrize("length", [100, 300], ids=["side by side", "stages"])
@pytest.mark.slow
def test_a_few_wide_generations_find_the_optimum(x64, case, length):
    settings = {"lower": np.full(GENES, -5.0), "matrix": np.eye(GENES), "optimum": OPTIMUM}
    settings |= {"ripple": 0.0, "wall": 0.0, "plane": 0.0} | case
    optimum = settings.pop("optimum")
    for key in range(2):
        x, (above_lower, highest) = wide_run(length, key, **settings)
        np.testing.assert_allclose(x, optimum, atol=1e-3)
        assert above_lower.min() >= 0 and highest.max() <= 5


@pytest.mark.slow
def test_a_wide_run_finds_whole_numbers_that_interact():
    space, optimum = spaces.Integer([-50] * GENES, [50] * GENES), np.round(10 * OPTIMUM)
    matrix = np.geomspace(1, 5, GENES)[:, None] * ROTATION
    algorithm = presets.default(space, max_evals=10**5, parallel=128)

    def bowl(x, _):
        return jnp.sum(((x - optimum[None]) @ matrix.T) ** 2, axis=1)

    state, _ = jax.jit(lambda: drive(algorithm, bowl, space, 40))()
    np.testing.assert_array_equal(state.best.x, optimum)


def test_a_wide_front_is_not_ranked_in_pairs():
    def run():
        return drive(
            presets.default(
                [(0, 1)] * 3, max_evals=10**8, parallel=16_384, several_objectives=True
            ),
            lambda x, _: x,
            [(0, 1)] * 3,
            1,
        )[0]

    # 256 members and the shortlist are ranked, where with all the children they would be 16,640.
    text = str(jax.make_jaxpr(run)())
    assert "[16384,3]" in text and "[1280,3]" in text and "[16640" not in text


def test_a_bad_width_is_named():
    with pytest.raises(ValueError, match="parallel is 0"):
        presets.default([(0, 1)], max_evals=9, parallel=0)
