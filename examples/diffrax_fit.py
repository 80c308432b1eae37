"""Fit a reaction's rates with diffrax, although many candidates make the solution blow up.

With throw=False a failed integration returns infinite values, and such a candidate ranks last.
"""

import diffrax
import jax.numpy as jnp
import numpy as np

import jaxga

TRUE_RATES = {"growth": 0.8, "loss": 1.3}
times = jnp.linspace(0, 3, 16)


def simulate(rates):
    """An amount that catalyses itself, and runs away in finite time if growth exceeds loss."""

    def slope(time, amount, rates):
        return rates["growth"] * amount**2 - rates["loss"] * amount

    return diffrax.diffeqsolve(
        diffrax.ODETerm(slope),
        diffrax.Tsit5(),
        t0=0.0,
        t1=3.0,
        dt0=0.1,
        y0=1.0,
        args=rates,
        saveat=diffrax.SaveAt(ts=times),
        stepsize_controller=diffrax.PIDController(rtol=1e-5, atol=1e-7),
        adjoint=diffrax.ForwardMode(),  # With few parameters, it is the cheapest for the polish.
        max_steps=100,
        throw=False,
    ).ys


def misfit(rates, measured):
    return jnp.mean((simulate(rates) - measured) ** 2)


growth, loss = TRUE_RATES.values()
exact = loss / (growth + (loss - growth) * np.exp(loss * times))
measured = exact + np.random.default_rng(0).normal(0, 0.002, len(times))

result = jaxga.minimize(
    misfit,
    jaxga.spaces.Real(0.1, 10, like=TRUE_RATES, log=True),
    key=0,
    args=measured,
    algorithm=jaxga.GA(32),
    generations=15,
    polish=True,
    statistics=lambda state: jnp.sum(~jnp.isfinite(state.population.fun)),
)

failed = result.history.statistics[0]
print(f"{failed} of the first 32 candidates could not be integrated.")
print(result)
assert failed > 0
assert all(abs(result.x[name] - rate) < 0.05 for name, rate in TRUE_RATES.items())
