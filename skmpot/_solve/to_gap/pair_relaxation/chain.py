"""A chain's plan as a minimum-cost flow, by the network simplex.

Each point is a row, which sends to the next measure, and a column, which receives from the one
before. Its spare weight goes from its row to its own column. One more row and column take the spare
weights of the chain's two ends, and with a price the arc between them carries the plan's mass. A
matching that fills every row and column is then a plan, and its duals are the terms' potentials.
"""

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from skmpot._core.parts import Part
from skmpot._plan.tree import TreePart
from skmpot._primitives.basis import Matching
from skmpot._primitives.c_transform import distinct_arcs
from skmpot._primitives.network import match_arcs
from skmpot._primitives.north_west import glue
from skmpot._solve.common.problem import AMPLE_WEIGHT, MASS_TOLERANCE, Problem
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.rounding import trim
from skmpot._utils.arrays import Array, ratio

from .cost import GraphCost
from .relaxation import PairDual, PairRelaxation

# Arcs for each point, in a round of pricing.
_NEW_ARCS = 3
# Multiples of eta that a match gains in the first solve, so that the relaxation's arcs enter first.
_FIRST_GAIN = 10.0
# Tuples' costs that it gains afterwards. A costlier detour is left to the general method.
_FULL_GAIN = 10.0
# Bytes for each index of a list of tuples, while it is glued and an earlier one is held.
_BYTES_PER_INDEX = 32

_Arcs = tuple[Array, Array, Array]  # rows, columns and reduced costs


class ChainFlow:
    """Costs are reduced by the relaxation's ``dual``, so that those in use are nearly 0."""

    def __init__(
        self, problem: Problem[GraphCost], progress: Progress, dual: PairDual, may_list_pairs: bool
    ) -> None:
        self._problem, self._progress, self._dual = problem, progress, dual
        self._cost = problem.cost
        self._order, self._edges = self._cost.path, list(pairwise(self._cost.path))
        list_bytes = _BYTES_PER_INDEX * len(self._order) * sum(self._cost.shape)
        self._lists_pairs = may_list_pairs and list_bytes > self._cost.room
        weights = [np.minimum(problem.weights[k], AMPLE_WEIGHT) for k in self._order]
        moved = 1.0 if problem.price is None else 0.0
        first_spare, last_spare = (max(weights[end].sum() - moved, 0.0) for end in (0, -1))
        self._supply = np.concatenate([*weights[:-1], [last_spare]])
        self._demand = np.concatenate([[first_spare], *weights[1:]])
        starts = np.cumsum([0, *map(len, weights)])
        self._first_row = dict(zip(self._order, starts, strict=False))
        self._first_column = dict(zip(self._order, starts - starts[1] + 1, strict=False))
        # Added to every arc and to the price, it keeps the costs clear of the simplex's tolerance.
        self._gain = _FULL_GAIN * (problem.scale.random + abs(sum(dual.levels) - problem.least))

    def close_gap(self, relaxation: PairRelaxation) -> None:
        """Start on the relaxation's arcs, and add those that the c-transforms find."""
        progress, gain = self._progress, self._gain
        found = [self._arcs(k, j, *relaxation.arcs(k, j)[:2]) for k, j in self._edges]
        arcs = _joined([*found, *self._spare_arcs()])
        matching = self._match(arcs, min(_FIRST_GAIN * relaxation.eta, gain), None)
        while True:
            matching = self._match(arcs, gain, matching)
            if self._supply.sum() - matching.mass <= MASS_TOLERANCE:
                self._offer_plan(matching)
            found = [] if progress.is_over else self._price(matching)
            progress.count(0.0, 0.0)
            progress.record_check()
            if progress.is_over or not progress.remaining or not any(len(new[0]) for new in found):
                return
            arcs = _joined([arcs, *found])

    def _match(self, arcs: _Arcs, gain: float, start: Matching | None) -> Matching:
        rows, columns, costs = arcs
        problem = rows, columns, costs + self._gain, self._supply, self._demand
        return match_arcs(*problem, price=self._gain + gain, start=start)

    def _arcs(self, k: int, j: int, of_k: Array, of_j: Array) -> _Arcs:
        u = self._dual.potentials
        costs = self._cost.transform(k, j).at(of_k, of_j) - u[k, j][of_k] - u[j, k][of_j]
        return self._first_row[k] + of_k, self._first_column[j] + of_j, costs

    def _spare_arcs(self) -> list[_Arcs]:
        """Weight that a point keeps costs its level less its potential."""
        arcs, last_row, levels = [], len(self._supply) - 1, self._dual.levels
        for k, F in enumerate(self._dual.sums()):
            points = np.arange(len(F))
            rows = np.minimum(self._first_row[k] + points, last_row)
            arcs.append((rows, np.maximum(self._first_column[k] + points, 0), levels[k] - F))
        if (price := self._problem.price) is not None:
            arcs.append((np.array([last_row]), np.array([0]), np.array([sum(levels) - price])))
        return arcs

    def _price(self, matching: Matching) -> list[_Arcs]:
        """Offer the bound of the matching's duals, and return the arcs that violate them."""
        found, u, cost = [], dict(self._dual.potentials), self._cost
        for k, j in self._edges:
            f = u[k, j] + (matching.f[self._first_row[k] :][: cost.shape[k]] + self._gain)
            g = u[j, k] + matching.g[self._first_column[j] :][: cost.shape[j]]
            slack = matching.resolution
            forth = cost.transform(k, j)(g, _NEW_ARCS, slack=slack, below=f - 2 * slack)
            back = cost.transform(j, k)(f, _NEW_ARCS, slack=slack, below=g - 2 * slack)
            found.append(self._arcs(k, j, *distinct_arcs(forth.columns, back.columns)))
            u[k, j], u[j, k] = forth.least, g
        self._progress.offer_dual(self._dual._replace(potentials=u).of_tuples(self._problem))
        return found

    def _offer_plan(self, matching: Matching) -> None:
        by_row = np.argsort(matching.rows, kind="stable")
        arcs = np.column_stack([matching.rows, matching.columns])[by_row]
        bounds = arcs[:, 0].searchsorted([self._first_row[k] for k in self._order])
        plans, total = [], 0.0
        for (k, j), start, stop in zip(self._edges, bounds, bounds[1:], strict=False):
            pairs = arcs[start:stop] - (self._first_row[k], self._first_column[j])
            moves = pairs[:, 1] >= 0  # and not to the point's own column
            pairs, masses = pairs[moves], matching.masses[by_row[start:stop]][moves]
            plans.append((k, j, pairs, masses))
            total += float(masses @ self._cost.term(k, j).at(*pairs.T))
        if all(len(masses) for *_, masses in plans):  # the price may admit no tuple
            shape = self._cost.shape
            part = _markov_chain(shape, plans) if self._lists_pairs else glue(shape, plans)
            if self._problem.admits(trim(part, self._problem.weights)):
                self._progress.offer_plan([part], total)


def _joined(arcs: list[_Arcs]) -> _Arcs:
    rows, columns, costs = map(np.concatenate, zip(*arcs, strict=True))
    return rows, columns, costs


def _markov_chain(shape: tuple[int, ...], plans: list[tuple[int, int, Array, Array]]) -> Part:
    """The plan in which each point depends on the one before it alone."""
    factors, links, root = [np.ones(n) for n in shape], {}, plans[0][0]
    for k, j, pairs, masses in plans:
        sent = np.bincount(pairs[:, 0], masses, shape[k])
        shares = ratio(masses, sent[pairs[:, 0]])
        links[j] = csr_array((shares, tuple(pairs.T)), (shape[k], shape[j]))
        if k == root:
            factors[k] = sent
    return TreePart(root, {j: k for k, j, *_ in plans}, links, factors)
