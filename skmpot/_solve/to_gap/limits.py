"""What gap can be expected with all pair terms, by the number of measures.

The problem is NP-hard in that number. A long fit of many measures settles for a wider gap than was
asked for, and warns.
"""

from skmpot._solve.common.progress import Progress
from skmpot._solve.common.settings import Settings

# Measures, up to which a search of all tuples can close the gap, so that no step is skipped.
FEW_MEASURES = 6
# Measures, up to which work and memory that grow with their square are affordable.
MOST_QUADRATIC = 20
# Measures, beyond which even one more pass over all of them takes seconds.
_MANY_MEASURES = 50
# Multiple of the gap asked for, which a long fit settles for.
_TOLERATED = 10.0
# The same for many measures.
_TOLERATED_FOR_MANY = 25.0


def tolerated_multiple(n_measures: int) -> float:
    return _TOLERATED_FOR_MANY if n_measures > _MANY_MEASURES else _TOLERATED


def fair_rtol(n_measures: int) -> float:
    """The relative gap that is tolerated at the default ``gap_rtol``."""
    return tolerated_multiple(n_measures) * Settings.gap_rtol


def is_fair(progress: Progress, n_measures: int) -> bool:
    """Whether the gap is within that, and the user has not asked for less than usual."""
    is_within = progress.gap <= fair_rtol(n_measures) * progress.transport_cost
    return is_within and progress.rtol >= Settings.gap_rtol
