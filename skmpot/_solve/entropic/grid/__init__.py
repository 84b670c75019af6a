"""Points on grids, where a cost that is a sum over the axes needs no matrix."""
