"""Training networks by evolution."""
