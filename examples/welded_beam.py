"""Design the cheapest welded beam that bears its load: a global search, finished by SQP."""

import jax

import jaxga

jax.config.update("jax_enable_x64", True)

beam = jaxga.problems.welded_beam()
result = jaxga.minimize(beam.fun, beam.space, ineq=beam.ineq, key=0, max_evals=20_000)
print(result)
print(f"best known cost: {beam.optimum:.6f}")
print("constraints (at most 0):", beam.ineq(result.x))
