"""A barycenter on a fixed support, at a cost that is linear in the number of measures."""
