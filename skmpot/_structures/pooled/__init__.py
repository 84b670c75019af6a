"""Very many points under the squared Euclidean cost, pooled into cells that are refined."""
