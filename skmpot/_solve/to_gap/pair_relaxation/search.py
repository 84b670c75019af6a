"""The best tuples through each point, among all measures or a group of them.

A tuple's reduced cost is a number for each of its points, plus its reduced terms
``C[a, b] - u[a] - u[b] >= 0``. Under the pair relaxation's potentials few of those are small, which
prunes a branch and bound.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, permutations
from math import prod
from typing import NamedTuple

import numpy as np

from skmpot._primitives.c_transform import MOST_TREE_FEATURES, coordinates, tiles_below
from skmpot._solve.common.pair_sum import Terms
from skmpot._solve.common.settings import Settings
from skmpot._utils.arrays import FORBIDDEN, Array, row_blocks
from skmpot._utils.compiled import kernel
from skmpot._utils.threads import map_in_threads

from .branching import search_roots
from .cost import GraphCost, n_entries
from .relaxation import PairDual

# Entries, up to which the table holds doubles even if the gap does not need them.
_MOST_EXACT_ENTRIES = 2**20
_STEPS = float(np.iinfo(np.uint16).max)
# Range of all 16-bit terms together, in gaps, at which their rounding costs 0.3% of the gap.
_SHARED_RANGE = 400.0
# The least range of one term, in gaps. Larger entries are clipped, which can keep the gap open.
_LEAST_RANGE = 16.0
# Points searched between two checks for Ctrl-C.
_ROOTS_PER_TASK = 64
# Reads, below which a search ends before its threads have paid.
_LEAST_THREADED_WORK = 5e6
# Points from which the work of a search is estimated.
_PROBED_ROOTS = 16
# Reads for a point before it settles for slack. So few take no longer than its other work.
_LEAST_PATIENCE = 2000


class ReducedTerms:
    """Computed from the coordinates in few dimensions, and otherwise read from a table.

    A large table has 16 bits for an entry, rounded down, unless it must be ``exact``.
    """

    def __init__(
        self, cost: GraphCost, dual: PairDual, gap: float, exact: bool, terms: Terms | None = None
    ) -> None:
        """By default, of all the cost's ``terms``."""
        terms = cost.terms if terms is None else terms
        self.shape, self.dual, self.size = cost.shape, dual, dual.size
        self.points: dict[int, Array] = {}
        self.starts, self.norm, self.error = dict.fromkeys(terms, 0), 0, 0.0
        self.table, self.units = np.zeros(1), dict.fromkeys(terms, 1.0)
        if self.needs_no_table(cost):
            for (i, j), term in terms.items():
                form = coordinates(replace(term, stored=None))
                assert form is not None
                self.points[i], self.points[j], self.units[i, j] = form.X, form.Y, form.weight
                self.norm, self.error = form.norm, max(self.error, form.error)
            return
        *starts, size = accumulate((prod(term.shape) for term in terms.values()), initial=0)
        self.starts = dict(zip(terms, starts, strict=True))
        is_exact = (exact or size <= _MOST_EXACT_ENTRIES) and 8 * size <= cost.room / 2
        self.table = np.zeros(size + 1, float if is_exact else np.uint16)  # the last is a spare 0
        for (i, j), term in terms.items():
            matrix = self.table[self.starts[i, j] :][: prod(term.shape)].reshape(term.shape)
            f, g = dual.potentials[i, j], dual.potentials[j, i]
            if is_exact:
                for rows, block in term.blocks():
                    matrix[rows] = block - g - f[rows, None]
                continue
            reach = max(_SHARED_RANGE / len(cost.terms), _LEAST_RANGE) * gap
            self.units[i, j] = unit = reach / _STEPS
            tiles, heights, scale, offsets = tiles_below(term, g)
            for row, column, tile in tiles:
                affine = heights[column:], scale / unit, (offsets[row:] - f[row:]) / unit
                _round_down(np.ascontiguousarray(tile), *affine, matrix, row, column)

    @staticmethod
    def needs_no_table(cost: GraphCost) -> bool:
        return cost.points[0].shape[1] <= MOST_TREE_FEATURES and all(
            term.weight > 0 and coordinates(replace(term, stored=None))
            for term in cost.terms.values()
        )

    @classmethod
    def n_bytes(cls, cost: GraphCost, terms: Terms) -> int:
        """Of the smallest table of some terms."""
        return 0 if cls.needs_no_table(cost) else 2 * n_entries(terms)


@kernel
def _round_down(
    tile: Array, heights: Array, scale: float, offsets: Array, out: Array, row: int, column: int
) -> None:
    for i in range(len(tile)):
        source, target = tile[i], out[row + i, column:]
        for j in range(len(source)):
            target[j] = np.int32(
                min(max(offsets[i] + scale * (source[j] + heights[j]), 0.0), _STEPS)
            )


class Found(NamedTuple):
    floors: Array  # at most each point's least reduced cost; that cost, if below its ceiling
    tuples: Array


class Search:
    """Searches ``measures``, whose terms count ``shares[i, j]`` times.

    The closer the terms' potentials are to the optimum, the less work. Once a point's search
    has taken as long as most do, it settles for a floor that is up to ``slack`` too low.
    """

    def __init__(
        self,
        terms: ReducedTerms,
        measures: Sequence[int],
        shares: Array,
        slack: float,
        settings: Settings,
    ) -> None:
        self.measures, self._table, self._settings = list(measures), terms.table, settings
        self.size, pairs = terms.size, terms.dual.potentials
        self._slack, self._patience = slack, 0.0
        self.work = 0.0  # the mean number of reads for a point, in the last search
        self.total_work = 0.0
        self.is_cut_short = False  # whether a point's budget ran out in it
        m, shape = len(measures), terms.shape
        self._offsets = offsets = np.cumsum([0, *(shape[k] for k in measures)], dtype=np.int64)
        self._layout, self._scales = np.zeros((m, m, 3), dtype=np.int64), np.zeros((m, m))
        self._layout[..., 0] = len(terms.table) - 1  # finite, so that a scale of 0 makes it 0
        self._shifts = np.zeros((m, offsets[-1]))
        for (a, i), (b, j) in permutations(enumerate(measures), 2):
            if (i, j) in pairs:
                pair = min(i, j), max(i, j)
                start = terms.starts[pair]
                self._layout[a, b] = (start, shape[j], 1) if i < j else (start, 1, shape[i])
                self._scales[a, b] = shares[i, j] * terms.units[pair]
                self._shifts[b, offsets[a] : offsets[a + 1]] = shares[i, j] * pairs[i, j]
        self._sums = self._shifts.sum(axis=0)
        self._norm, self._points = terms.norm, np.empty((0, offsets[-1]))
        if terms.points:
            self._points = np.vstack([terms.points[k] for k in measures]).T.copy()
            self._shifts += terms.error * (self._scales != 0).repeat(np.diff(offsets), axis=1)

    def find(
        self,
        k: int,
        potentials: Sequence[Array] | Mapping[int, Array],
        ceilings: Array,
        budget: float,
        most: int = 1,
        window: float = 0.0,
    ) -> Found:
        """Minimise the cost less the others' potentials, through each point of measure ``k``.

        Returns up to ``most`` tuples for a point, at most ``window`` above its best and its
        ceiling. A point may read the table ``budget`` times beyond its unary rows.
        """
        root, m = self.measures.index(k), len(self.measures)
        roots = np.flatnonzero(ceilings > -np.inf).astype(np.int64)
        unary = self._sums - np.concatenate([potentials[j] * (j != k) for j in self.measures])
        tuples = np.zeros((len(roots), most, m), dtype=np.int64)
        values = np.full((len(roots), most), np.inf)
        floors, work = np.empty(len(roots)), np.empty(len(roots), dtype=np.int64)
        ceilings, allowed = np.minimum(ceilings[roots], FORBIDDEN), int(budget + len(unary))
        terms = self._table, self._layout, self._points, self._norm, self._scales, self._shifts
        patience = int(self._patience + 2 * len(unary) + _LEAST_PATIENCE)
        is_long = (self.work + len(unary)) * len(roots) > _LEAST_THREADED_WORK
        n_jobs = self._settings.n_jobs if is_long or self._settings.as_if_large else 1

        def search(some: slice) -> None:
            limits = ceilings[some], float(window), self._slack, patience, allowed
            found = tuples[some], values[some], floors[some], work[some]
            search_roots(*terms, unary, self._offsets, root, roots[some], *limits, *found)

        tasks = row_blocks(len(roots), 1, _ROOTS_PER_TASK)
        list(map_in_threads(search, tasks, n_jobs))
        self.work, self.is_cut_short = float(work.mean()), bool(work.max() > allowed)
        self.total_work += float(work.sum())
        wanted = (values <= values[:, :1] + window) & (values < FORBIDDEN)
        return Found(floors, tuples[wanted].astype(np.intp))

    def probe(self, potentials: Sequence[Array] | Mapping[int, Array], budget: float) -> float:
        """The work for a point, judged from a few with at most ``budget`` each."""
        k = self.measures[0]
        ceilings = np.full(len(potentials[k]), -np.inf)
        ceilings[np.random.default_rng(0).integers(len(ceilings), size=_PROBED_ROOTS)] = np.inf
        self.find(k, potentials, ceilings, budget)
        self._patience = self.work
        return self.work
