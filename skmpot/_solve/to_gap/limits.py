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
# Points in all of them, with their overhead, up to which that is a few seconds all the same.
_FEW_POINTS = 6000
# Points that take as long as the overhead of one measure, or of one term.
OVERHEAD_POINTS = 20
# Points in all measures, beyond which a step of a search takes a minute or more.
_MANY_POINTS = 30_000
# Reads of a term in a search among few measures, or in a pass of matching: about a minute.
MOST_SEARCH_WORK = 1e10
# Multiple of the gap asked for, which a long fit settles for.
_TOLERATED = 10.0
# The same before a search among many points.
_TOLERATED_FOR_MANY_POINTS = 15.0
# The same for many measures.
_TOLERATED_FOR_MANY = 25.0


def tolerated_multiple(shape: Sequence[int]) -> float:
    are_many = len(shape) > _MANY_MEASURES
    are_many &= sum(shape) + OVERHEAD_POINTS * len(shape) > _FEW_POINTS
    return _TOLERATED_FOR_MANY if are_many else _TOLERATED


def tolerated_before_search(shape: Sequence[int], effort: float) -> float:
    """The same where only a search can narrow the gap, with ``effort`` times the usual work."""
    if len(shape) > MOST_QUADRATIC and pass_work(shape) > effort * MOST_SEARCH_WORK:
        return _TOLERATED_FOR_MANY
    least = _TOLERATED_FOR_MANY_POINTS if sum(shape) > _MANY_POINTS else 0.0
    return max(tolerated_multiple(shape), least)


def pass_work(shape: Sequence[int]) -> int:
    """The reads of a term in matching each measure once with tuples of all the others."""
    return len(shape) * sum(shape) ** 2


def fair_rtol(shape: Sequence[int]) -> float:
    """The relative gap that is tolerated at the default ``gap_rtol``."""
    return tolerated_multiple(shape) * Settings.gap_rtol


def is_fair(progress: Progress, shape: Sequence[int]) -> bool:
    """Whether the gap is within that, and the user has not asked for less than usual."""
    is_within = progress.gap <= fair_rtol(shape) * progress.transport_cost
    return is_within and progress.rtol >= Settings.gap_rtol
