"""Partitions, the `Design` that every method ends in, and its sample, printout and picture."""
