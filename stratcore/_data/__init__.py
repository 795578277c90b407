"""From a user's columns to checked units, study variables and their moments."""
