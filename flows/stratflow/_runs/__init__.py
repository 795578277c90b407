"""A run's life: what it follows and reuses, when it stands, and how it is published and pruned."""
