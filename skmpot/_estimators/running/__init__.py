"""Workers, progress bars and warnings."""
