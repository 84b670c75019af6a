"""From an objective and weights to a feasible plan with its certificate."""

from .driver import Solution, solve
from .problem import Settings

__all__ = ["Settings", "Solution", "solve"]
