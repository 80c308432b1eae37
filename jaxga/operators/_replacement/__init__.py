"""Replacement: from parents and children to the next population."""
