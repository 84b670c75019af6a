"""A fixed support, or two measures, on grids."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from math import prod

import numpy as np

from skmpot._core.metric import Metric, PairCost
from skmpot._core.parts import Part
from skmpot._plan.grid import GridLink, GridPart
from skmpot._primitives.lattice import Lattice, span
from skmpot._primitives.scalings import Lift
from skmpot._primitives.separable import Separable
from skmpot._solve.entropic.tree.cost import TreeCost
from skmpot._solve.entropic.tree.fixed_support import CommonPoints, FixedSupportCost, without_weight
from skmpot._solve.entropic.tree.message import Edge
from skmpot._utils.arrays import Array, soft_min, unique_rows

POWERS = {"cityblock": 1, "sqeuclidean": 2}  # the metrics that are sums of abs(x - y) ** power

_LEAST_COARSENING = 0.6  # share of the points; a coarse problem with more saves too little
_MOST_COMMON_NODES = 2  # over those of the largest grid; the measures' grids then mostly overlap


class GridEdge(Edge):
    """Works on the nodes. Minima and costs allow for points that lie a little off theirs."""

    def __init__(self, cost: PairCost, rows: Lattice, columns: Lattice) -> None:
        self.cost, self._rows, self._columns = cost, rows, columns
        self._on_nodes = _separable(cost, rows, columns)
        self._eta, self._scaled, self._underflows = 1.0, self._on_nodes, False

    @cached_property
    def _allowance(self) -> float:
        """A bound on how much a cost between points differs from that between their nodes."""
        cost, rows, columns = self.cost, self._rows, self._columns
        offsets = sum(
            np.abs(X[: len(lattice.nodes), : len(lattice.axes)] - lattice.points).max(
                axis=0, initial=0.0
            )
            for X, lattice in [(cost.X, rows), (cost.Y, columns)]
        )
        farthest = np.array(
            [max(x[-1] - y[0], y[-1] - x[0]) for x, y in zip(rows.axes, columns.axes, strict=True)]
        )
        slopes = 2 * (farthest + offsets) if self._on_nodes.power == 2 else 1.0
        return cost.weight * float(np.sum(slopes * offsets))

    def __call__(self, h: Array, eta: float) -> Array:
        if eta == 0:
            return self._with_dummy(self._on_nodes.minima(h)[0] - self._allowance, h, eta)
        if eta != self._eta:
            self._eta, self._scaled, self._underflows = eta, self._on_nodes.in_units(eta), False
        logs = None if self._underflows else self._scaled.by_products(h / eta)
        if logs is None:
            self._underflows, logs = True, self._scaled.by_bands(h / eta)
        return self._with_dummy(-eta * logs, h, eta)

    def argmin(self, h: Array) -> tuple[Array, Array]:
        on_nodes, positions = self._on_nodes.minima(h)
        least = self._with_dummy(on_nodes - self._allowance, h, 0.0)
        of_skip = len(h) - 1 if self._columns.has_dummy else h.argmax()
        skips = least < on_nodes - self._allowance
        return least, np.where(skips, of_skip, self._on_nodes.best_columns(positions))

    def link(self, h: Array, eta: float) -> GridLink:
        return GridLink.softmax(self._on_nodes.in_units(eta), eta, h / eta)

    def row_costs(self, link: GridLink, scale: Array) -> Array:
        costs, weight = link.scaled(scale).row_costs(), link.cost.weight * link.eta
        if weight:  # a link with its own entropy is under the ground cost, without the share
            costs *= self.cost.weight / weight
        return costs + self._allowance * (link @ scale) if self._allowance else costs

    def _with_dummy(self, minima: Array, h: Array, eta: float) -> Array:
        """A dummy is one more term beside the passes, or one more row, of constant cost."""
        skip_cost = self.cost.weight * self._on_nodes.skip_cost
        if self._rows.has_dummy:
            minima[-1] = skip_cost + soft_min(-h[None], eta)[0]
        if not self._columns.has_dummy:
            return minima
        skip = skip_cost - h[-1]
        least = np.minimum(minima, skip)
        if eta == 0:
            return least
        return least - eta * np.log1p(np.exp(np.maximum(-np.abs(minima - skip) / eta, -50.0)))


class GridCost(TreeCost):
    """Two measures. There is a lattice for each axis of the plan."""

    structure = "grid"

    def __init__(self, terms: Sequence[PairCost], lattices: Sequence[Lattice]) -> None:
        self.lattices = lattices
        super().__init__({(0, 1): terms[0]}, 2)

    def gibbs(self, potentials: Sequence[Array], eta: float) -> Part:
        return GridPart(**vars(super().gibbs(potentials, eta)))

    @property
    def step_cost(self) -> float:
        """The mean cost of one step in a term: at a larger eta, a plan hides the grid."""
        return self._cost_of(self._step)

    @property
    def least_eta(self) -> float:
        """At a smaller eta, the rounding errors of the costs would decide the masses."""
        return 1e-12 * self._cost_of(span(self.lattices))

    def _cost_of(self, distance: float) -> float:
        terms = list(self.terms.values())
        power = POWERS[str(terms[0].metric.ground.function)]
        return float(np.mean([term.weight for term in terms]) * distance**power)

    def coarser(self) -> tuple[GridCost, list[Array]] | None:
        """The cost on grids of twice the step, and each point's place on its coarse grid."""
        lattices, places = zip(
            *(lattice.coarser(1.5 * self._step) for lattice in self.lattices), strict=True
        )
        if sum(map(len, lattices)) > _LEAST_COARSENING * sum(self.axes):
            return None
        terms = [_between(term, lattices[i], lattices[j]) for (i, j), term in self.terms.items()]
        return type(self)(terms, lattices), list(places)

    def seen_from(self, k: int, points: Lattice, potentials: Sequence[Array], eta: float) -> Array:
        """The soft minima of a sweep for measure ``k``, at other ``points``."""
        return self._edge_to(points, 1 - k, self.terms[0, 1])(potentials[1 - k], eta)

    @property
    def _step(self) -> float:
        return max(self.lattices, key=len).spacing

    def _edge_to(self, points: Lattice, axis: int, term: PairCost) -> Edge:
        other = self.lattices[axis]
        return GridEdge(_between(term, points, other), points, other)

    def _message(self, term: PairCost) -> Edge:
        return GridEdge(term, self._lattice_of[id(term.X)], self._lattice_of[id(term.Y)])

    @cached_property
    def _lattice_of(self) -> dict[int, Lattice]:
        return {id(X): self.lattices[k] for k, X in self.points.items()}


class GridSupportCost(GridCost, FixedSupportCost):
    def __init__(self, terms: Sequence[PairCost], lattices: Sequence[Lattice]) -> None:
        self.lattices = lattices
        FixedSupportCost.__init__(self, terms)

    @cached_property
    def common_points(self) -> CommonPoints | None:
        *measures, support = self.lattices
        points, places = unique_rows(np.vstack([lattice.points for lattice in measures]))
        most_nodes = _MOST_COMMON_NODES * max(prod(lattice.shape) for lattice in self.lattices)
        if np.ptp(self.shares) or (common := Lattice.of(points, most_nodes)) is None:
            return None
        places = common.nodes[places]
        if has_dummy := measures[0].has_dummy:  # it comes after the last node
            ends = np.cumsum([len(lattice.nodes) for lattice in measures])
            places = np.insert(places, ends, prod(common.shape))
        cost = _separable(self.support_terms[0], support, replace(common, has_dummy=has_dummy))
        return _CommonGrid(cost, places) if cost.has_products else None

    def unweighted(self) -> FixedSupportCost:
        return GridSupportCost(list(map(without_weight, self.support_terms)), self.lattices)

    def seen_from(self, k: int, points: Lattice, potentials: Sequence[Array], eta: float) -> Array:
        """The last potential is ``eta`` times the log of the barycenter's masses."""
        sent = potentials[-1] + self._up[k](potentials[k], eta)
        return self._edge_to(points, len(self.shape), self.support_terms[k])(sent, eta)


class _CommonGrid(CommonPoints):
    """Every node of one grid, and then any dummy."""

    def __init__(self, cost: Separable, places: Array) -> None:
        self.places, self._n_nodes = places, prod(cost.columns.shape)
        self.n_points = self._n_nodes + cost.columns.has_dummy
        self.n_factors = len(cost.rows.axes) + 1
        self._in_units = lru_cache(maxsize=1)(cost.in_units)

    def to_support(self, stack: Array, eta: float) -> Array:
        cost = self._in_units(eta)
        sums = cost.products(stack[:, : self._n_nodes])[:, cost.rows.nodes]
        return sums + self._to_dummy(cost) * stack[:, -1:] if cost.columns.has_dummy else sums

    def to_measures(self, stack: Array, eta: float) -> Array:
        cost = self._in_units(eta)
        grids = np.zeros((len(stack), prod(cost.rows.shape)))
        grids[:, cost.rows.nodes] = stack
        sums = cost.T.products(grids)
        if not cost.columns.has_dummy:
            return sums
        return np.column_stack([sums, self._to_dummy(cost) * stack.sum(axis=1)])

    def _to_dummy(self, cost: Separable) -> float:
        """The kernel's entry, as a product with one factor for each axis."""
        n_axes = self.n_factors - 1
        logs = np.full(n_axes, -cost.weight * cost.skip_cost / n_axes)
        return float(Lift(self.n_factors).kernel(logs).prod())


def _separable(term: PairCost, rows: Lattice, columns: Lattice) -> Separable:
    power = POWERS[str(term.metric.ground.function)]
    return Separable(rows, columns, term.weight, power, term.metric.skip_cost or np.inf)


def _between(term: PairCost, rows: Lattice, columns: Lattice) -> PairCost:
    return replace(term, X=_points(rows, term.metric), Y=_points(columns, term.metric))


def _points(lattice: Lattice, metric: Metric) -> Array:
    return lattice.points if metric.skip_cost is None else lattice.marked_points
