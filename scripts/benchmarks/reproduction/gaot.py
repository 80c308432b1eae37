"""Table III of the GAOT paper: Corana's function in 2, 4 and 10 variables.

The paper gives neither the population nor G_max. The population here is GAOT's default, and the
generations of the float GA are those at which the original was run.
"""

from benchmarks.common.tables import header, row
from benchmarks.reproduction.runs import original, ours
from jaxga import Memetic, presets, problems, refine, stop
from jaxga.spaces import Coded

TARGET = 1e-6
FLOAT_GENERATIONS = {2: 500, 4: 2000, 10: 10_000}
# The paper's longest runs, of the binary GA in ten variables, take 1.47 million.
BINARY_EVALUATIONS = 1_500_000
# With SQP, they take 53,800.
REFINED_EVALUATIONS = 200_000

# The mean final value, and the mean and standard deviation of the evaluations, over ten runs.
PUBLISHED = {
    "FGA": {
        2: (5.75e-7, 6900, 1330),
        4: (6.80e-7, 106_000, 55_600),
        10: (6.15e-7, 231_000, 30_600),
    },
    "BGA": {2: (4.51e-7, 9600, 3560), 4: (5.34e-7, 307_000, 72_500), 10: (174, 1_470_000, 69_600)},
    "FGA-SQP": {2: (0, 602, 189), 4: (0, 3760, 1270), 10: (0, 53_800, 32_900)},
    "BGA-SQP": {2: (8.45e-15, 848, 261), 4: (2.53e-9, 33_200, 17_800), 10: (574, 826, 163)},
}


def fga(runs=10):
    """The float GA (Table III, FGA)"""

    def run(problem, n):
        return solve(problem, presets.gaot_float(), runs, generations=FLOAT_GENERATIONS[n])

    table("FGA", run)


def bga(runs=10):
    """The binary GA (Table III, BGA)"""

    def run(problem, n):
        algorithm = presets.gaot_binary()
        return solve(problem, algorithm, runs, coded(problem), max_evals=BINARY_EVALUATIONS)

    table("BGA", run)


def fga_sqp(runs=10):
    """The float GA with every child refined by SQP (Table III, FGA-SQP)"""

    def run(problem, n):
        return solve(problem, refined(presets.gaot_float()), runs, max_evals=REFINED_EVALUATIONS)

    table("FGA-SQP", run)


def bga_sqp(runs=10):
    """The binary GA with every child refined by SQP (Table III, BGA-SQP)"""

    def run(problem, n):
        algorithm = refined(presets.gaot_binary())
        return solve(problem, algorithm, runs, coded(problem), max_evals=REFINED_EVALUATIONS)

    table("BGA-SQP", run)


def solve(*arguments, **budget):
    return ours(*arguments, stop=stop.Target(TARGET), **budget)


def refined(algorithm):
    return Memetic(algorithm, refine.SQP(), count=None)


def coded(problem):
    return Coded(problem.space.lower, problem.space.upper, precision=TARGET)


def table(method, run):
    header("n", "", "Reach 1e-6", "Mean value", "Mean evaluations", "SD")
    for n, (value, mean, deviation) in PUBLISHED[method].items():
        row(n, "paper", "", f"{value:.3g}", f"{mean:,}", f"{deviation:,}")
        for form, label in (("gaot", "shipped form"), ("paper", "printed form")):
            summarize(n, f"jaxga, {label}", run(problems.corana(n, form=form), n))
            if method == "FGA" and (
                theirs := original(f"corana {form} {n} {FLOAT_GENERATIONS[n]}")
            ):
                summarize(n, f"original, {label}", theirs)


def summarize(n, label, runs):
    best, spent = runs
    reached = f"{(best <= TARGET).sum()} of {len(best)}"
    row(
        n, label, reached, f"{best.mean():.3g}", f"{spent.mean():,.0f}", f"{spent.std(ddof=1):,.0f}"
    )
