"""Individuals, and their one order."""
