"""Sinkhorn's method, its acceleration, and the schedule of eta."""
