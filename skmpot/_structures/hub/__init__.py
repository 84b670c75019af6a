"""A barycenter on a fixed support."""
