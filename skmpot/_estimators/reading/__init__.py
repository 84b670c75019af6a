"""The user's input, checked once."""
