"""Going on from an earlier state, whose values may be those of another problem."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool

from jaxga._individuals import ordering
from jaxga._individuals.population import Population, take
from jaxga._xla.programs import compiled
from jaxga._xla.tracing import any_in_batch, choose, is_traced
from jaxga.algorithms import Proposal, State
from jaxga.algorithms._evaluator import Evaluator
from jaxga.algorithms._history import History
from jaxga.algorithms._state import Digest
from jaxga.driver import _engine
from jaxga.driver._engine import Carry, Run


def resume_from(run: Run, state: State, digest: Digest) -> tuple[Carry, History, Any]:
    """The first carry, the history up to it, and whether the members were evaluated again."""
    log, state = state._log, state._replace(_log=None)
    stored, past = (log.digest, log.history) if log else (None, None)
    stale = stored is not None and stored.traced != digest.traced
    if stored is None or run.objective.is_seen:
        unsure = ~stale & stored.is_unsure_of(digest) if stored else True
        current, state = _when(unsure, lambda: is_current(run, state, past), lambda: (True, state))
        stale |= jnp.logical_not(current)
    memories = log and log.memories
    carry, entry = _when(
        stale, lambda: restart(run, state), lambda: _engine.take_up(run, state, memories)
    )
    if past is None:
        return carry, entry, stale
    if jax.tree.map(jnp.ndim, past) != jax.tree.map(jnp.ndim, entry):
        raise ValueError("statistics differs from that of the resumed run. Pass the same one.")

    def amended() -> History:
        return choose(jnp.arange(len(past.best)) >= state.generation, entry, past)

    return carry, _when(stale, amended, lambda: past), stale


def _when(flag: Any, if_true: Any, if_false: Any) -> Any:
    """A branch that compiles only the side that is taken, where that is known."""
    if not is_traced(flag):
        return if_true() if flag else if_false()
    otherwise = jax.tree.map(jnp.asarray, if_false())
    return lax.cond(
        any_in_batch(flag), lambda: choose(flag, if_true(), otherwise), lambda: otherwise
    )


@compiled
def is_current(run: Run, state: State, past: History | None) -> tuple[Bool[Array, ""], State]:
    """Whether the best point still has its value, and the state with that evaluation counted."""
    best = state._told(state._champion)
    if run.objective.with_key:
        return jnp.array(True), state
    count = state.members.cost.size if run.objective.batched else 1
    genomes = take(jax.tree.map(lambda genes: genes[None], best.genomes), jnp.zeros(count, int))
    evaluator = Evaluator.of(state, run.objective, state._keys()[1], best.birth)
    # Another program rounds differently, in proportion to the terms of which a cost is the sum.
    seen = jnp.append(state.members.cost, 0 if past is None else past.best[0])
    eps = jnp.finfo(best.cost.dtype).eps
    slack = 64 * eps * jnp.max(jnp.abs(seen), where=jnp.isfinite(seen), initial=0)

    def agree(first: Population, second: Population) -> Array:
        both = jnp.array([[each.cost, each.violation] for each in (first, second)])
        return jnp.isclose(both[0], both[1], rtol=eps**0.5, atol=slack, equal_nan=True).all()

    def evaluated() -> tuple[Population, Array]:
        members, calls = evaluator.evaluate(genomes)
        return members.take(0), calls

    def is_noisy() -> tuple[Array, Array]:
        again, more = evaluated()
        return ~agree(again, now), calls + more

    now, calls = evaluated()
    if best.objectives is not None and now.objectives is not None:
        best = Population(best.genomes, best.objectives.sum(), best.violation)
    if not run.objective.is_seen:
        return agree(now, best), state
    # A black box that never repeats a value cannot be told from itself.
    current, calls = _when(~agree(now, best), is_noisy, lambda: (True, calls))
    return current, state._replace(nfev=state.nfev + calls)


@compiled
def restart(run: Run, state: State) -> tuple[Carry, History]:
    """Evaluate the members and the best point again, and begin a search from them."""
    members, best = state._flat_members(), state._told(state._champion)
    worst = jnp.arange(members.size) == ordering.worst_index(members)
    genomes = choose(worst, jax.tree.map(lambda genes: genes[None], best.genomes), members.genomes)
    state = state._replace(_search=None, _champion=None, _seen=None, _pending=Proposal(genomes))
    state, _ = _engine.evaluate_and_tell(run, state.space.decode(genomes), state)
    return _engine.take_up(run, state, None)
