"""Two large measures in many dimensions, whose costs come from matrix products."""
