"""A cost on a list of tuples; all others are forbidden."""
