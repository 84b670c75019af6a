"""The cost structures, each with all that is its own in one folder."""
