"""Strata on any columns: trees, and free groups of classes. Both are local optima."""
