"""How long a user waits for an answer."""
