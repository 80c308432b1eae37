"""No constraint, and no rule of a space, is silently dropped."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import jaxga
from jaxga import operators as ops
from jaxga.spaces import Real
from tests.support import Witness, sphere
from tests.tracing.support import CALL, GA, run


@pytest.mark.parametrize(
    "constraint",
    [
        {"type": "ineq", "fun": lambda x: x[0] >= 2},
        {"type": "eq", "fun": lambda x: [x[0], x[1] == 2]},
        NonlinearConstraint(lambda x: x > 2, 0, np.inf),
    ],
)
def test_booleans_are_refused(constraint):
    with pytest.raises(TypeError, match="constraints: the function returned booleans"):
        run(lambda x: x[0], constraints=constraint)


@pytest.mark.slow
def test_constraints_may_be_listed():
    listed = run(sphere, args=0.0, ineq=[lambda x, _: 1 - x[0], lambda x, _: 2 - x[1:]], eq=[])
    np.testing.assert_allclose(listed.x, [1, 2], atol=0.1)
    assert run(sphere, args=1.0, ineq=[]).fun == run(sphere, args=1.0).fun
    with pytest.raises(TypeError, match=r"ineq is .*3.*not callable"):
        run(sphere, ineq=[sphere, 3])


@pytest.mark.slow
def test_a_tolerance_that_covers_the_space_draws_a_warning():
    call = CALL | {"fun": lambda c: c[0], "space": [(1e-6, 6e-5)] * 2, "generations": 0}
    total = LinearConstraint([[1, 1]], 50e-6, 50e-6)
    for search in (
        lambda: jaxga.minimize(**call, constraints=total),
        lambda: jaxga.minimize(**call, eq=jaxga.blackbox(lambda c: np.float32(c.sum() - 50e-6))),
        lambda: jaxga.replicate(**call, constraints=total, runs=2),
    ):
        with pytest.warns(UserWarning, match=r"eq_tolerance is 0.0001.*such as \de-09"):
            search()
    held = jaxga.minimize(**call, constraints=total, eq_tolerance=1e-9)
    assert held.success and abs(held.x.sum() - 50e-6) < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("constraint", "algorithm"),
    [
        (LinearConstraint([[1, 1]], ub=2, keep_feasible=True), GA),
        (Bounds([-5, -5], [1, 1], keep_feasible=True), jaxga.Memetic(GA, every=9)),
    ],
)
def test_a_black_box_is_not_called_where_a_kept_constraint_fails(constraint, algorithm, x64):
    points = []

    def cost(x):
        points.append(x.copy())
        return np.sum((x - 3) ** 2)

    call = {"constraints": constraint, "algorithm": algorithm, "polish": True}
    result = run(jaxga.blackbox(cost), generations=None, max_evals=900, **call)
    assert np.sum(points, axis=1).max() <= 2
    assert 700 < result.nfev == len(points) <= 900
    np.testing.assert_allclose(result.x, 1, atol=1e-4)

    points.clear()
    nowhere = Bounds([6, 6], [7, 7], keep_feasible=True)
    result = run(jaxga.blackbox(cost), generations=None, max_evals=99, constraints=nowhere)
    assert (result.status, result.nfev, points) == (jaxga.Status.INFEASIBLE, 0, [])


class Simplex(Real):
    def repair(self, genomes):
        genomes = super().repair(genomes) + 1e-9
        return genomes / genomes.sum(axis=-1, keepdims=True)


@pytest.mark.slow
@pytest.mark.parametrize("in_a_dict", [False, True])
def test_the_repair_of_a_subclass_is_applied_to_every_point(in_a_dict):
    witness, space = (
        Witness(lambda x: sphere(x, jnp.array([0.9, 0.3, 0.0]))),
        Simplex(0, 1, shape=3),
    )
    ga = jaxga.GA(20, initializer=ops.LatinHypercube(), crossover=ops.NoCrossover())
    call = {"algorithm": ga, "polish": True, "batched": True}
    if in_a_dict:
        result = run(lambda x: witness(x["w"]), space={"w": space}, **call)
    else:
        result = run(witness, space=space, **call)
    np.testing.assert_allclose(witness.points().sum(axis=1), 1, atol=1e-6)
    np.testing.assert_allclose(jax.tree.leaves(result.x)[0], [0.8, 0.2, 0], atol=1e-3)
