"""Boundaries that are optimal for a density."""
