"""Two measures, solved exactly by the network simplex."""
