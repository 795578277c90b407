"""Designs that need the rows themselves: two-way strata, and several study variables."""
