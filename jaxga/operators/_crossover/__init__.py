"""Crossover: from families of parents to children."""
