"""Fitness assignment: from costs to the weights that a selection draws by."""
