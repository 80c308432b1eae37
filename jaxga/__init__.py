"""Genetic algorithms for JAX."""
