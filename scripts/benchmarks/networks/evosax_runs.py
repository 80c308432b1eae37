"""evosax's strategies, with 64 members, a deviation of 0.1 and Adam at 0.02."""

import functools

import jax
import optax

from benchmarks.networks.tasks import Task, Weights

MEMBERS, DEVIATION, LEARNING_RATE = 64, 0.1, 0.02


@functools.partial(jax.jit, static_argnames=("name", "task", "episodes"))
def train(name: str, task: Task, weights: Weights, seed: int, episodes: int) -> Weights:
    """The strategy's last mean. As in evosax's own problems, each episode has its own key."""
    from evosax.algorithms import PGPE, Open_ES

    shared = {"population_size": MEMBERS, "solution": weights}
    shared["optimizer"] = optax.adam(LEARNING_RATE)
    if name == "PGPE":
        strategy = PGPE(**shared)
        settings = strategy.default_params.replace(std_init=DEVIATION)
    else:
        strategy = Open_ES(**shared, std_schedule=optax.constant_schedule(DEVIATION))
        settings = strategy.default_params

    def generation(state: object, key: jax.Array) -> tuple:
        ask_key, episode_key, tell_key = jax.random.split(key, 3)
        members, state = strategy.ask(ask_key, state, settings)
        keys = jax.random.split(episode_key, MEMBERS)
        rewards = jax.vmap(lambda member, key: task.reward(member, key=key))(members, keys)
        return strategy.tell(tell_key, members, -rewards, state, settings)[0], None

    keys = jax.random.split(jax.random.key(seed), episodes // MEMBERS + 1)
    state = jax.lax.scan(generation, strategy.init(keys[0], weights, settings), keys[1:])[0]
    return strategy.get_mean(state)
