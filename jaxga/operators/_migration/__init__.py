"""Migration: from a stack of populations to the same."""
