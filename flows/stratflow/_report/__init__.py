"""A run as one HTML page that needs no network."""

from stratflow._report.page import render

__all__ = ["render"]
