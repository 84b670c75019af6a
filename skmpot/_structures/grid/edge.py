"""One direction of an edge between two grids."""

import numpy as np

from skmpot._arrays import Array
from skmpot._metric import PairCost
from skmpot._structures.tree.edge import Edge

from .lattice import Lattice
from .link import GridLink
from .separable import Separable

POWERS = {"cityblock": 1, "sqeuclidean": 2}


class GridEdge(Edge):
    """Works on the nodes. Minima and costs allow for points that lie a little off theirs."""

    def __init__(self, cost: PairCost, rows: Lattice, columns: Lattice) -> None:
        self.cost = cost
        self._on_nodes = Separable(rows, columns, cost.weight, POWERS[str(cost.metric.function)])
        self._eta, self._scaled, self._underflows = 1.0, self._on_nodes, False
        off = np.abs(cost.X - rows.points).max(axis=0) + np.abs(cost.Y - columns.points).max(axis=0)
        farthest = [
            max(x[-1] - y[0], y[-1] - x[0]) for x, y in zip(rows.axes, columns.axes, strict=True)
        ]
        slopes = 2 * (farthest + off) if self._on_nodes.power == 2 else 1.0
        self._allowance = cost.weight * float(np.sum(slopes * off))

    def __call__(self, h: Array, eta: float) -> Array:
        if eta == 0:
            return self._on_nodes.minima(h)[0] - self._allowance
        if eta != self._eta:
            self._eta, self._scaled, self._underflows = eta, self._on_nodes.in_units(eta), False
        logs = None if self._underflows else self._scaled.by_products(h / eta)
        if logs is None:
            self._underflows, logs = True, self._scaled.by_bands(h / eta)
        return -eta * logs

    def argmin(self, h: Array) -> tuple[Array, Array]:
        least, positions = self._on_nodes.minima(h)
        return least - self._allowance, self._on_nodes.best_columns(positions)

    def link(self, h: Array, eta: float) -> GridLink:
        return GridLink.softmax(self._on_nodes.in_units(eta), eta, h / eta)

    def row_costs(self, link: GridLink, scale: Array) -> Array:
        costs = link.scaled(scale).row_costs()
        return costs + self._allowance * (link @ scale) if self._allowance else costs

    def row_means(self, shares: Array) -> Array:
        rows, columns = self._on_nodes.rows, self._on_nodes.columns
        means = np.full(len(rows.nodes), self._allowance)
        for axis, own in enumerate(columns.indices):
            means += (self._on_nodes.along(axis) @ np.bincount(own, shares))[rows.indices[axis]]
        return means
