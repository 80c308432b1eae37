"""Test problems with known optima. Each function returns a `Problem`, always to be minimised."""

from jaxga.problems._cec2006 import g01, g02, g03, g04, g05, g06, g07, g08, g09, g10, g11, g12, g13
from jaxga.problems._combinatorial import knapsack, tour
from jaxga.problems._control import (
    continuous_linear_quadratic,
    double_integrator,
    harvest,
    linear_quadratic,
    push_cart,
)
from jaxga.problems._engineering import gear_train, pressure_vessel, tension_spring, welded_beam
from jaxga.problems._multiobjective import dtlz1, dtlz2, zdt1, zdt2, zdt3, zdt4, zdt6
from jaxga.problems._problem import Problem
from jaxga.problems._scalable import (
    ackley,
    corana,
    ellipsoid,
    griewank,
    rastrigin,
    rosenbrock,
    rotated_ellipsoid,
    schwefel,
    sphere,
    sum_of_powers,
)
from jaxga.problems._shifted import shifted
from jaxga.problems._small import (
    branin,
    easom,
    gaot_ripples,
    gaot_wave,
    goldstein_price,
    six_hump_camel,
)

__all__ = [
    "Problem",
    "ackley",
    "branin",
    "continuous_linear_quadratic",
    "corana",
    "double_integrator",
    "dtlz1",
    "dtlz2",
    "easom",
    "ellipsoid",
    "g01",
    "g02",
    "g03",
    "g04",
    "g05",
    "g06",
    "g07",
    "g08",
    "g09",
    "g10",
    "g11",
    "g12",
    "g13",
    "gaot_ripples",
    "gaot_wave",
    "gear_train",
    "goldstein_price",
    "griewank",
    "harvest",
    "knapsack",
    "linear_quadratic",
    "pressure_vessel",
    "push_cart",
    "rastrigin",
    "rosenbrock",
    "rotated_ellipsoid",
    "schwefel",
    "shifted",
    "six_hump_camel",
    "sphere",
    "sum_of_powers",
    "tension_spring",
    "tour",
    "welded_beam",
    "zdt1",
    "zdt2",
    "zdt3",
    "zdt4",
    "zdt6",
]
