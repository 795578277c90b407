"""Databases, through ADBC: connections, SQL text, and publishing a run."""
