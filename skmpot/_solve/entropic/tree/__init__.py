"""Pair terms with no cycle: two measures, a chain, or any tree."""
