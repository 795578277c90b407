"""The ten families of distributions, and their fits to data."""
