"""The exact costs from one measure to many others.

A strip is a run of entries in one row of the matrix of costs. Its small pairs share one call of the
network simplex, since a call from Python would take longer than their solves.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from skmpot._core.metric import Metric
from skmpot._core.objectives import Objective, Pairwise, Tensor
from skmpot._primitives.network import MOST_LISTED_PAIRS
from skmpot._primitives.simplex import match_each
from skmpot._solve.common.problem import InfeasibleError
from skmpot._solve.common.settings import Settings
from skmpot._solve.solve import solve, solve_priced
from skmpot._utils.arrays import FORBIDDEN, Array, unique_rows

# Ground costs in one strip: enough to outlast its dispatch, few enough to keep all threads busy.
_STRIP_SIZE = 1 << 19
# Bins, up to which the ground costs between all of them are stored: 50 MB.
_MOST_STORED_BINS = 2500
# Measures that must use a bin, on average, for the stored ground costs to save work.
_LEAST_REUSE = 4


@dataclass(frozen=True)
class MassRule:
    """A pair moves ``min(share * its smaller total, limit)``, or what pays at a ``price``."""

    share: float = 1.0
    limit: float = np.inf
    price: float | None = None


@dataclass(frozen=True)
class PointBins:
    """Bins that are points, between which a metric gives the cost."""

    points: Array
    metric: Metric

    @property
    def is_symmetric(self) -> bool:
        return self.metric.is_symmetric

    def costs(self, rows: Array, columns: Array) -> tuple[Array, Array, Array]:
        """A matrix that holds the costs between these bins, and their row and column indices."""
        used, indices = np.unique(columns, return_inverse=True)
        matrix = self.metric.matrix(self.points[rows], self.points[used])
        return np.require(matrix, float, ["C", "W"]), np.arange(len(rows)), indices

    def objective(self, rows: Array, columns: Array) -> Objective:
        return Pairwise([self.points[rows], self.points[columns]], self.metric, 1 - np.eye(2))


@dataclass(frozen=True)
class MatrixBins:
    """Bins whose costs are stored."""

    matrix: Array  # contiguous and writable, as kernels want it
    is_symmetric: bool

    def costs(self, rows: Array, columns: Array) -> tuple[Array, Array, Array]:
        return self.matrix, rows, columns

    def objective(self, rows: Array, columns: Array) -> Objective:
        return Tensor(self.matrix[np.ix_(rows, columns)])


@dataclass(frozen=True)
class Histograms:
    """Measures on common bins, in CSR form: measure k has the entries from ``starts[k]`` on."""

    weights: Array  # all positive
    indices: Array  # the bin of each weight
    starts: Array
    bins: PointBins | MatrixBins

    @classmethod
    def of_measures(cls, points: Sequence[Array], weights: Sequence[Array], metric: Metric) -> Self:
        """The bins are the distinct points of all measures."""
        distinct, indices = unique_rows(np.vstack(points))
        starts = np.cumsum([0, *map(len, weights)], dtype=np.intp)
        return cls(np.concatenate(weights), indices, starts, PointBins(distinct, metric))

    @cached_property
    def totals(self) -> Array:
        return np.array([r.sum() for r in np.split(self.weights, self.starts[1:-1])])

    def with_stored_costs(self) -> Self:
        """The same, with the metric computed once if the bins are few and recur often."""
        bins = self.bins
        most = min(_MOST_STORED_BINS, len(self.indices) / _LEAST_REUSE)
        if isinstance(bins, MatrixBins) or len(bins.points) > most:
            return self
        matrix = np.require(bins.metric.matrix(bins.points, bins.points), float, ["C", "W"])
        return replace(self, bins=MatrixBins(matrix, bins.is_symmetric))

    def span(self, first: int, stop: int) -> slice:
        """The entries of these measures."""
        return slice(self.starts[first], self.starts[stop])


def strips(histograms: Histograms, row: int, first: int) -> Iterator[slice]:
    """Cut the measures from ``first`` on into strips. A large pair is a strip by itself."""
    sizes = np.diff(histograms.starts).astype(float)
    n_costs = sizes[row] * sizes[first:]
    is_large = n_costs > MOST_LISTED_PAIRS
    strip_of = np.cumsum(np.where(is_large, 0, n_costs)) // _STRIP_SIZE
    ends = first + 1 + np.flatnonzero((np.diff(strip_of) > 0) | is_large[1:] | is_large[:-1])
    for stop in [*ends.tolist(), len(sizes)]:
        yield slice(first, stop)
        first = stop


def solve_strip(
    histograms: Histograms, row: int, columns: slice, rule: MassRule
) -> tuple[Array, int]:
    """The entries of one strip, and how many of them are not proved exact."""
    row_total, column_totals = histograms.totals[row], histograms.totals[columns]
    masses = np.minimum(rule.share * np.minimum(row_total, column_totals), rule.limit)
    if rule.price is None and not masses.any():
        return masses, 0
    costs, matched = _solve_small_pairs(histograms, row, columns, masses, rule.price)
    n_unproved = 0
    for k in np.flatnonzero(np.isnan(costs)).tolist():
        costs[k], matched[k], is_proved = _solve_pair(
            histograms, row, columns.start + k, masses[k], rule
        )
        n_unproved += not is_proved
    if rule.price is not None:
        for total in (row_total, column_totals):  # charge mass left out, but not rounding errors
            costs += rule.price / 2 * np.where(matched < total * (1 - 1e-12), total - matched, 0.0)
    return costs, n_unproved


def _solve_small_pairs(
    histograms: Histograms, row: int, columns: slice, masses: Array, price: float | None
) -> tuple[Array, Array]:
    """The costs and masses of the plans; NaN for a pair that needs the general solver."""
    left, right = histograms.span(row, row + 1), histograms.span(columns.start, columns.stop)
    a, b = histograms.weights[left], histograms.weights[right]
    if len(masses) == 1 and len(a) * len(b) > MOST_LISTED_PAIRS:
        return np.full(1, np.nan), np.zeros(1)
    ground, rows, indices = histograms.bins.costs(
        histograms.indices[left], histograms.indices[right]
    )
    starts = histograms.starts[columns.start : columns.stop + 1] - right.start
    mass_and_price = (masses, FORBIDDEN) if price is None else (np.full(len(masses), np.inf), price)
    return match_each(ground, rows, a, indices, b, starts, *mass_and_price)


def _solve_pair(
    histograms: Histograms, row: int, column: int, mass: float, rule: MassRule
) -> tuple[float, float, bool]:
    """The cost and mass of one plan, and whether it is proved optimal."""
    spans = [histograms.span(k, k + 1) for k in (row, column)]
    objective = histograms.bins.objective(*(histograms.indices[span] for span in spans))
    weights, exact = [histograms.weights[span] for span in spans], Settings(solver="exact")
    if rule.price is not None:
        mass, solution = solve_priced(objective, weights, rule.price, exact)
        return solution.cost, mass, solution.converged
    try:
        solution = solve(objective, weights, min(mass, *(r.sum() for r in weights)), exact)
    except InfeasibleError:
        return np.inf, 0.0, True
    return solution.cost, mass, solution.converged
