"""The loop that drives an algorithm. Its public names are at the top of the package."""
