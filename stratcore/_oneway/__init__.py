"""Designs on one stratification variable and one study variable."""
