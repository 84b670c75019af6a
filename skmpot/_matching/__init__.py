"""MultiwayMatcher and its solver."""
