"""Moving points and values along a fitted plan."""
