"""A row of the table: the solvers that get one problem, and the targets.

To add rows, write a file ``rows_NAME.py`` with a list ``ROWS``. ``run.py`` finds it.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from timing import Run, timed

# The tables of doc/benchmarks.rst, which includes results/SECTION.inc for each.
SECTIONS = ("peers", "many", "large", "matrices", "matching", "alignment", "startup")


@dataclass(frozen=True)
class Row:
    """Each solver is a function of no arguments, which is pickled and called in a fresh process.

    The targets apply to the first of ``ours``. Their keys are "gap" (a share), "cost", "G" (the
    time), "MB" (the peak memory), "speed-up" (over the quickest peer), "time ratio" (over the last
    of ``ours``), or a key of the run's ``scores``.
    """

    name: str
    title: str
    section: str
    ours: Sequence[Callable[[], Run]]
    peers: Sequence[Callable[[], Run]] = ()
    at_most: dict[str, float] = field(default_factory=dict)
    at_least: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.section not in SECTIONS:
            raise ValueError(f"Row {self.name} must be in one of the sections {SECTIONS}.")


def fit(estimator: Any, make: Callable[[], Any], name: str = "skmpot", **fit_params: Any) -> Run:
    """Time a transport estimator on the measures that ``make`` returns."""
    measures = make()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the table shows the gap reached
        run, fitted = timed(name, lambda: clone(estimator).fit(measures, **fit_params))
    run.cost, run.gap = float(fitted.cost_), float(fitted.gap_ / (abs(fitted.cost_) or 1))
    run.converged = bool(fitted.converged_)
    return run
