"""The Sheffield routines: the guide's worked examples, their options, and their errors."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxga.toolboxes import sheffield as s

NaN = float("nan")
FIELD = [[-100, -50, -30, -20], [100, 50, 30, 20]]
PARENTS = np.array(
    [
        [40.23, -17.17, 28.95, 15.38],
        [82.06, 13.26, 13.35, -9.09],
        [52.43, 25.64, 15.20, -2.54],
        [-47.50, 49.10, 9.09, 10.65],
        [-90.50, -13.46, -25.63, -0.89],
    ],
    np.float32,
)
FITNESS = [1.50, 1.35, 1.21, 1.07, 0.92, 0.78, 0.64, 0.5]
EIGHT = np.arange(1, 9)[:, None]
SIX = np.arange(11, 17)[:, None]
# 500 pairs that differ in their first six genes.
PAIRS = np.tile([[0, 0, 0, 0, 0, 0, 1, 1], [1, 1, 1, 1, 1, 1, 1, 1]], (500, 1))


def test_the_guides_rankings():
    ObjV = np.array([1, 2, 3, 4, 5, 10, 9, 8, 7, 6])[:, None]
    RFun = [[3], [5], [7], [10], [14], [18], [25], [30], [40], [50]]
    assert s.ranking(ObjV, RFun).tolist() == [50, 40, 30, 25, 18, 3, 5, 7, 10, 14]
    for default in (NaN, [], [NaN, NaN], np.array([2, NaN])):
        np.testing.assert_allclose(
            s.ranking(ObjV, default, NaN), 2 * (10 - ObjV[:, 0]) / 9, atol=1e-6
        )


def test_what_the_original_got_wrong_by_accident():
    assert s.ranking([2, NaN, 1, NaN, 5]).tolist() == [1.5, 0.25, 2, 0.25, 1]
    assert s.scaling([3.0, 3.0, 3.0]).tolist() == [3, 3, 3]
    assert s.scaling([-3.0, -2.0, -1.0]).tolist() == [0, 1, 2]
    assert s.crtbase([2, 3]).tolist() == [2] * 5
    assert s.bs2rv([[0], [1], [1], [0]], [1, 2, 5, 1, 0, 1, 1])[:, 0].tolist() == [2, 5, 5, 2]


def test_every_form_of_crtbp():
    BaseV = s.crtbase([4, 5], [8, 4])
    Chrom = np.asarray(s.crtbp(0, 200, BaseV))
    assert Chrom.max(axis=0).tolist() == (BaseV - 1).tolist() and not Chrom.min(axis=0).any()
    np.testing.assert_array_equal(s.crtbp(0, [200, 9], BaseV), Chrom)
    np.testing.assert_array_equal(s.crtbp(jax.random.key(0), 200.0, 9, BaseV), Chrom)
    assert np.unique(np.asarray(s.crtbp(0, [200, 9]))).tolist() == [0, 1]
    assert np.unique(np.asarray(s.crtbp(0, 200, 9, 3))).tolist() == [0, 1, 2]


def test_crtrp_fills_the_box():
    Chrom = np.asarray(s.crtrp(0, 1000, FIELD)) / FIELD[1]
    assert np.abs(Chrom).max() <= 1
    assert (Chrom.min(axis=0) < -0.98).all() and (Chrom.max(axis=0) > 0.98).all()


def test_sus_has_the_least_spread_and_rws_more():
    due = 1000 * np.array(FITNESS) / sum(FITNESS)
    gaps = [np.abs(np.bincount(f(0, FITNESS, 1000)) - due).max() for f in (s.sus, s.rws)]
    assert gaps[0] < 1 < gaps[1] < 4 * np.sqrt(due.max())


@pytest.mark.slow
@pytest.mark.parametrize("SEL_F", ["sus", lambda key, FitnV, Nsel: s.sus(key, FitnV, Nsel)])
def test_select_keeps_to_each_subpopulation(SEL_F):
    SelCh = np.asarray(s.select(0, SEL_F, EIGHT, [3, 2, 1, 0, 0, 0, 1, 1], 1.5, 2))
    assert np.sort(SelCh.reshape(2, 6)).tolist() == [[1, 1, 1, 2, 2, 3], [7, 7, 7, 8, 8, 8]]


@pytest.mark.parametrize(("GGAP", "count"), [(0, 2), (0.24, 2), (0.25, 3), (NaN, 10), (1.5, 15)])
def test_select_rounds_as_the_original(GGAP, count):
    found = jax.eval_shape(lambda: s.select(0, s.rws, np.ones((10, 3)), np.ones(10), GGAP))
    assert found.shape == (count, 3)


@pytest.mark.parametrize(("name", "Npt"), [("xovsh", 0), ("xovsp", 1), ("xovdp", 2)])
@pytest.mark.parametrize("Rs", [0, 1])
def test_each_xov_cuts_as_its_name_says(name, Npt, Rs):
    name += "rs" * Rs
    children = np.asarray(getattr(s, name)(0, PAIRS, 1))
    np.testing.assert_array_equal(s.xovmp(0, PAIRS, 1, Npt, Rs), children)
    np.testing.assert_array_equal(s.recombin(0, name, PAIRS, 1), children)
    np.testing.assert_array_equal(children[::2] + children[1::2], PAIRS[::2] + PAIRS[1::2])
    first = children[::2, :6]
    assert np.abs(np.diff(first)).sum(axis=1).max() == (Npt or 5)
    assert (np.ptp(first, axis=1) > 0).all() == bool(Rs)


def test_the_default_crossover_rate():
    crossed = np.asarray(s.xovsprs(0, PAIRS))[::2, :6].any(axis=1)
    assert crossed.mean() == pytest.approx(0.7, abs=0.07)


def test_the_guides_real_recombinations():
    first, second = PARENTS[[0, 0, 2, 2]], PARENTS[[1, 1, 3, 3]]
    shares = {}
    for name in ("recdis", "recint", "reclin"):
        # The rate is ignored, and the odd last row has no mate.
        children = np.asarray(s.recombin(0, name, PARENTS, 0))
        np.testing.assert_array_equal(getattr(s, name)(0, PARENTS), children)
        np.testing.assert_array_equal(children[4], PARENTS[4])
        shares[name] = (children[:4] - first) / (second - first)
        assert np.abs(shares[name] - 0.5).max() <= 0.75 + 1e-5
    assert np.unique(shares["recdis"]).tolist() == [0, 1]
    assert np.ptp(shares["reclin"], axis=1).max() < 1e-5 < np.ptp(shares["recint"], axis=1).min()


def test_pairs_never_span_subpopulations():
    Chrom = np.repeat(np.arange(6)[:, None], 2, axis=1)
    crossed = s.recombin(0, "xovsp", Chrom, 1, 2)
    assert crossed.tolist() == [[0, 1], [1, 0], [2, 2], [3, 4], [4, 3], [5, 5]]
    own = s.recombin(0, lambda key, rows, rate: rows[::-1] * rate, Chrom, 1, 2)
    assert own[:, 0].tolist() == [2, 1, 0, 5, 4, 3]


@pytest.mark.slow
def test_mut():
    assert s.mut(0, [1, 0, 1, 0, 1, 1, 1, 0], 1).tolist() == [[0, 1, 0, 1, 0, 0, 0, 1]]
    changes = np.asarray(s.mut(0, PAIRS)) != PAIRS
    assert changes.mean() == pytest.approx(0.7 / 8, abs=0.01)
    BaseV = s.crtbase([4, 4], [8, 3])
    changed = np.asarray(s.mutate(0, "mut", PAIRS, BaseV, 1))
    assert (changed != PAIRS).all() and changed.max(axis=0).tolist() == (BaseV - 1).tolist()


@pytest.mark.parametrize(("name", "rate"), [("mutbga", 1 / 4), ("recmut", 1)])
def test_breeder_steps(name, rate):
    Chrom = np.tile(PARENTS[2:4], (1000, 1))

    def steps(MutOpt):
        return np.asarray(s.mutate(0, name, Chrom, FIELD, MutOpt)) - Chrom

    np.testing.assert_array_equal(getattr(s, name)(0, Chrom, FIELD) - Chrom, steps([rate, NaN]))
    # A step is 0 if none of its 20 binary digits is set.
    assert (steps(NaN) != 0).mean() == pytest.approx(rate * (1 - 0.95**20), rel=0.1)
    # These steps are too short to reach a bound.
    np.testing.assert_allclose(steps([NaN, 0.008]), 2 * steps([NaN, 0.004]), atol=2e-5)
    clipped = s.mutate(0, name, 100 * Chrom, FIELD, 0)
    np.testing.assert_array_equal(clipped, np.sign(Chrom) * FIELD[1])


def test_mutate_calls_your_function_as_the_original_does():
    real = s.mutate(0, lambda key, rows, field, rate: rows * rate, PARENTS, FIELD, 2)
    np.testing.assert_array_equal(real, 2 * PARENTS)
    discrete = s.mutate(0, lambda key, rows, rate, base: rate * rows % base, EIGHT, 5, 2)
    np.testing.assert_array_equal(discrete, 2 * EIGHT % 5)


def test_the_guides_reinsertions():
    by_fitness = s.reins(0, EIGHT, SIX, 1, 1, 20 + EIGHT)
    assert by_fitness[:, 0].tolist() == [1, 2, 16, 15, 14, 13, 12, 11]
    halves = np.array([s.reins(seed, EIGHT, SIX, 2) for seed in range(30)]).reshape(30, 2, 4)
    assert (np.sort(halves)[..., 1:] == SIX.reshape(2, 3)).all()
    assert np.unique(halves.min(axis=2)).tolist() == EIGHT[:, 0].tolist()


@pytest.mark.parametrize(("structure", "senders"), [(0, {1, 2, 3}), (1, {1, 3}), (2, {3})])
def test_the_best_migrate_along_each_structure(structure, senders):
    Chrom, seen = np.arange(40.0)[:, None], set()
    for seed in range(10):
        moved, ObjV = map(np.asarray, s.migrate(seed, Chrom, 4, [0.3, 1, structure], -Chrom))
        np.testing.assert_array_equal(ObjV, -moved[:, 0])
        arrivals = moved[:10][moved[:10] != Chrom[:10]]
        assert sorted(arrivals % 10) == [7, 8, 9]
        seen |= set(arrivals // 10)
    assert seen == senders


def test_migration_without_values_may_land_on_any_row():
    Chrom = np.arange(20)[:, None]
    replaced = np.array([s.migrate(seed, Chrom, 2) for seed in range(60)])[..., 0] != Chrom[:, 0]
    assert (replaced.sum(axis=1) == 4).all() and replaced.any(axis=0).all()


def test_objectives_describe_themselves():
    np.testing.assert_array_equal(s.objfun1([]), s.rep([[-512], [512]], [1, 20]))
    np.testing.assert_array_equal(s.objharv([], 1), s.rep([[0], [200]], [1, 20]))
    assert s.objharv([], 2) == "harvest"
    assert s.objharv([], 3) == pytest.approx(-73.23768)
    assert s.objdopi(np.zeros(20)).tolist() == [12]
    assert s.objlinq2(np.zeros(50))[0] == pytest.approx(1542110.473, rel=1e-5)


@pytest.mark.slow
def test_figure_11_as_one_compiled_program():
    FieldD = s.objharv([])

    @jax.jit
    def mpga(key, INSR):
        def generation(carry, step):
            (Chrom, ObjV), (gen, keys) = carry, step
            SelCh = s.select(keys[0], "sus", Chrom, s.ranking(ObjV, 2, 8), 0.8, 8)
            SelCh = s.recombin(keys[1], "recdis", SelCh, 1, 8)
            SelCh = s.mutate(keys[2], "mutbga", SelCh, FieldD, [1 / 20], 8)
            Chrom, ObjV = s.reins(keys[3], Chrom, SelCh, 8, [1, INSR], ObjV, s.objharv(SelCh))
            MIGR = jnp.where(gen % 20 == 19, 0.2, 0)
            return s.migrate(keys[4], Chrom, 8, [MIGR, 1, 1], ObjV), None

        keys = jax.random.split(key, (1201, 5))
        Chrom = s.crtrp(keys[-1, 0], 160, FieldD)
        return jax.lax.scan(generation, (Chrom, s.objharv(Chrom)), (jnp.arange(1200), keys[:-1]))[0]

    Chrom, ObjV = mpga(jax.random.key(0), 0.9)
    np.testing.assert_allclose(s.objharv(Chrom), ObjV, atol=1e-3)
    # The original's runs end at -73.2370, with a deviation of 0.0004.
    assert np.min(np.asarray(ObjV)) == pytest.approx(-73.2370, abs=0.002)


def test_a_field_built_under_jit_serves_outside_it_too():
    def decode(Chrom):
        return s.bs2rv(Chrom, s.rep([[2], [0], [9], [0], [0], [1], [1]], [1, 2]))

    Chrom = np.array([[0, 1, 1, 0]])
    assert jax.jit(decode)(Chrom).tolist() == decode(Chrom).tolist() == [[3, 6]]


def test_new_keys_rates_and_bounds_compile_nothing(caplog):
    with jax.log_compiles():
        s.mutbga(0, PARENTS, FIELD)
        assert "Compiling" in caplog.text
        caplog.clear()
        s.mutbga(1, PARENTS, 2 * np.array(FIELD), [1, 0.5])
    assert "Compiling" not in caplog.text


ERRORS = {
    "ranking: RFun[0] is 2.5. Pass a number in [1, 2].": lambda: s.ranking(EIGHT, 2.5),
    "ranking: RFun[0] is 3. Pass a number in [1, 2].": lambda: s.ranking(EIGHT, [3, 1], 2),
    "ranking: RFun[1] is 2. Pass 0 (linear) or 1 (non-linear).": lambda: s.ranking(EIGHT, [2, 2]),
    "ranking: RFun has 3 entries": lambda: s.ranking(EIGHT, [1, 2, 3]),
    "ranking: SUBPOP is 3, which does not divide 8": lambda: s.ranking(EIGHT, 2, 3),
    "ranking: ObjV has shape (5, 4)": lambda: s.ranking(PARENTS),
    "scaling: Smul is 0.5": lambda: s.scaling(EIGHT, 0.5),
    "select: SEL_F is 'tour'. Pass a function, or one of sus": lambda: s.select(
        0, "tour", SIX, SIX
    ),
    "select: FitnV has shape (6, 1)": lambda: s.select(0, "sus", EIGHT, SIX),
    "select: GGAP decides": lambda: jax.jit(lambda gap: s.select(0, "sus", SIX, SIX, gap))(0.5),
    "sus: Nsel is 2.5": lambda: s.sus(0, FITNESS, 2.5),
    "xovsp: XOVR is 70": lambda: s.xovsp(0, PAIRS, 70),
    "xovsp: XOVR is 'high'": lambda: s.xovsp(0, PAIRS, "high"),
    "xovmp: Npt is 3": lambda: s.xovmp(0, PAIRS, 1, 3),
    "mut: BaseV has shape (2,)": lambda: s.mut(0, PAIRS, 0.1, [2, 2]),
    "mutate: FieldDR is None": lambda: s.mutate(0, "mutbga", PARENTS),
    "mutbga: MutOpt[1] is 2": lambda: s.mutbga(0, PARENTS, FIELD, [NaN, 2]),
    "mutbga: MutOpt has 3 entries": lambda: s.mutbga(0, PARENTS, FIELD, [1, 1, 1]),
    "recmut: FieldDR has 4 columns": lambda: s.recmut(0, PAIRS, FIELD),
    "crtrp: FieldDR: lower bound 100 is above": lambda: s.crtrp(0, 5, FIELD[::-1]),
    "bs2rv: Chrom has 8 columns": lambda: s.bs2rv(PAIRS, [3, 0, 1, 0, 0, 1, 1]),
    "reins: ObjVCh is missing": lambda: s.reins(0, EIGHT, SIX, 1, 1),
    "reins: ObjVSel is missing": lambda: s.reins(0, EIGHT, SIX, 1, [0, 0.5]),
    "migrate: MigOpt[2] is 3": lambda: s.migrate(0, EIGHT, 2, [NaN, 0, 3]),
    "migrate: ObjV is missing": lambda: s.migrate(0, EIGHT, 2, [NaN, 1]),
    "objbran: Phen has shape (5, 4)": lambda: s.objbran(PARENTS),
    "objdopi: Phen has shape (8, 1)": lambda: s.objdopi(EIGHT),
    "mut: OldChrom holds 40.23": lambda: s.mut(0, PARENTS),
    "mutate: OldChrom holds 8. Pass whole numbers from 0 to 7": lambda: s.mutate(
        0, "mut", EIGHT, 8
    ),
    "bs2rv: Chrom holds 2": lambda: s.bs2rv([2, 0, 1], [3, 0, 1, 0, 0, 1, 1]),
    "ranking: RFun[1] is 1, which needs 3": lambda: s.ranking([1, 2], [2, 1]),
    "select: the result of SEL_F holds 8": lambda: s.select(0, lambda *_: EIGHT, EIGHT, FITNESS),
    "reins: ObjVSel is missing, but": lambda: s.reins(0, EIGHT, [9], 1, [0, 0.5], [], []),
    "mut: key is array": lambda: s.mut(PAIRS, [0.1]),
}


@pytest.mark.parametrize("message", ERRORS)
def test_errors_name_the_routine_and_the_option(message):
    with pytest.raises((TypeError, ValueError), match=f"^{re.escape(message)}"):
        ERRORS[message]()
