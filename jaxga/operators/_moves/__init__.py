"""Small changes to discrete genomes, and learning which of them gain."""
