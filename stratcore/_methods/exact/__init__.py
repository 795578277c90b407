"""The exact method: branch and bound over the cuts of one axis."""
