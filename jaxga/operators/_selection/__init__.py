"""Selection: from a population to the rows of the parents."""
