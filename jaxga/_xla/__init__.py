"""Steering JAX and XLA: what is traced, what is compiled, and how it fuses."""
