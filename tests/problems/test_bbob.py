"""BBOB against COCO's own implementation, and what lets a study compile it once."""

import cocoex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxga
from jaxga.problems import bbob

FUNCTIONS = range(1, 25)
# From 214,749 on the seed has more than 31 bits. The last is the largest that COCO takes.
INSTANCES = (0, 1, 15, 113, 214_749, 2**31 - 1)

costs = jax.jit(lambda fun, points: jax.vmap(fun)(points))
gradients = jax.jit(lambda fun, points: jax.vmap(jax.grad(fun))(points))


def points_of(problem, seed=0):
    """The solution, the centre, two corners, and points near, inside and outside."""
    random, solution = np.random.default_rng(seed), np.asarray(problem.solution)
    size = len(solution)
    near = solution + 10.0 ** -np.arange(12)[:, None] * random.normal(size=(12, size))
    special = [solution, np.zeros(size), np.full(size, 5), np.full(size, -5)]
    inside, outside = random.uniform(-5, 5, (16, size)), random.uniform(-15, 15, (8, size))
    return np.concatenate([special, near, inside, outside]).astype(solution.dtype)


def check_against_coco(dimension, instances):
    for function in FUNCTIONS:
        for instance in instances:
            problem = bbob(function, dimension, instance)
            theirs = cocoex.BareProblem("bbob", function, dimension, instance)
            points = points_of(problem, instance)
            expected = np.array([theirs(point) for point in points])
            errors = np.abs(np.asarray(costs(problem.fun, points)) - expected)
            assert np.max(errors / np.maximum(1, np.abs(expected))) < 1e-8, problem.name
            assert problem.name == str(theirs)
            assert abs(float(problem.optimum) - theirs.best_value()) < 1e-11, problem.name
            assert np.abs(points[0] - theirs.best_parameter()).max() < 1e-9, problem.name


@pytest.mark.parametrize("dimension", [2, 7])
def test_equals_coco(dimension, x64):
    check_against_coco(dimension, INSTANCES)


@pytest.mark.slow
@pytest.mark.parametrize("dimension", range(2, 41))
def test_equals_coco_in_every_dimension(dimension, x64):
    check_against_coco(dimension, (dimension, 50_000_017 * dimension))


@pytest.mark.slow
def test_equals_coco_where_rosenbrock_is_rescaled(x64):
    # That starts at 65 variables. COCO's rotations stop before, but function 8 has none.
    problem, theirs = bbob(8, 80), cocoex.BareProblem("bbob", 8, 80, 1)
    points = points_of(problem)
    np.testing.assert_allclose(costs(problem.fun, points), list(map(theirs, points)), 1e-10)


def test_a_coordinate_that_rounds_to_zero_is_moved_as_coco_moves_it(x64):
    theirs = cocoex.BareProblem("bbob", 1, 40, 653).best_parameter()
    assert -1e-5 in theirs
    np.testing.assert_array_equal(bbob(1, 40, 653).solution, theirs)


def test_a_rotation_of_nearly_dependent_columns_is_rounded_as_coco_rounds_it(x64):
    problem, theirs = bbob(16, 11, 966_203_844), cocoex.BareProblem("bbob", 16, 11, 966_203_844)
    points = points_of(problem)
    np.testing.assert_allclose(costs(problem.fun, points), list(map(theirs, points)), 1e-10)


@pytest.mark.slow
def test_solutions_cost_the_optimum_and_gradients_are_finite(precision):
    for function in FUNCTIONS:
        problem = bbob(function, 7, 3)
        points = points_of(problem)
        values = np.asarray(costs(problem.fun, points))
        assert values.dtype == precision and np.abs(points[0]).max() <= 5, problem.name
        slack = 1e-12 if precision == "float64" else 2e-4
        assert abs(values[0] - float(problem.optimum)) <= slack, problem.name
        assert values.min() >= float(problem.optimum) - slack, problem.name
        assert np.isfinite(gradients(problem.fun, points)).all(), problem.name


def test_gradients_are_the_slopes_of_coco(x64):
    for function in FUNCTIONS:
        problem, theirs = bbob(function, 7, 3), cocoex.BareProblem("bbob", function, 7, 3)
        # Katsuura's function has kinks closer together than any usable step.
        if function != 23:
            points = points_of(problem)
            found, point = np.asarray(gradients(problem.fun, points))[4], points[4]
            steps = (1e-9 if function == 16 else 1e-6) * np.eye(7)
            slopes = [(theirs(point + h) - theirs(point - h)) / (2 * h.sum()) for h in steps]
            allowed = 1e-4 * np.abs(slopes).max()
            np.testing.assert_allclose(found, slopes, atol=allowed, err_msg=problem.name)


def test_float32_stays_near_coco():
    for function in FUNCTIONS:
        problem, theirs = bbob(function, 7, 3), cocoex.BareProblem("bbob", function, 7, 3)
        points = points_of(problem)
        expected = [theirs(point) for point in points.astype(float)]
        # Function 19 takes cosines of numbers so large that float32 loses their phase.
        rtol = 1e-2 if function == 19 else 1e-3
        np.testing.assert_allclose(costs(problem.fun, points), expected, rtol, err_msg=problem.name)


def test_one_dimension_is_one_program(x64):
    traces = []

    @jax.jit
    def cost(fun, space):
        traces.append(fun)
        return fun(space.lower)

    for function in FUNCTIONS:
        for instance in (1, 2):
            problem = bbob(function, 2, instance)
            expected = cocoex.BareProblem("bbob", function, 2, instance)(np.full(2, -5.0))
            np.testing.assert_allclose(cost(problem.fun, problem.space), expected, 1e-8)
    assert len(traces) == 1


def test_a_batch_of_instances_keeps_real_branches_and_has_no_loop():
    funs = [bbob(21, 2, instance).fun for instance in (1, 2, 3)]
    axes = jax.tree.map(lambda *leaves: 0 if np.ptp(leaves, axis=0).any() else None, *funs)
    batch = jax.tree.map(lambda *a: np.stack(a) if np.ptp(a, axis=0).any() else a[0], *funs)
    mapped = jax.jit(jax.vmap(lambda fun: fun(jnp.ones(2)), (axes,)))
    program = mapped.lower(batch).as_text()
    assert program.count("stablehlo.case") == 2 and "stablehlo.while" not in program
    np.testing.assert_allclose(mapped(batch), [fun(np.ones(2)) for fun in funs], 1e-5)


@pytest.mark.slow
def test_a_batch_may_mix_functions(x64):
    problems = [bbob(function, 2) for function in FUNCTIONS]
    batch = jax.tree.map(lambda *leaves: np.stack(leaves), *(problem.fun for problem in problems))
    found, slopes = jax.jit(jax.vmap(lambda fun: jax.value_and_grad(fun)(jnp.ones(2))))(batch)
    expected = [cocoex.BareProblem("bbob", function, 2, 1)(np.ones(2)) for function in FUNCTIONS]
    np.testing.assert_allclose(found, expected, 1e-8)
    assert np.isfinite(slopes).all()


def test_it_can_be_built_under_jit():
    found = jax.jit(lambda x: bbob(22, 2, 5).fun(x))(np.ones(2))
    np.testing.assert_allclose(found, cocoex.BareProblem("bbob", 22, 2, 5)(np.ones(2)), 1e-5)


@pytest.mark.slow
def test_the_default_solves_two_functions_with_one_compilation(x64, caplog):
    for problem, compiles in ((bbob(10, 3, 1), True), (bbob(8, 3, 2), False)):
        caplog.clear()
        with jax.log_compiles():
            result = jaxga.minimize(problem, key=0, max_evals=6000)
        assert ("Compiling" in caplog.text) == compiles
        assert result.fun - problem.optimum < 1e-8


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: bbob(0), "function is 0.*from 1 to 24"),
        (lambda: bbob(25), "function is 25.*from 1 to 24"),
        (lambda: bbob("f1"), "function is 'f1'"),
        (lambda: bbob(True), "function is True"),
        (lambda: bbob(1, 1), "dimension is 1.*at least 2"),
        (lambda: bbob(1, 2.5), "dimension is 2.5"),
        (lambda: bbob(1, 2, -1), "instance is -1"),
        (lambda: bbob(1, 2, 2**31), "instance is 2147483648.*to 2147483647"),
        (lambda: jax.jit(lambda i: bbob(1, 2, i))(1), "instance is traced.*outside jit"),
        (lambda: bbob(1, 2).fun(np.zeros(1)), r"x has shape \(1,\).*\(2,\)"),
    ],
)
def test_bad_arguments_are_named(build, message):
    with pytest.raises((TypeError, ValueError), match=message):
        build()
