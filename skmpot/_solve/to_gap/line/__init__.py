"""Points on a line, where a convex cost matches the kept masses in order."""
