"""What gap can be expected with all pair terms, by the number of measures.

The problem is NP-hard in that number. A long fit of many measures settles for a wider gap than was
asked for, and warns.
"""

from collections.abc import Sequence

from skmpot._solve.common.progress import Progress
from skmpot._solve.common.settings import Settings

# Measures, up to which a search of all tuples can close the gap, so that no step is skipped.
FEW_MEASURES = 6
# Measures, up to which work and memory that grow with their square are affordable.
MOST_QUADRATIC = 20
# Measures, beyond which narrowing a gap takes many times as long as finding the plan.
_MANY_MEASURES = 50
# Points in all of them, up to which that is a few seconds all the same.
_FEW_POINTS = 5000
# Multiple of the gap asked for, which a long fit settles for.
_TOLERATED = 10.0
# The same for many measures.
TOLERATED_FOR_MANY = 25.0


def tolerated_multiple(shape: Sequence[int]) -> float:
    are_many = len(shape) > _MANY_MEASURES and sum(shape) > _FEW_POINTS
    return TOLERATED_FOR_MANY if are_many else _TOLERATED


def fair_rtol(shape: Sequence[int]) -> float:
    """The relative gap that is tolerated at the default ``gap_rtol``."""
    return tolerated_multiple(shape) * Settings.gap_rtol


def is_fair(progress: Progress, shape: Sequence[int]) -> bool:
    """Whether the gap is within that, and the user has not asked for less than usual."""
    is_within = progress.gap <= fair_rtol(shape) * progress.transport_cost
    return is_within and progress.rtol >= Settings.gap_rtol
