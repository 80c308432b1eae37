"""What every algorithm shares: ask and tell, the counters and the best so far."""

import abc
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Int, PRNGKeyArray, PyTree

from jaxga._individuals import ordering
from jaxga._individuals.population import Genomes, Population, row_count, take
from jaxga._problem.objective import Objective
from jaxga._problem.reading import Reading
from jaxga._xla import random
from jaxga._xla.functions import reads_functions
from jaxga._xla.fusion import once
from jaxga._xla.memory import check_memory, read_memory_limit, working_bytes
from jaxga._xla.objects import with_indices, with_objects
from jaxga._xla.order import in_order
from jaxga._xla.programs import compiled
from jaxga._xla.settings import Configured, as_count, check_count
from jaxga._xla.tracing import choose, is_ours
from jaxga.algorithms._contract import check_genomes, checked_search, returned, sizes_of
from jaxga.algorithms._evaluator import Evaluator, evaluated
from jaxga.algorithms._state import Budget, Proposal, Search, Sizes, State
from jaxga.algorithms._x0 import read_x0
from jaxga.operators import Context
from jaxga.spaces import AbstractSpace, as_space


class Effort(NamedTuple):
    """What refinement spent, and the best individual it found."""

    nfev: Int[Array, ""]
    njev: Int[Array, ""]
    best: Population


class AbstractAlgorithm(Configured):
    """An algorithm that `minimize` runs, or that you drive by hand.

    ```
    x, state = algorithm.init(key, space)
    state = algorithm.tell(state, values)
    x, state = algorithm.ask(state)
    state = algorithm.tell(state, values)
    ```

    From the first `tell` on, `ask` followed by `tell` keeps the state's structure, shapes and
    dtypes, so the pair can be the body of a `lax.scan`.

    To write one, implement `sizes`, `begin`, `propose` and `accept`. This class keeps the counters
    and the best individual. A wrapper calls the same methods on the algorithm inside it.
    """

    def init(
        self,
        key: random.KeyLike,
        space: Any,
        *,
        x0: PyTree = None,
        generations: int | None = None,
        max_evals: int | None = None,
        maximize: bool = False,
        memory_limit: float | None = None,
    ) -> tuple[PyTree, State]:
        """The first population, decoded, and the state that awaits its values.

        Args:
            key: A typed key, a legacy key or an integer seed.
            space: A space, `(low, high)` pairs, a `scipy.optimize.Bounds` or a dict of spaces.
            x0: Members of the first population. Of more than it holds, the best are kept.
            generations: The planned length of the run, for operators that follow its progress.
            max_evals: Likewise; refinement also keeps within it.
            maximize: Whether larger values are better.
            memory_limit: Refuse sizes that would take more bytes than this; by default, the
                device's memory.
        """
        space = as_space(space)
        given, budget = read_x0(x0, space), read_budget(generations, max_evals)
        space, limit = space._started_at(given), read_memory_limit(memory_limit)
        return _in_order(
            *_init(self, random.key_data(key), space, given, budget, bool(maximize), limit)
        )

    def ask(self, state: State) -> tuple[PyTree, State]:
        """The next candidates to evaluate, decoded, and the state that awaits their values."""
        if not isinstance(state, State):
            raise TypeError(
                f"state is a {type(state).__name__}. Pass the state that tell returned."
            )
        return _in_order(*_ask(self, state))

    def tell(
        self,
        state: State,
        values: ArrayLike,
        violation: ArrayLike | None = None,
        *,
        x: PyTree = None,
        aux: PyTree = None,
        objective: Objective | None = None,
    ) -> State:
        """The state once the candidates from `init` or `ask` have been evaluated.

        Args:
            state: The state that came with the candidates.
            values: One value a candidate. NaN marks a failed evaluation, and ranks last.
            violation: Each candidate's total constraint violation; 0 or less is feasible.
            x: Repaired or improved candidates that the values belong to, stored in their place.
            aux: A pytree with one row a candidate, kept with the individuals.
            objective: The function itself, which `Memetic` needs and the others ignore.
        """
        if not isinstance(state, State) or state._pending is None:
            raise ValueError(
                "state: no candidates await values. Pass the state that init or ask returned."
            )
        if isinstance(values, list | tuple) and any(value is None for value in values):
            raise TypeError("values holds None. Pass NaN for an evaluation that failed.")
        violation = None if violation is None else jnp.asarray(violation, float)
        x = x if x is None else with_indices("x", x, state.space._template().shapes)
        reading: Any = objective if self._refines else None
        if isinstance(reading, Objective):
            reading = Reading.of(reading, state.space._template(), state.space)
        return _tell(self, state, jnp.asarray(values, float), violation, x, aux, reading)

    def prepare(self, space: AbstractSpace) -> Self:
        """This algorithm with what depends on `space` filled in; raises if it cannot serve it."""
        return self

    @abc.abstractmethod
    def sizes(self, space: AbstractSpace) -> Sizes:
        """How many individuals it evaluates and keeps, as Python ints."""

    def populate(self, key: PRNGKeyArray, context: Context) -> Genomes:
        """The first genomes to evaluate. By default they are uniform over the space."""
        return context.space.sample(random.fold_in(key, 0), self.sizes(context.space).first)

    @abc.abstractmethod
    def begin(self, key: PRNGKeyArray, first: Population, context: Context) -> Search:
        """The search that starts from the evaluated first genomes. `populate` had the same key.

        `first` holds at least as many individuals as the search keeps, and more if `x0` does.
        """

    @abc.abstractmethod
    def propose(self, key: PRNGKeyArray, search: Search, context: Context) -> Proposal:
        """The next genomes to evaluate. Any that lie outside the space are repaired."""

    @abc.abstractmethod
    def accept(
        self,
        key: PRNGKeyArray,
        search: Search,
        plan: PyTree,
        children: Population,
        context: Context,
    ) -> Search:
        """The search one generation on, with the shapes and dtypes that it had.

        `children` are the proposal's genomes, evaluated, and `plan` is its plan. `propose` had the
        same key, so draw the same numbers again or fold in others.
        """

    def _crown(self, search: Search, best: Population) -> Population:
        """The individual to report as `state.best`, given the best evaluation so far."""
        return best

    def _key_rows(self, space: AbstractSpace) -> np.ndarray | None:
        """For each row of a proposal, the row whose key it takes; None if each has its own."""
        return None

    @property
    def _refines(self) -> bool:
        """Whether `_improve` does anything."""
        return False

    @property
    def _needs_objective(self) -> bool:
        """Whether `tell` must be given the objective."""
        return self._refines

    def _improve(
        self, children: Population, evaluator: Evaluator, allowance: Array, context: Context
    ) -> tuple[Population, Effort]:
        """Refine evaluated children before `accept` sees them, spending at most `allowance`."""
        raise NotImplementedError


def check_algorithm(name: str, value: Any) -> None:
    """Raise unless `value` is an algorithm."""
    if not isinstance(value, AbstractAlgorithm):
        fix = "Call it first." if callable(value) else "Pass one such as jaxga.GA() or a preset."
        raise TypeError(f"{name} is {value!r}, which is not an algorithm. {fix}")


def read_budget(generations: Any, max_evals: Any) -> Budget:
    """Check the user's limits, and hold them as counters."""

    def limit(name: str, value: Any, minimum: int, dtype: Any) -> Any:
        largest = np.iinfo(dtype).max
        value = largest if value is None else as_count(value)
        check_count(name, value, minimum)
        return np.asarray(min(value, largest), dtype)

    return Budget(
        limit("generations", generations, 0, np.int32),
        limit("max_evals", max_evals, 1, jax.dtypes.canonicalize_dtype(int)),
    )


@reads_functions
@compiled
def _init(
    algorithm: AbstractAlgorithm,
    key: Array,
    space: AbstractSpace,
    given: PyTree,
    budget: Budget,
    maximize: bool,
    memory_limit: int,
) -> tuple[PyTree, State]:
    algorithm = algorithm.prepare(space)
    sizes = sizes_of(algorithm, space)
    check_memory(
        f"algorithm: a population of {max(sizes):,} with {space.genes:,} genes",
        max(sizes) * working_bytes(space._genome_shape()) // _devices(algorithm),
        memory_limit,
    )
    zero = jnp.zeros((), int)
    state = State(space, jnp.int32(0), zero, zero, key, budget, None, maximize)
    genomes = algorithm.populate(state._keys()[0], Context(space))
    check_genomes(algorithm, "populate", genomes, sizes.first, space)
    start = space.encode(given) if given is not None else take(space._first_genome(), None)
    if start is not None:
        genomes = jax.tree.map(
            lambda rows, first: jnp.concatenate([first.astype(rows.dtype), rows[len(first) :]]),
            genomes,
            start,
        )
    genomes = _inside(algorithm, genomes, space)
    return space.decode(genomes), state._replace(_pending=Proposal(genomes))


@reads_functions
@compiled
def _ask(algorithm: AbstractAlgorithm, state: State) -> tuple[PyTree, State]:
    pending = state._pending
    if pending is None:
        algorithm = algorithm.prepare(state.space)
        proposal = algorithm.propose(state._keys()[0], state._told(state._search), state._context())
        genomes, plan = returned(algorithm, "propose", proposal, Proposal)
        check_genomes(
            algorithm, "propose", genomes, algorithm.sizes(state.space).batch, state.space
        )
        pending = Proposal(_inside(algorithm, genomes, state.space), plan)
    return state.space.decode(pending.genomes), state._replace(_pending=pending)


@reads_functions
@compiled
def _tell(
    algorithm: AbstractAlgorithm,
    state: State,
    values: Array,
    violation: Array | None,
    x: PyTree,
    aux: PyTree,
    objective: Reading | None,
) -> State:
    assert state._pending is not None
    algorithm, context = algorithm.prepare(state.space), state._context()
    (key, objective_key), generation = state._keys(), state._coming_generation()
    genomes = state._pending.genomes if x is None else state.space.encode(x)
    count = row_count(state._pending.genomes)
    children = evaluated(genomes, count, state._signed(values), violation, aux, generation)
    champion = _best(children, state._champion)
    nfev, njev = once(_counted(state.nfev, count, state.njev)), state.njev

    if state._search is None:
        begun = algorithm.begin(key, children, Context(state.space))
        search = checked_search(algorithm, begun, state.space)
    else:
        if algorithm._needs_objective or (algorithm._refines and objective is not None):
            evaluator = Evaluator.of(state, objective, objective_key, generation)
            allowance = state._budget.max_evals - nfev - njev
            children, effort = algorithm._improve(children, evaluator, allowance, context)
            champion = choose(effort.best.better_than(champion), effort.best, champion)
            nfev, njev = nfev + effort.nfev, njev + effort.njev
        moved = algorithm.accept(key, state._search, state._pending.plan, children, context)
        search = returned(algorithm, "accept", moved, Search)
    return state._replace(
        generation=generation,
        nfev=nfev,
        njev=njev,
        _pending=None,
        _search=search,
        _champion=algorithm._crown(search, champion),
    )


def _in_order(x: PyTree, state: State) -> tuple[PyTree, State]:
    return x if eqx.is_array(x) else with_objects(in_order(x, state.space._template().order)), state


def _counted(nfev: Array, count: int, njev: Array) -> Array:
    """`nfev + count`, stopping short of where it, or its sum with `njev`, would wrap around."""
    return nfev + jnp.minimum(count, np.iinfo(nfev.dtype).max - nfev - njev)


def _nested(algorithm: AbstractAlgorithm) -> list[AbstractAlgorithm]:
    """The algorithm, and all those inside it."""

    def is_algorithm(node: Any) -> bool:
        return isinstance(node, AbstractAlgorithm) and node is not algorithm

    inner = filter(is_algorithm, jax.tree.leaves(algorithm, is_leaf=is_algorithm))
    return [algorithm, *(each for part in inner for each in _nested(part))]


def _devices(algorithm: AbstractAlgorithm) -> int:
    """How many devices share its members."""
    meshes = (getattr(each, "mesh", None) for each in _nested(algorithm))
    return max((mesh.size for mesh in meshes if isinstance(mesh, jax.sharding.Mesh)), default=1)


def _inside(algorithm: AbstractAlgorithm, genomes: Genomes, space: AbstractSpace) -> Genomes:
    """Valid genomes. Those of our algorithms are already, unless the space has its own rules."""
    built_in = all(is_ours(type(each)) for each in _nested(algorithm))
    return genomes if built_in and not space._has_own_repair() else space.repair(genomes)


def _best(children: Population, champion: Population | None) -> Population:
    # Indexed by an array, one row crosses a mesh of devices; by a scalar, all rows would.
    best = children.take(ordering.best_indices(children, 1)).take(0)
    return best if champion is None else choose(once(best.better_than(champion)), best, champion)
