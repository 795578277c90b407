"""Boundaries that are optimal for a density, fitted or assumed."""
