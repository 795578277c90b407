"""Whole-number sample sizes for given strata."""
