"""What a run leaves in OUTPUT."""
