"""Noisy tasks for a network of two hidden tanh layers. Each returns the reward of one episode."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

Weights = list[tuple[jax.Array, jax.Array]]


class Task(NamedTuple):
    inputs: int
    outputs: int
    reward: Callable[..., jax.Array]

    def weights(self, seed: int, hidden: int) -> Weights:
        """LeCun's normal weights, and biases of zero."""
        shapes = list(itertools.pairwise([self.inputs, hidden, hidden, self.outputs]))
        keys = jax.random.split(jax.random.key(seed), len(shapes))
        draw = jax.nn.initializers.lecun_normal()
        return [
            (draw(k, shape), jnp.zeros(shape[1])) for k, shape in zip(keys, shapes, strict=True)
        ]


def forward(weights: Weights, x: jax.Array) -> jax.Array:
    for matrix, bias in weights[:-1]:
        x = jnp.tanh(x @ matrix + bias)
    return x @ weights[-1][0] + weights[-1][1]


def control(name: str, steps: int) -> Task:
    """The return of at most `steps` steps in one of gymnax's environments."""
    import gymnax

    world, settings = gymnax.make(name)
    actions = world.action_space(settings)
    discrete = not actions.shape

    def reward(weights: Weights, *, key: jax.Array) -> jax.Array:
        def step(carry: tuple, key: jax.Array) -> tuple:
            seen, state, running = carry
            output = forward(weights, seen)
            action = jnp.argmax(output) if discrete else actions.high * jnp.tanh(output)
            seen, state, gain, done, *_ = world.step_env(key, state, action, settings)
            return (seen, state, running & ~done), running * gain.squeeze()

        keys = jax.random.split(key, steps + 1)
        first = (*world.reset_env(keys[0], settings), jnp.array(True))
        return jax.lax.scan(step, first, keys[1:])[1].sum()

    (inputs,) = world.observation_space(settings).shape
    return Task(inputs, actions.n if discrete else actions.shape[0], reward)


def spirals(arms: int = 3, batch: int = 32) -> Task:
    """Minus the cross-entropy of telling the arms of a spiral apart, on a fresh batch of points."""

    def reward(weights: Weights, *, key: jax.Array) -> jax.Array:
        keys = jax.random.split(key, 3)
        arm = jax.random.randint(keys[0], (batch,), 0, arms)
        radius = jax.random.uniform(keys[1], (batch,), minval=0.1, maxval=2)
        angle = 2 * jnp.pi * arm / arms + 3 * radius + 0.3 * jax.random.normal(keys[2], (batch,))
        points = radius[:, None] * jnp.stack([jnp.cos(angle), jnp.sin(angle)], axis=1)
        return jax.nn.log_softmax(forward(weights, points))[jnp.arange(batch), arm].mean()

    return Task(2, arms, reward)


def fresh_mean(task: Task, weights: Weights, episodes: int = 1000) -> float:
    """The mean reward under keys that no search has seen."""
    keys = jax.random.split(jax.random.key(2**20), episodes)
    return float(_mean(task.reward, weights, keys))


@jax.jit(static_argnums=0)
def _mean(reward: Callable[..., jax.Array], weights: Weights, keys: jax.Array) -> jax.Array:
    return jax.vmap(lambda key: reward(weights, key=key))(keys).mean()
