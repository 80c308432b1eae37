"""Test functions, peers, clocks and tables."""
