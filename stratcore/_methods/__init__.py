"""The searches. Each finds a partition; `searches.py` lists them."""
