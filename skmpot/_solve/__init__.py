"""From an objective and weights to a feasible plan with its certificate."""
