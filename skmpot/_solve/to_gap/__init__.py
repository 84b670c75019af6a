"""Methods that close a gap: they return a sparse plan and a bound close to its cost."""
