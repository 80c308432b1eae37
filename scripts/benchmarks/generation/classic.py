"""The classic recipes and a tour, beside the nearest that each Python peer offers.

Every contender breeds and evaluates the same number of children a generation, and the peers
evaluate theirs in one NumPy call. Where a peer lacks an operator it runs a cheaper one: a plain
tournament for ranking or niching, and one crossover and one mutation for GAOT's seven.
"""

import functools
import random
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.common.functions import rastrigin
from benchmarks.generation.race import race

CITIES = np.random.default_rng(0).random((100, 2))
DISTANCES = np.linalg.norm(CITIES[:, None] - CITIES[None], axis=-1)


def gray_sphere(bits):
    plain = np.bitwise_xor.accumulate(bits.astype(np.int8).reshape(len(bits), 20, 20), axis=-1)
    return np.sum((plain @ 2.0 ** np.arange(19, -1, -1) / (2**20 - 1) * 1024 - 512) ** 2, axis=-1)


def harvest(u):
    end = 100 * 1.1**20 - u @ 1.1 ** np.arange(19, -1, -1)
    return 0.4 / 20**0.6 * abs(end - 100) - np.sqrt(u).sum(axis=-1)


def tour_length(order):
    order = order.astype(int)
    return DISTANCES[order, np.roll(order, 1, axis=-1)].sum(axis=-1)


class Workload(NamedTuple):
    title: str
    kind: str
    fun: Callable
    genes: int
    bounds: tuple[float, float]
    members: int
    children: int
    islands: int = 1
    generations: int = 300


WORKLOADS = {
    "sga": Workload("Sheffield's simple GA, 400 bits", "bits", gray_sphere, 400, (0, 1), 40, 36),
    "harvest": Workload("the harvest islands", "real", harvest, 20, (0, 200), 20, 16, islands=8),
    "gaot": Workload("GAOT's float GA, 20 genes", "real", rastrigin, 20, (-5.12, 5.12), 80, 38),
    "umga": Workload("UMGA with niching, 20 genes", "real", rastrigin, 20, (-5.12, 5.12), 100, 98),
    "tour": Workload("a tour of 100 cities", "order", tour_length, 100, (0, 99), 100, 100),
}


def ours(name):
    import jaxga
    from jaxga import operators, presets, problems, spaces

    problem, algorithm = {
        "sga": lambda: (
            problems.Problem(
                problems.sphere(20).fun, spaces.Coded(-512, 512, shape=20, bits=20, gray=True)
            ),
            presets.sheffield_sga(),
        ),
        "harvest": lambda: (problems.harvest(), presets.sheffield_mpga()),
        "gaot": lambda: (problems.rastrigin(20), presets.gaot_float()),
        "umga": lambda: (problems.rastrigin(20), presets.umga(population=100)),
        "tour": lambda: (
            problems.tour(distances=DISTANCES),
            jaxga.GA(
                selection=operators.Tournament(2),
                crossover=operators.OrderCrossover(),
                mutation=operators.InversionMutation(),
                replacement=operators.Elitist(1),
            ),
        ),
    }[name]()
    generations = WORKLOADS[name].generations
    return lambda: float(
        jaxga.minimize(problem, key=0, algorithm=algorithm, generations=generations).fun
    )


def deap(name):
    from deap import base, creator, tools

    work = WORKLOADS[name]
    creator.create("Cost", base.Fitness, weights=(-1,))
    creator.create("Member", list, fitness=creator.Cost)
    box = {"low": work.bounds[0], "up": work.bounds[1]}
    sample, cross, mutate = {
        "bits": (
            lambda: random.choices((0, 1), k=work.genes),
            tools.cxOnePoint,
            functools.partial(tools.mutFlipBit, indpb=0.7 / work.genes),
        ),
        "real": (
            lambda: [random.uniform(*work.bounds) for _ in range(work.genes)],
            functools.partial(tools.cxSimulatedBinaryBounded, eta=15, **box)
            if name == "umga"
            else functools.partial(tools.cxUniform, indpb=0.5),
            functools.partial(tools.mutPolynomialBounded, eta=20, indpb=1 / work.genes, **box),
        ),
        "order": (
            lambda: random.sample(range(work.genes), work.genes),
            tools.cxOrdered,
            tools.mutInversion,
        ),
    }[work.kind]

    def evaluated(members):
        for member, value in zip(members, work.fun(np.array(members)), strict=True):
            member.fitness.values = (value,)
        return members

    def generation(members):
        children = [creator.Member(each) for each in tools.selTournament(members, work.children, 2)]
        for pair in zip(children[::2], children[1::2], strict=True):
            cross(*pair)
        for child in children:
            mutate(child)
        kept = max(work.members - work.children, 1)
        return tools.selBest(members, kept) + evaluated(children)[: work.members - kept]

    def search():
        random.seed(0)
        islands = [
            evaluated([creator.Member(sample()) for _ in range(work.members)])
            for _ in range(work.islands)
        ]
        for number in range(1, work.generations + 1):
            islands = list(map(generation, islands))
            if work.islands > 1 and number % 20 == 0:
                tools.migRing(islands, 4, tools.selBest, tools.selWorst)
        return min(member.fitness.values[0] for island in islands for member in island)

    return search


def pymoo(name):
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.crossover.pntx import SinglePointCrossover
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.sampling.rnd import BinaryRandomSampling, PermutationRandomSampling
    from pymoo.optimize import minimize

    work = WORKLOADS[name]

    class Task(Problem):
        def _evaluate(self, x, out, *args, **keywords):
            out["F"] = work.fun(x)

    operators = {
        "bits": (BinaryRandomSampling(), SinglePointCrossover(), BitflipMutation()),
        "order": (PermutationRandomSampling(), OrderCrossover(), InversionMutation()),
        "real": (),
    }[work.kind]
    slots = dict(zip(("sampling", "crossover", "mutation"), operators, strict=False))
    algorithm = GA(work.members, n_offsprings=work.children, eliminate_duplicates=False, **slots)
    task = Task(n_var=work.genes, xl=work.bounds[0], xu=work.bounds[1])
    return lambda: minimize(task, algorithm, ("n_gen", work.generations + 1), seed=0).F[0]


def pygad(name):
    import pygad

    work = WORKLOADS[name]
    genes = {"gene_space": [0, 1], "gene_type": int}
    if work.kind == "real":
        genes = {"gene_space": {"low": work.bounds[0], "high": work.bounds[1]}}

    def search():
        ga = pygad.GA(
            num_generations=work.generations,
            num_parents_mating=work.children,
            fitness_func=lambda ga, x, rows: -work.fun(x),
            fitness_batch_size=work.members,
            sol_per_pop=work.members,
            num_genes=work.genes,
            keep_elitism=work.members - work.children,
            parent_selection_type="tournament",
            K_tournament=2,
            mutation_num_genes=1,
            random_seed=0,
            suppress_warnings=True,
            **genes,
        )
        ga.run()
        return -max(ga.best_solutions_fitness)

    return search


def run(name):
    work, contenders = WORKLOADS[name], {"jaxga": ours, "DEAP": deap}
    if work.islands == 1:
        contenders["pymoo"] = pymoo
    if work.islands == 1 and work.kind != "order":
        contenders["PyGAD"] = pygad
    entered = {label: functools.partial(make, name) for label, make in contenders.items()}
    race(f"{name}: {work.title}", work.generations, entered)
