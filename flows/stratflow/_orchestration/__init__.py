"""Prefect and Dask, started and joined up."""
