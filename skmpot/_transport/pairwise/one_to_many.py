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

_STRIP = 1 << 19  # costs in a task: enough to outlast its dispatch, few enough to share them out
_MOST_STORED_BINS = 2500  # their matrix takes 50 MB
_LEAST_REUSE = 4  # how often a bin must recur for the matrix to save work


@dataclass(frozen=True)
class MassRule:
    """A ``share`` of a pair's smaller mass and at ``most`` so much; or any mass at a ``price``."""

    share: float = 1.0
    most: float = np.inf
    price: float | None = None


@dataclass(frozen=True)
class PointBins:
    """Bins that are points, between which a metric gives the cost."""

    points: Array
    metric: Metric
    are_shared: bool = True  # by several measures, so that it pays to look for repeats

    @property
    def is_symmetric(self) -> bool:
        return self.metric.is_symmetric

    def costs(self, rows: Array, columns: Array) -> tuple[Array, Array, Array]:
        """A matrix that holds the costs between these bins, and their places in it."""
        used, places = columns, np.arange(len(columns))
        if self.are_shared:
            used, places = np.unique(columns, return_inverse=True)
        matrix = self.metric.matrix(self.points[rows], self.points[used])
        return np.require(matrix, float, ["C", "W"]), np.arange(len(rows)), places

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
    """Measures on common bins, as a CSR matrix: the k-th has the entries from ``starts[k]`` on."""

    weights: Array  # all positive
    places: Array  # the bin of each
    starts: Array
    bins: PointBins | MatrixBins

    @classmethod
    def of_measures(cls, points: Sequence[Array], weights: Sequence[Array], metric: Metric) -> Self:
        """The bins are the distinct points of all measures."""
        distinct, places = unique_rows(np.vstack(points))
        starts = np.cumsum([0, *map(len, weights)], dtype=np.intp)
        bins = PointBins(distinct, metric, are_shared=len(distinct) < len(places))
        return cls(np.concatenate(weights), places, starts, bins)

    @cached_property
    def totals(self) -> Array:
        return np.array([r.sum() for r in np.split(self.weights, self.starts[1:-1])])

    def with_stored_costs(self) -> Self:
        """The same, with the metric computed once if the bins are few and recur often."""
        bins = self.bins
        most = min(_MOST_STORED_BINS, len(self.places) / _LEAST_REUSE)
        if isinstance(bins, MatrixBins) or len(bins.points) > most:
            return self
        matrix = np.require(bins.metric.matrix(bins.points, bins.points), float, ["C", "W"])
        return replace(self, bins=MatrixBins(matrix, bins.is_symmetric))

    def span(self, first: int, stop: int) -> slice:
        """The entries of these measures."""
        return slice(self.starts[first], self.starts[stop])


def strips(histograms: Histograms, row: int, first: int) -> Iterator[slice]:
    """Cut the measures from ``first`` on into tasks. A large pair is a task of its own."""
    entries = np.diff(histograms.starts).astype(float)
    entries *= entries[row]
    cuts = np.cumsum(np.where(entries > MOST_LISTED_PAIRS, 0, entries)[first:]) // _STRIP
    is_large = entries[first:] > MOST_LISTED_PAIRS
    ends = first + 1 + np.flatnonzero((np.diff(cuts) > 0) | is_large[1:] | is_large[:-1])
    for stop in [*ends.tolist(), len(entries)]:
        yield slice(first, stop)
        first = stop


def solve_strip(
    histograms: Histograms, row: int, columns: slice, rule: MassRule
) -> tuple[Array, int]:
    """The entries of one strip, and how many of them are not proved exact."""
    own, others = histograms.totals[row], histograms.totals[columns]
    masses = np.minimum(rule.share * np.minimum(own, others), rule.most)
    if rule.price is None and not masses.any():
        return masses, 0
    costs, matched = _match_small(histograms, row, columns, masses, rule.price)
    n_unproved = 0
    for k in np.flatnonzero(np.isnan(costs)).tolist():
        costs[k], matched[k], is_proved = _match_one(
            histograms, row, columns.start + k, masses[k], rule
        )
        n_unproved += not is_proved
    if rule.price is not None:
        for total in (own, others):  # rounding errors of the masses must not be charged
            costs += rule.price / 2 * np.where(matched < total * (1 - 1e-12), total - matched, 0.0)
    return costs, n_unproved


def _match_small(
    histograms: Histograms, row: int, columns: slice, masses: Array, price: float | None
) -> tuple[Array, Array]:
    """The costs and masses of the plans; NaN for a pair that is large or awkward."""
    left, right = histograms.span(row, row + 1), histograms.span(columns.start, columns.stop)
    a, b = histograms.weights[left], histograms.weights[right]
    if len(masses) == 1 and len(a) * len(b) > MOST_LISTED_PAIRS:
        return np.full(1, np.nan), np.zeros(1)
    ground, rows, places = histograms.bins.costs(histograms.places[left], histograms.places[right])
    starts = histograms.starts[columns.start : columns.stop + 1] - right.start
    mass_and_price = (masses, FORBIDDEN) if price is None else (np.full(len(masses), np.inf), price)
    return match_each(ground, rows, a, places, b, starts, *mass_and_price)


def _match_one(
    histograms: Histograms, row: int, column: int, mass: float, rule: MassRule
) -> tuple[float, float, bool]:
    """The cost and mass of one plan, and whether it is proved optimal."""
    spans = [histograms.span(k, k + 1) for k in (row, column)]
    objective = histograms.bins.objective(*(histograms.places[span] for span in spans))
    weights, exact = [histograms.weights[span] for span in spans], Settings(solver="exact")
    if rule.price is not None:
        mass, solution = solve_priced(objective, weights, rule.price, exact)
        return solution.cost, mass, solution.converged
    try:
        solution = solve(objective, weights, min(mass, *(r.sum() for r in weights)), exact)
    except InfeasibleError:
        return np.inf, 0.0, True
    return solution.cost, mass, solution.converged
