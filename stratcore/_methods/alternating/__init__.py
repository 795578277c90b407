"""Local optima for two-way strata, and for several study variables."""
