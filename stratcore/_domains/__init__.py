"""Frames that are stratified domain by domain."""
