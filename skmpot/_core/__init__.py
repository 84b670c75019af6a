"""What every layer speaks of: measures, metrics, objectives and the parts of a plan."""
