"""Problems from Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981).

Each function takes an array module (NumPy or jax.numpy) and the variables, and returns the
objective, the inequalities in the book's sense (>= 0), and the equalities.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

INF = math.inf
ROOT2 = math.sqrt(2)


@dataclasses.dataclass(frozen=True, eq=False)
class Case:
    name: str
    formula: Callable
    start: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    optimum: float

    def measure(self, xp, x):
        """The objective, the inequalities (<= 0) and the equalities."""
        cost, above, equal = self.formula(xp, *x)
        return cost, -xp.asarray(above, x.dtype), xp.asarray(equal, x.dtype)

    @property
    def constrained(self):
        return any(self.formula(np, *self.start)[1:])

    def starts(self, count, seed=0):
        """The book's start, then others up to its own size (at least 1) away, inside the bounds."""
        centre = np.clip(self.start, self.lower, self.upper)
        reach = np.maximum(np.abs(centre), 1)
        low, high = np.maximum(centre - reach, self.lower), np.minimum(centre + reach, self.upper)
        others = np.random.default_rng(seed).uniform(low, high, (count - 1, centre.size))
        return np.vstack([centre, others])


CASES: dict[str, Case] = {}


def case(start, optimum, lower=-INF, upper=INF):
    def register(formula):
        arrays = np.array(np.broadcast_arrays(start, lower, upper), float)
        CASES[formula.__name__] = Case(formula.__name__, formula, *arrays, optimum)
        return formula

    return register


def rosenbrock(a, b):
    return 100 * (b - a**2) ** 2 + (1 - a) ** 2


@case([-2, 1], 0, lower=[-INF, -1.5])
def hs1(xp, a, b):
    return rosenbrock(a, b), [], []


@case([-2, 1], 0.0504261879, lower=[-INF, 1.5])
def hs2(xp, a, b):
    return rosenbrock(a, b), [], []


@case([10, 1], 0, lower=[-INF, 0])
def hs3(xp, a, b):
    return b + 1e-5 * (b - a) ** 2, [], []


@case([1.125, 0.125], 8 / 3, lower=[1, 0])
def hs4(xp, a, b):
    return (a + 1) ** 3 / 3 + b, [], []


@case([0, 0], -math.sqrt(3) / 2 - math.pi / 3, [-1.5, -3], [4, 3])
def hs5(xp, a, b):
    return xp.sin(a + b) + (a - b) ** 2 - 1.5 * a + 2.5 * b + 1, [], []


@case([-1.2, 1], 0)
def hs6(xp, a, b):
    return (1 - a) ** 2, [], [10 * (b - a**2)]


@case([2, 2], -math.sqrt(3))
def hs7(xp, a, b):
    return xp.log(1 + a**2) - b, [], [(1 + a**2) ** 2 + b**2 - 4]


@case([-10, 10], -1)
def hs10(xp, a, b):
    return a - b, [-3 * a**2 + 2 * a * b - b**2 + 1], []


@case([4.9, 0.1], -8.498464223)
def hs11(xp, a, b):
    return (a - 5) ** 2 + b**2 - 25, [b - a**2], []


@case([2, 2], 9 - 2.875 * math.sqrt(7))
def hs14(xp, a, b):
    return (a - 2) ** 2 + (b - 1) ** 2, [1 - a**2 / 4 - b**2], [a - 2 * b + 1]


@case([-2, 1], 306.5, upper=[0.5, INF])
def hs15(xp, a, b):
    return rosenbrock(a, b), [a * b - 1, a + b**2], []


@case([2, 2], 5, [2, 0], 50)
def hs18(xp, a, b):
    return 0.01 * a**2 + b**2, [a * b - 25, a**2 + b**2 - 25], []


@case([3, 1], 2, -50, 50)
def hs23(xp, a, b):
    above = [a + b - 1, a**2 + b**2 - 1, 9 * a**2 + b**2 - 9, a**2 - b, b**2 - a]
    return a**2 + b**2, above, []


@case([-2.6, 2, 2], 0)
def hs26(xp, a, b, c):
    return (a - b) ** 2 + (b - c) ** 4, [], [(1 + b**2) * a + c**4 - 3]


@case([2, 2, 2], 0.04)
def hs27(xp, a, b, c):
    return 0.01 * (a - 1) ** 2 + (b - a**2) ** 2, [], [a + c**2 + 1]


@case([1, 1, 1], -16 * ROOT2)
def hs29(xp, a, b, c):
    return -a * b * c, [48 - a**2 - 2 * b**2 - 4 * c**2], []


@case([0.1, 0.7, 0.2], 1, lower=0)
def hs32(xp, a, b, c):
    cost = (a + 3 * b + c) ** 2 + 4 * (a - b) ** 2
    return cost, [6 * b + 4 * c - a**3 - 3], [1 - a - b - c]


@case([0, 1.05, 2.9], -math.log(math.log(10)), 0, [100, 100, 10])
def hs34(xp, a, b, c):
    return -a, [b - xp.exp(a), c - xp.exp(b)], []


@case([0.5, 0.5, 0.5], 1 / 9, lower=0)
def hs35(xp, a, b, c):
    cost = 9 - 8 * a - 6 * b - 4 * c + 2 * a**2 + 2 * b**2 + c**2 + 2 * a * b + 2 * a * c
    return cost, [3 - a - b - 2 * c], []


@case([-3, -1, -3, -1], 0, -10, 10)
def hs38(xp, a, b, c, d):
    cost = rosenbrock(a, b) + 90 * (d - c**2) ** 2 + (1 - c) ** 2
    return cost + 10.1 * ((b - 1) ** 2 + (d - 1) ** 2) + 19.8 * (b - 1) * (d - 1), [], []


@case([2, 2, 2, 2], -1)
def hs39(xp, a, b, c, d):
    return -a, [], [b - a**3 - c**2, a**2 - b - d**2]


@case([0.8] * 4, -0.25)
def hs40(xp, a, b, c, d):
    return -a * b * c * d, [], [a**3 + b**2 - 1, a**2 * d - c, d**2 - b]


@case([0] * 4, -44)
def hs43(xp, a, b, c, d):
    cost = a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d
    above = [
        8 - a**2 - b**2 - c**2 - d**2 - a + b - c + d,
        10 - a**2 - 2 * b**2 - c**2 - 2 * d**2 + a + d,
        5 - 2 * a**2 - b**2 - c**2 - 2 * a + b + d,
    ]
    return cost, above, []


@case([2] * 5, 1, 0, [1, 2, 3, 4, 5])
def hs45(xp, a, b, c, d, e):
    return 2 - a * b * c * d * e / 120, [], []


@case([0, 0, 0], -143.6461422)
def hs61(xp, a, b, c):
    cost = 4 * a**2 + 2 * b**2 + 2 * c**2 - 33 * a + 16 * b - 24 * c
    return cost, [], [3 * a - 2 * b**2 - 7, 4 * a - c**2 - 11]


@case([2, 2, 2], 961.7151721, lower=0)
def hs63(xp, a, b, c):
    cost = 1000 - a**2 - 2 * b**2 - c**2 - a * b - a * c
    return cost, [], [8 * a + 14 * b + 7 * c - 56, a**2 + b**2 + c**2 - 25]


@case([1, 1, 1], 6299.842428, lower=1e-5)
def hs64(xp, a, b, c):
    cost = 5 * a + 50000 / a + 20 * b + 72000 / b + 10 * c + 144000 / c
    return cost, [1 - 4 / a - 32 / b - 120 / c], []


@case([-5, 5, 0], 0.9535288567, [-4.5, -4.5, -5], [4.5, 4.5, 5])
def hs65(xp, a, b, c):
    return (a - b) ** 2 + (a + b - 10) ** 2 / 9 + (c - 5) ** 2, [48 - a**2 - b**2 - c**2], []


@case([1, 5, 5, 1], 17.0140173, 1, 5)
def hs71(xp, a, b, c, d):
    return a * d * (a + b + c) + c, [a * b * c * d - 25], [a**2 + b**2 + c**2 + d**2 - 40]


@case([2] * 5, 0.24150513)
def hs77(xp, a, b, c, d, e):
    cost = (a - 1) ** 2 + (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6
    return cost, [], [a**2 * d + xp.sin(d - e) - 2 * ROOT2, b + c**4 * d**2 - 8 - ROOT2]


@case([-2, 1.5, 2, -1, -1], -2.91970041)
def hs78(xp, a, b, c, d, e):
    equal = [a**2 + b**2 + c**2 + d**2 + e**2 - 10, b * c - 5 * d * e, a**3 + b**3 + 1]
    return a * b * c * d * e, [], equal


@case([2] * 5, 0.0787768209)
def hs79(xp, a, b, c, d, e):
    cost = (a - 1) ** 2 + (a - b) ** 2 + (b - c) ** 2 + (c - d) ** 4 + (d - e) ** 4
    return cost, [], [a + b**2 + c**3 - 2 - 3 * ROOT2, b - c**2 + d + 2 - 2 * ROOT2, a * e - 2]


@case([1, 2, 0, 4, 0, 1, 1], 680.6300573)
def hs100(xp, a, b, c, d, e, f, g):
    cost = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
    above = [
        127 - 2 * a**2 - 3 * b**4 - c - 4 * d**2 - 5 * e,
        282 - 7 * a - 3 * b - 10 * c**2 - d + e,
        196 - 23 * a - b**2 - 6 * f**2 + 8 * g,
        -4 * a**2 - b**2 + 3 * a * b - 2 * c**2 - 5 * f + 11 * g,
    ]
    return cost + 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g, above, []


@case(
    [5000, 5000, 5000, 200, 350, 150, 225, 425],
    7049.24802,  # The best known. The book gives 7049.330923.
    [100, 1000, 1000, 10, 10, 10, 10, 10],
    [10000] * 3 + [1000] * 5,
)
def hs106(xp, a, b, c, d, e, f, g, h):
    above = [
        1 - 0.0025 * (d + f),
        1 - 0.0025 * (e + g - d),
        1 - 0.01 * (h - e),
        a * f - 833.33252 * d - 100 * a + 83333.333,
        b * g - 1250 * e - b * d + 1250 * d,
        c * h - 1250000 - c * e + 2500 * e,
    ]
    return a + b + c, above, []


@case([9] * 10, -45.77846971, 2.001, 9.999)
def hs110(xp, *variables):
    x = xp.asarray(variables)
    return xp.sum(xp.log(x - 2) ** 2 + xp.log(10 - x) ** 2) - xp.prod(x) ** 0.2, [], []
