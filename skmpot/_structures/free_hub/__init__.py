"""The squared Euclidean cost of many measures, through points that move."""
