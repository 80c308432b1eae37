"""Scripts as MATLAB's users port them: NumPy, assignments to rows, and no keys."""

import inspect
import warnings

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxga
from jaxga.toolboxes import gaot, sheffield, umga

BOUNDS = [[-2, 2], [-2, 2]]


def hill(sol, options):
    return sol, -float(np.sum((sol[:2] - 0.5) ** 2))


@pytest.mark.parametrize("toolbox", [sheffield, gaot])
def test_eager_has_every_routine_with_its_arguments_but_the_key(toolbox):
    eager = toolbox.eager()
    assert set(vars(eager)) == set(toolbox.__all__) - {"eager"}
    for name, routine in vars(eager).items():
        keyed = list(inspect.signature(getattr(toolbox, name)).parameters)
        assert list(inspect.signature(routine).parameters) == [p for p in keyed if p != "key"]


def test_eager_computes_and_returns_writable_doubles_and_leaves_the_mode_alone(precision):
    ga = sheffield.eager()
    values = 1e9 + np.array([3.0, 1, 2])
    Chrom, ObjV = ga.reins(np.eye(3), [[7, 7, 7]], 1, 1, values, [1e9])
    assert ObjV.tolist() == [1e9, 1e9 + 1, 1e9 + 2]
    assert Chrom[0].tolist() == [7, 7, 7]
    for array in (Chrom, ObjV, ga.crtbp(3, 4), ga.rep([1], [2, 2]), ga.ranking(values)):
        assert type(array) is np.ndarray and array.dtype == np.float64 and array.flags.writeable
    assert Chrom[ga.sus([1, 0, 0], 2)].shape == (2, 3)
    assert jnp.zeros(1).dtype == precision


def test_a_seed_repeats_a_script_and_each_call_draws_anew():
    def script(seed):
        ga = sheffield.eager(seed)
        return np.concatenate([ga.crtrp(2, [[0], [1]]) for _ in range(100)]).ravel()

    np.testing.assert_array_equal(script(3), script(3))
    assert len({*script(3), *script(4)}) == 400
    assert stats.kstest(script(3), "uniform").pvalue > 0.01


def test_own_sheffield_operators_take_no_key_and_may_write_into_their_rows():
    def cross(Chrom, rate):
        Chrom[0, :] = rate
        return Chrom

    def mutate(Chrom, FieldDR, MutOpt):
        Chrom[:, 0] = FieldDR[1, 0]
        return Chrom

    ga, Chrom = sheffield.eager(), np.arange(8.0).reshape(4, 2)
    assert ga.recombin(cross, Chrom, 0.5, 2)[:, 0].tolist() == [0.5, 2, 0.5, 6]
    assert ga.mutate(mutate, Chrom, np.array([[0, 0], [9, 9]]))[:, 0].tolist() == [9] * 4
    assert ga.select(lambda FitnV, Nsel: [3] * Nsel, Chrom, [1] * 4)[:, 0].tolist() == [6] * 4
    assert (
        ga.recombin(ga.xovsp, Chrom, 0).tolist()
        == Chrom.tolist()
        == np.arange(8).reshape(4, 2).tolist()
    )


@pytest.mark.slow
def test_eager_gaot_calls_numpy_functions_afresh_in_their_own_forms():
    generator, drawn, generations = np.random.default_rng(0), [], []

    def evalFN(sol, options):
        sol[1] = options[1]
        return sol, -((sol[0] - 0.5) ** 2)

    def cross(p1, p2, bounds, params):
        p1[:-1] = (p1[:-1] + p2[:-1]) / 2
        return p1, p2

    def mutate(parent, bounds, params):
        drawn.append(generator.normal(0, 0.1))
        parent[0] = np.clip(parent[0] + drawn[-1], *bounds[0])
        return parent

    def select(oldPop, options):
        return oldPop[np.argsort(-oldPop[:, -1])[np.arange(len(oldPop)) // 2]]

    def done(options, bestPop, pop):
        generations.append(options[0])
        return options[0] >= options[1]

    toolbox = gaot.eager()
    start = toolbox.initializega(10, BOUNDS, evalFN, [0.1])
    assert start[:, 1].tolist() == [0.1] * 10
    x, endPop, _, trace = toolbox.ga(
        BOUNDS, evalFN, [0.1], start, [], done, 40, select, [], cross, [2], [mutate], [3]
    )
    assert len(trace) == 41 == max(generations) + 1 and len(drawn) == 3 * 40
    assert x[1] == 0.1 and x[2] == -((x[0] - 0.5) ** 2) > -1e-3
    assert endPop.dtype == np.float64 and endPop.flags.writeable


@pytest.mark.slow
def test_eager_gaot_runs_the_binary_and_the_order_based_ga():
    toolbox = gaot.eager()
    x = toolbox.ga(BOUNDS, hill, [], [], [1e-3, 0], "maxGenTerm", 30).x
    np.testing.assert_allclose(x, 0.5, atol=0.05)
    x = toolbox.ga(5, lambda sol, options: (sol, sol[:5] @ np.arange(5)), termParams=20).x
    assert x.tolist() == [0, 1, 2, 3, 4, 30]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["global", "generator", "wrapped"])
def test_a_keyed_gaot_operator_that_draws_in_numpy_is_not_frozen(source):
    generator, seen = np.random.default_rng(0), set()

    def mutate(key, parent, bounds, params):
        draw = np.random.rand() if source == "global" else generator.random()
        return parent * 0 + draw

    def evalFN(sol, options):
        seen.add(float(sol[0]))
        return sol, np.float32(sol[0])

    mutation = jaxga.blackbox(mutate) if source == "wrapped" else mutate
    start = [[-1, 0]] * 4
    gaot.ga(
        0,
        [[-1, 1]],
        jaxga.blackbox(evalFN),
        [],
        start,
        termParams=10,
        xOverFNs="arithXover",
        xOverParams=[0],
        mutFNs=mutation,
        mutParams=[2],
    )
    assert len(seen) == 1 + 2 * 10


@pytest.mark.parametrize("values", [[3_000_000_000, 1, 2], 1e9 + np.array([3, 1, 2])])
def test_ranking_orders_values_that_32_bits_cannot_hold(values):
    assert sheffield.ranking(values).tolist() == [0, 2, 1]


@pytest.mark.slow
def test_other_routines_warn_of_values_that_would_tie():
    values = 1e9 + np.arange(4.0)
    for call in (
        lambda: sheffield.scaling(values),
        lambda: sheffield.migrate(0, np.eye(4), 2, [0.5, 1], values),
        lambda: sheffield.reins(0, np.eye(4), np.eye(4)[:1], 1, 1, values, [0]),
        lambda: gaot.tournSelect(0, np.column_stack([np.eye(4), values])),
    ):
        with pytest.warns(UserWarning, match="float32 cannot tell apart"):
            call()
    Chrom, _ = sheffield.reins(0, np.eye(3), [[7, 7, 7]], 1, 1, [1, 3_000_000_000, 2], [0])
    assert Chrom[1].tolist() == [7, 7, 7]


@pytest.mark.parametrize(
    "call",
    [
        lambda: sheffield.select("sus", np.eye(4), np.ones(4), 0.9),
        lambda: sheffield.recombin("xovsp", np.eye(4), 0.7),
        lambda: sheffield.mut(np.eye(4)),
        lambda: sheffield.reins(np.eye(4), np.eye(4), 1, 1),
        lambda: sheffield.crtbp(40, 20),
        lambda: sheffield.crtbp([40, 20]),
        lambda: sheffield.crtrp(40, [[0], [1]]),
        lambda: gaot.ga(BOUNDS, hill),
        lambda: gaot.initializega(10, BOUNDS, hill, []),
        lambda: gaot.arithXover([0, 0, 0], [1, 1, 1], BOUNDS),
        lambda: umga.GA(jnp.sum, lb_2=[0], ub_2=[1]),
    ],
)
def test_a_forgotten_key_is_named(call):
    with pytest.raises((TypeError, ValueError), match="takes a key or a seed first"):
        call()


def test_crtbase_takes_a_length_of_0():
    assert sheffield.crtbase([2, 0, 1], [3, 4, 5]).tolist() == [3, 3, 5]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("constraint", "shape", "expected"),
    [
        (lambda x: (x[0] - 0.25, x[0] + x[1] - 2), 2, [0.25, 1.75]),
        (lambda x: (np.array([0.5 - x[0], 1 - x[1]]), []), (), [0.5, 1]),
        (lambda x: ([], x[0] - 1), (), [1, 0]),
    ],
)
def test_a_black_box_constraint_returns_c_and_ceq(constraint, shape, expected, x64):
    box, options = jaxga.blackbox(constraint, shape=shape), {"grad_switch": 1, "report": False}
    result = umga.GA(0, lambda x: x @ x, box, lb_2=[-2, -2], ub_2=[2, 2], max_gen=10, **options)
    np.testing.assert_allclose(result.x, expected, atol=1e-3)


@pytest.mark.slow
def test_a_termination_that_outlasts_the_default_budget_is_not_cut_short_in_silence():
    def run(**options):
        done = lambda options, bestPop, pop: options[0] >= options[1]  # noqa: E731
        return gaot.ga(0, [[0, 9]], "gademo1eval1", termFN=done, termParams=2000, **options)

    with pytest.warns(UserWarning, match="generations="):
        assert len(run().traceInfo) < 2001
    assert len(run(generations=5000).traceInfo) == 2001


@pytest.mark.slow
def test_an_exception_in_initializega_is_the_users_own():
    def broken(sol, options):
        raise KeyError("my table")

    with pytest.raises(KeyError, match="my table"):
        gaot.initializega(0, 4, BOUNDS, jaxga.blackbox(broken))
    with pytest.raises(KeyError, match="my table"):
        gaot.eager().ga(BOUNDS, hill, mutFNs=lambda parent, bounds, params: broken(parent, params))


@pytest.mark.slow
def test_the_papers_own_spelling():
    def evalFN(sol, options):
        return sol, sol[0] - sol[1]

    bounds = [[0, 10], [0, -10]]
    start = gaot.initialize(0, 10, bounds, evalFN)
    x, *_ = gaot.ga(
        *(0, bounds, evalFN, [], start, [], ["maxGenTerm"], 30, ["normGeomSelect"], [0.08]),
        *(["arithXover heuristicXover"], [[2, 0], [2, 3]]),
    )
    assert x.tolist() == [10, -10, 20]


@pytest.mark.slow
def test_matlabs_nonlcon_and_intcon_are_not_misread_in_silence():
    run = lambda **options: jaxga.minimize(  # noqa: E731
        jnp.sum, [(0, 3)] * 3, key=0, algorithm=jaxga.GA(4), generations=1, **options
    )
    with pytest.warns(UserWarning, match=r"\(c, ceq\)"):
        run(ineq=lambda x: (x[0] - 1, x[1] - 2))
    with pytest.warns(UserWarning, match="intcon"):
        run(integrality=[1])
    with warnings.catch_warnings(action="error"):
        run(ineq=lambda x: [x[0] - 1, x[1] - 2], integrality=[True])
        run(ineq=lambda x: (x[0] - 1, []))


@pytest.mark.slow
def test_bounds_may_be_column_vectors():
    lb, ub = np.array([[0.0], [1]]), np.array([[2.0], [3]])
    pairs = list(zip(lb, ub, strict=True))
    assert jaxga.spaces.as_space(pairs).lower.tolist() == [0, 1]
    assert jaxga.refine.SQP()(jnp.sum, ub, pairs).x.tolist() == lb.tolist()


def test_pareto_names_the_shape_that_a_black_box_lacks():
    with pytest.raises(ValueError, match="shape="):
        jaxga.pareto(jaxga.blackbox(lambda x: [x[0], -x[0]]), [(0, 1)], key=0, generations=1)
