"""Matching tuples with the points of one more node, by the network simplex."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from skmpot._core.metric import Metric, PairCost
from skmpot._primitives.basis import Matching
from skmpot._primitives.c_transform import (
    Coordinates,
    Matrix,
    Pricing,
    Stored,
    coordinates,
    distinct_arcs,
)
from skmpot._primitives.network import match_arcs
from skmpot._primitives.norms import SQUARED, add_distances
from skmpot._primitives.north_west import staircase
from skmpot._utils.arrays import Array, ratio, row_blocks, unique_rows

from .arcs import N_ARCS, SLACK
from .cost import GraphCost

# Arcs for each point, in a round of pricing.
_NEW_ARCS = 3
# Multiples of eta that a point may gain by being matched, in the first solve. Without this cap
# the simplex starts from the shortest arcs, and long fixed supports take four times as long.
_FIRST_GAIN = 10.0
# Bytes of the costs between tuples and places that are stored. More are computed as read.
_MOST_STORED_BYTES = 1 << 28
# Terms read for one matrix of these costs, beyond which the tuples are pooled: about 0.1 s.
_MOST_UNPOOLED_READS = 3e7
# Partners in which pooled tuples agree. There are then at most this many pools for each point.
_POOLING_PARTNERS = 4


class PartialTuples(NamedTuple):
    points: Array
    masses: Array
    estimates: Array  # of the whole cost, with stand-ins for the terms of the nodes to come


class Places(NamedTuple):
    """Where one node can take mass. A point may have two places, at different ``penalties``."""

    node: int
    points: Array
    room: Array
    penalties: Array
    stand_ins: Array
    guide: Array  # a potential, under which good arcs are cheap


@dataclass(frozen=True)
class Extender:
    """Its arcs are sampled at ``eta``, and no arc costs more than ``big_m``."""

    cost: GraphCost
    eta: float
    big_m: float
    n_rounds: int  # of pricing, after the sampled arcs

    def extend(
        self,
        tuples: PartialTuples,
        partners: list[int],
        places: Places,
        price: float | None,
        most: float,
    ) -> PartialTuples:
        """Give the tuples a place each, for the terms with ``partners``, up to the mass ``most``.

        Those whose estimate would exceed the price are dropped. Without a price they have a place
        already, and all are kept.
        """
        if not len(tuples.masses) or not len(places.points):
            return PartialTuples._make(field[:0] for field in tuples)
        # Tuples that agree in the partners are one row of the matching.
        rests, row_of = unique_rows(tuples.points[:, partners])
        n_reads = rests.size * len(places.points)
        if price is not None and n_reads > _MOST_UNPOOLED_READS and not self.cost.is_squared:
            rests, row_of = _pooled(tuples.points[:, partners], tuples.masses)
        supply = np.bincount(row_of, tuples.masses)
        estimates = ratio(np.bincount(row_of, tuples.masses * tuples.estimates), supply)
        of_partners = dict(zip(partners, rests.T, strict=True))
        matrix, variances = joining(self.cost, of_partners, places.node, places.points)
        feasible: list[Array] = [np.empty(0, np.intp)] * 2  # arcs that can carry the mass
        if price is None:
            feasible = [row_of, tuples.points[:, places.node]]
        elif price > self.big_m:  # then even forbidden pairs will do
            feasible = staircase([supply, places.room])[0]
        matching = self._match(matrix, estimates + variances, supply, places, feasible, price, most)

        # A row's cheapest tuples take its arcs, by the north-west corner rule. Drop the rest.
        lost = supply - np.bincount(matching.rows, matching.masses, len(supply))
        rows = np.append(matching.rows, np.arange(len(supply)))
        by_cost = np.lexsort([np.append(matching.costs, np.full(len(lost), np.inf)), rows])
        by_estimate = np.lexsort([tuples.estimates, row_of])
        leaving = np.append(matching.masses, lost)[by_cost]
        (old, arcs), masses = staircase([tuples.masses[by_estimate], leaving])
        old, arcs = by_estimate[old], by_cost[arcs]
        is_kept = (arcs < len(matching.rows)) & (rows[arcs] == row_of[old])
        old, arcs, masses = old[is_kept], arcs[is_kept], masses[is_kept]
        points, columns = tuples.points[old], matching.columns[arcs]
        points[:, places.node] = places.points[columns]
        added = matching.costs[arcs] - estimates[row_of[old]] - places.penalties[columns]
        return PartialTuples(points, masses, tuples.estimates[old] + added)

    def _match(
        self,
        matrix: Matrix,
        row_costs: Array,
        supply: Array,
        places: Places,
        feasible: list[Array],
        price: float | None,
        most: float,
    ) -> Matching:
        pricing, rng = Pricing(matrix), np.random.default_rng(0)
        column_costs = places.stand_ins + places.penalties

        def with_costs(rows: Array, columns: Array) -> tuple[Array, Array, Array]:
            costs = np.minimum(pricing.at(rows, columns), self.big_m)
            return rows, columns, costs + row_costs[rows] + column_costs[columns]

        sampling: dict[str, Any] = {"slack": SLACK * self.eta, "eta": self.eta, "rng": rng}
        forth = pricing.of_rows(places.guide, N_ARCS, **sampling)
        f = np.minimum(forth.least, self.big_m)
        back = pricing.of_columns(f, N_ARCS, **sampling)
        rows, columns, costs = with_costs(
            *map(np.append, distinct_arcs(forth.columns, back.columns), feasible)
        )
        mass, matching = min(most, float(supply.sum())), None
        solve = partial(
            match_arcs, a=supply, b=places.room, mass=mass, price=price, allow_less=True
        )
        if self.eta and price is not None:
            # Capped gains leave nearly the reduced costs, on which good pairs enter first.
            guide, cap = places.guide + column_costs, _FIRST_GAIN * self.eta
            row_gains, column_gains = price - guide.max() - row_costs - f, guide.max() - guide
            cut = (row_gains - cap).clip(0)[rows] + (column_gains - cap).clip(0)[columns]
            matching = solve(rows, columns, costs + cut)
        matching = solve(rows, columns, costs, start=matching)
        for _ in range(self.n_rounds):
            f, g = matching.price + matching.f - row_costs, matching.g - column_costs
            found = with_costs(*pricing(f, g, _NEW_ARCS, -self.eta - matching.resolution, self.eta))
            if not len(found[0]):
                break
            rows, columns, costs = map(np.append, (rows, columns, costs), found)
            matching = solve(rows, columns, costs, start=matching)
        return matching


def _pooled(points: Array, masses: Array) -> tuple[Array, Array]:
    """The heaviest of the tuples that share their first points, and each tuple's pool.

    Every matching splits tuples, and the pieces go to similar places, so one can stand for all.
    """
    _, pool_of = unique_rows(points[:, :_POOLING_PARTNERS])
    order = np.argsort(-masses, kind="stable")
    return points[order[np.unique(pool_of[order], return_index=True)[1]]], pool_of


def joining(
    cost: GraphCost, partners: dict[int, Array], node: int, points: Array
) -> tuple[Matrix, Array]:
    """The terms between some tuples (rows) and a node's points: a matrix, plus row constants.

    A sum of squared distances is the squared distance from the mean, plus the variance.
    """
    weighted = [j for j in partners if cost.term(j, node).weight > 0] or list(partners)
    whole = tuple(cost.term(j, node) for j in weighted)
    rows = np.array([partners[j] for j in weighted])
    columns, none = np.broadcast_to(points, (len(rows), len(points))), np.zeros(rows.shape[1])
    fits = len(partners) > 1 and 8 * len(none) * len(points) <= min(
        _MOST_STORED_BYTES, cost.room / 4
    )
    if fits and all(term.stored is not None for term in whole):
        return Stored(_sum_of_rows(whole, rows, points)), none
    terms = [term.subset(i, points) for term, i in zip(whole, rows, strict=True)]
    forms = [form for term in terms if term.weight > 0 and (form := coordinates(term))]
    are_norms = len(forms) == len(terms)
    if are_norms and len(terms) == 1:
        return terms[0], none
    if not are_norms or forms[0].norm != SQUARED:
        whole = tuple(replace(term, stored=None) for term in whole) if are_norms else whole
        total = _Sum(whole, rows, columns)
        return total.stored() if fits else total, none
    weight, first = sum(form.weight for form in forms), forms[0].X
    mean = first + sum(form.weight / weight * (form.X - first) for form in forms)
    variances = sum((form.weight * np.square(form.X - mean).sum(axis=1) for form in forms), none)
    return PairCost(mean, forms[0].Y, Metric("sqeuclidean"), weight), variances


def _sum_of_rows(terms: Sequence[PairCost], rows: Array, columns: Array) -> Array:
    """``sum(terms[t][rows[t]][:, columns] over t)``, by a sparse product."""
    stacked = np.vstack([term.rows(slice(None)) for term in terms]).take(columns, axis=1)
    firsts = np.cumsum([0, *(term.shape[0] for term in terms[:-1])])
    chosen = (rows.T + firsts).ravel()
    entries = np.ones(len(chosen)), chosen, np.arange(0, len(chosen) + 1, len(terms))
    return csr_array(entries, (len(rows[0]), len(stacked))) @ stacked


@dataclass(frozen=True)
class _Sum:
    """The `Matrix` ``sum(terms[t][row_points[t]][:, column_points[t]] over t)``."""

    terms: tuple[PairCost, ...]
    row_points: Array
    column_points: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.row_points.shape[1], self.column_points.shape[1]

    @property
    def T(self) -> _Sum:
        return _Sum(tuple(term.T for term in self.terms), self.column_points, self.row_points)

    def rows(self, rows: slice) -> Array:
        points = self.row_points[:, rows]
        total = np.zeros((points.shape[1], self.shape[1]))
        if forms := self._forms:
            X = np.stack([form.X[i] for form, i in zip(forms, points, strict=True)], axis=1)
            weights = np.array([form.weight for form in forms])
            add_distances(forms[0].norm, weights, X, self._column_coordinates, total)
            return total
        blocks = zip(self.terms, points, self.column_points, strict=True)
        return sum((term.rows(i)[:, j] for term, i, j in blocks), total)

    def stored(self) -> Stored:
        costs = np.empty(self.shape)
        for rows in row_blocks(*self.shape):
            costs[rows] = self.rows(rows)
        return Stored(costs)

    def at(self, rows: Array, columns: Array) -> Array:
        terms: Sequence[Coordinates | PairCost] = self._forms or self.terms
        entries = zip(terms, self.row_points, self.column_points, strict=True)
        return np.sum([term.at(i[rows], j[columns]) for term, i, j in entries], axis=0)

    def subset(self, rows: Array | slice, columns: Array | slice) -> _Sum:
        return _Sum(self.terms, self.row_points[:, rows], self.column_points[:, columns])

    @cached_property
    def _forms(self) -> list[Coordinates]:
        """The terms as norms, if all of them are."""
        forms = [form for term in self.terms if term.weight > 0 and (form := coordinates(term))]
        return forms if len(forms) == len(self.terms) else []

    @cached_property
    def _column_coordinates(self) -> Array:
        sides = zip(self._forms, self.column_points, strict=True)
        return np.array([form.Y[j].T for form, j in sides], order="C")
