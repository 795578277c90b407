"""The `exact` method where a stratum's sample depends on the others, so that no programme applies."""
