"""Two-way strata on data: a local optimum, by improving one axis at a time."""
