"""The user's problem: reading it, and calling it."""
