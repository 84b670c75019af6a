"""A fixed hub, or two measures, on grids; and when that is the way to solve them."""

from collections.abc import Sequence
from dataclasses import replace
from math import prod

import numpy as np

from skmpot._arrays import Array
from skmpot._metric import PairCost
from skmpot._objectives import Barycentric, Objective, Pairwise
from skmpot._parts import Part
from skmpot._solvers.problem import Settings
from skmpot._structures.hub.cost import HubCost
from skmpot._structures.room import require_room
from skmpot._structures.tree.cost import TreeCost
from skmpot._structures.tree.edge import Edge

from .edge import POWERS, GridEdge
from .lattice import Lattice
from .part import GridPart

_MOST_AXES = 3
# Entries of a term's matrix up to which that is as quick. It lasts longer for two measures, which
# have the simplex, and for many points against few on one axis, where a band is all of it.
_FEWEST_ENTRIES, _MOST_STORED_ENTRIES = 250_000, 25_000_000
_NODES_PER_POINT = 16  # of the largest set; an emptier grid is a cloud
_POINT_BYTES = 800  # at the peak; most are the acceleration's memory
_LEAST_POOLING = 0.6  # a coarser problem has at most this share of the points


class GridCost(TreeCost):
    """Two measures. There is a lattice for each axis of the plan."""

    structure = "grid"

    def __init__(self, terms: Sequence[PairCost], lattices: Sequence[Lattice]) -> None:
        self.lattices = lattices
        super().__init__({(0, 1): terms[0]}, 2)

    def gibbs(self, potentials: Sequence[Array], eta: float) -> Part:
        return GridPart(**vars(super().gibbs(potentials, eta)))

    @property
    def blur(self) -> float:
        """The mean cost of one step in a term: at a larger eta, a plan hides the grid."""
        step, terms = self._step, self.terms.values()
        return float(np.mean([t.weight * step ** POWERS[str(t.metric.function)] for t in terms]))

    def coarser(self) -> tuple["GridCost", list[Array]] | None:
        """The cost on grids of twice the step, and each point's place in its own."""
        lattices, places = zip(
            *(own.pooled(1.5 * self._step) for own in self.lattices), strict=True
        )
        if sum(len(own.nodes) for own in lattices) > _LEAST_POOLING * sum(self.axes):
            return None
        terms = [
            replace(term, X=lattices[i].points, Y=lattices[j].points)
            for (i, j), term in self.terms.items()
        ]
        return type(self)(terms, lattices), list(places)

    def seen_from(self, k: int, points: Lattice, potentials: Sequence[Array], eta: float) -> Array:
        """The soft minima of a sweep for measure ``k``, at other ``points``."""
        return self._edge_to(points, 1 - k, self.terms[0, 1])(potentials[1 - k], eta)

    @property
    def _step(self) -> float:
        return max(self.lattices, key=lambda own: len(own.nodes)).spacing

    def _edge_to(self, points: Lattice, axis: int, term: PairCost) -> Edge:
        other = self.lattices[axis]
        return GridEdge(replace(term, X=points.points, Y=other.points), points, other)

    def _message(self, term: PairCost) -> Edge:
        of = {id(X): self.lattices[k] for k, X in self.points.items()}
        return GridEdge(term, of[id(term.X)], of[id(term.Y)])


class GridHubCost(GridCost, HubCost):
    def __init__(self, terms: Sequence[PairCost], lattices: Sequence[Lattice]) -> None:
        self.lattices = lattices
        HubCost.__init__(self, terms)

    def seen_from(self, k: int, points: Lattice, potentials: Sequence[Array], eta: float) -> Array:
        """The last potential is ``eta`` times the log of the hub's masses."""
        sent = potentials[-1] + self._up[k](potentials[k], eta)
        return self._edge_to(points, len(self.shape), self.spokes[k])(sent, eta)


def grid_cost(
    objective: Objective, weights: Sequence[Array], settings: Settings
) -> GridCost | None:
    """The cost on grids, if the points lie on such and a smooth plan will do."""
    kind: type[GridCost]
    if isinstance(objective, Barycentric) and objective.support is not None:
        kind, terms = GridHubCost, objective.spokes()
        points = [*objective.points, objective.support]
    elif isinstance(objective, Pairwise) and len(weights) == 2:
        kind, terms, points = GridCost, [objective.term(0, 1)], list(objective.points)
    else:
        return None
    metric, n_axes = objective.metric, points[0].shape[1]
    is_separable = metric.is_named and metric.function in POWERS and n_axes <= _MOST_AXES
    if settings.solver == "exact" or not is_separable:
        return None
    has_simplex = kind is GridCost and settings.given_eta is None
    is_skewed = n_axes == 1 and min(map(len, points)) ** 2 < _FEWEST_ENTRIES
    fewest = _MOST_STORED_ENTRIES if has_simplex or is_skewed else _FEWEST_ENTRIES
    if max(prod(term.shape) for term in terms) < fewest or not (lattices := _lattices(points)):
        return None
    n_bytes = _POINT_BYTES * sum(map(len, points))
    require_room(n_bytes, list(map(len, weights)), settings, "Use coarser grids")
    return kind(terms, lattices)


def _lattices(points: list[Array]) -> list[Lattice] | None:
    lattices, most_nodes = [], _NODES_PER_POINT * max(map(len, points))
    for X in points:
        if (lattice := Lattice.of(X, most_nodes)) is None:
            return None
        lattices.append(lattice)
    # Between two passes, some axes are the rows' and the others the columns'.
    widest = np.max([own.shape for own in lattices], axis=0).tolist()
    return lattices if prod(widest) <= most_nodes else None
