"""Migration: from a stack of populations to the same."""

from jaxga.operators._migration.migration import Migration

__all__ = ["Migration"]
