"""The studies of scripts/reproduce."""
