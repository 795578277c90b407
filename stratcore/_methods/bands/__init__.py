"""Boundaries that several domains share. A band is one interval of x, over all those domains."""
