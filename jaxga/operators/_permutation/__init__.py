"""Operators for permutations."""
