"""The stratflow pipeline."""
