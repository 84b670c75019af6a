"""Three measures with a term for every pair."""
