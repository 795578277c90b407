"""A design's picture: its geometry, worked out once, and the Matplotlib figure that shows it."""
