"""Mutation: from genomes to genomes."""
