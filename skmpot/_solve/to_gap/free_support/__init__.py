"""Barycenters with a free support in few dimensions, and squared distances over all pairs."""
