"""Boundaries and sample sizes proven optimal on the data."""
