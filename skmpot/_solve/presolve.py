"""Presolve and postsolve: pose a smaller or better conditioned problem, and carry its answer back.

Each step leaves the optimum as it is, and the entropic plan at a given eta too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from skmpot._core.graphs import CompleteGraph, Graph
from skmpot._core.objectives import Barycentric, Objective, OnPoints, Pairwise
from skmpot._core.parts import Part, SharedPart, SparsePart, sum_marginals
from skmpot._plan.star import Leg, StarPart
from skmpot._primitives.north_west import staircase
from skmpot._utils.arrays import Array, ratio, unique_rows

from .common.certificate import dual_of
from .common.problem import Problem
from .common.progress import Progress
from .common.request import FEWER_POINTS, require_room
from .common.settings import Settings

_POINT_BYTES = 64  # at least, for each point's weights, index, potential and marginal
_FEW_POINTS = 100_000  # presolve takes only a few MB, and the router knows a better remedy
_FARTHEST = 1e5  # diameters of the widest measure, beyond which rounding errors hide the shapes
_NEARER = 1e3  # diameters to move such measures to, so that the same sides still face each other
_NEGLIGIBLE_SHARE = 1e-12  # of a tuple's mass and a copy's; a smaller overlap is a rounding error


def require_room_for_points(weights: Sequence[Array], settings: Settings) -> None:
    """Refuse so many points that presolve would exceed the limit before the router is asked."""
    shape = [len(r) for r in weights]
    if sum(shape) > _FEW_POINTS:
        require_room(_POINT_BYTES * sum(shape), shape, settings, FEWER_POINTS)


class Reduced:
    """The problem on distinct points of positive weight.

    ``indices[k]`` are the points that stay in measure ``k``, before copies are merged.
    """

    def __init__(self, objective: Objective, weights: Sequence[Array], merges: bool) -> None:
        self.objective, self.weights = objective, list(weights)
        self._sizes = [len(r) for r in weights]
        self.indices = [np.arange(n) for n in self._sizes]
        self._copies: dict[int, _Copies] = {}
        if not isinstance(objective, OnPoints):
            return
        points = list(objective.points)
        for k, r in enumerate(weights):
            # Where no cost is negative, the potential -price is feasible for a weightless point.
            if np.count_nonzero(r) < len(r) and objective.is_non_negative:
                self.indices[k] = np.flatnonzero(r)
                points[k], self.weights[k] = points[k][self.indices[k]], r[self.indices[k]]
            if merges and (found := _find_copies(points[k])):
                firsts, groups = found
                totals = np.bincount(groups, self.weights[k])
                self._copies[k] = _Copies(groups, ratio(self.weights[k], totals[groups]))
                points[k], self.weights[k] = points[k][firsts], totals
        self.objective = replace(objective, points=points)

    def restore_part(self, part: Part, axes: Sequence[int]) -> Part:
        """The part on the points of ``indices``, with the same fraction of each copy's weight."""
        if not self._copies:
            return part
        if isinstance(part, StarPart):
            shape, legs = list(part.shape), list(part.legs)
            for k, copies in self._copies.items():
                shape[k], legs[k] = len(copies.groups), copies.split_leg(legs[k])
            return StarPart.of(shape, legs)
        if isinstance(part, SparsePart):
            for k, copies in self._copies.items():
                part = copies.split(part, k)
            return part
        sides = [
            self._copies.get(k) or _Copies(np.arange(n), np.ones(n)) for k, n in enumerate(axes)
        ]
        return SharedPart(part, [side.groups for side in sides], [side.shares for side in sides])

    def restore_marginals(self, sent: Sequence[Array]) -> list[Array]:
        restored = self._restore(sent, 0.0)
        for k, copies in self._copies.items():
            restored[k][self.indices[k]] *= copies.shares
        return restored

    def restore_potentials(self, potentials: Sequence[Array], price: float) -> list[Array]:
        return self._restore(potentials, min(0.0, -price))

    def _restore(self, values: Sequence[Array], of_weightless: float) -> list[Array]:
        restored = [np.full(n, of_weightless) for n in self._sizes]
        for k, (whole, merged) in enumerate(zip(restored, values, strict=False)):
            whole[self.indices[k]] = merged[self._copies[k].groups] if k in self._copies else merged
        return restored


@dataclass(frozen=True)
class _Copies:
    groups: Array  # for each point, its place among the distinct ones
    shares: Array  # of its group's weight

    def split_leg(self, leg: Leg) -> Leg:
        """As `split`, with the entries in their old order, on which the star's tuples depend."""
        pairs = np.column_stack([np.arange(len(leg.points)), leg.points])
        part = self.split(SparsePart((len(pairs), len(self.groups)), pairs, leg.masses), 1)
        order = np.argsort(part.tuples[:, 0], kind="stable")
        return Leg(leg.atoms[part.tuples[order, 0]], part.tuples[order, 1], part.masses[order])

    def split(self, part: SparsePart, k: int) -> SparsePart:
        """Share each group's tuples among its copies by the north-west corner rule, sparsely."""
        at, sizes = part.tuples[:, k], np.bincount(self.groups)
        sent = np.bincount(at, part.masses, len(sizes))
        is_single = sizes[at] == 1
        alone = part.tuples[is_single]
        member = np.empty(len(sizes), dtype=np.intp)
        member[self.groups] = np.arange(len(self.groups))
        alone[:, k] = member[alone[:, k]]

        rows, points = np.flatnonzero(~is_single), np.flatnonzero(sizes[self.groups] > 1)
        rows = rows[np.argsort(at[rows], kind="stable")]
        points = points[np.argsort(self.groups[points], kind="stable")]
        wanted = self.shares[points] * sent[self.groups[points]]
        (left, right), masses = staircase([part.masses[rows], wanted])
        rows, points = rows[left], points[right]
        is_real = masses > _NEGLIGIBLE_SHARE * np.minimum(part.masses[rows], wanted[right])
        is_real &= at[rows] == self.groups[points]
        shared = part.tuples[rows[is_real]]
        shared[:, k] = points[is_real]
        return SparsePart(
            (*part.shape[:k], len(self.groups), *part.shape[k + 1 :]),
            np.vstack([alone, shared]),
            np.append(part.masses[is_single], masses[is_real]),
        )


def _find_copies(X: Array) -> tuple[Array, Array] | None:
    """Where each distinct point first occurs, and each point's place among those; or None.

    Sorting one feature, and then a hash of all, rules out copies far sooner than sorting the rows.
    """
    if not _has_ties(X[:, 0]):
        return None
    bits = np.ascontiguousarray(X + 0.0, dtype=float).view(np.uint64)  # -0.0 becomes 0.0
    factors = np.random.default_rng(0).integers(2**63, size=X.shape[1], dtype=np.uint64) * 2 + 1
    keys = (bits ^ (bits >> np.uint64(32))) @ factors
    if not _has_ties(keys):
        return None
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    first, index = firsts[groups], np.arange(len(X))
    first = np.where((X[first] == X).all(axis=1), first, index)  # two points may share a hash
    return np.flatnonzero(first == index), (np.cumsum(first == index) - 1)[first]


def _has_ties(values: Array) -> bool:
    ordered = np.sort(values)
    return bool(np.count_nonzero(ordered[1:] == ordered[:-1]))


@dataclass(frozen=True)
class Recentring:
    """Measures so far apart that rounding errors would hide their shapes, moved nearer together.

    Under the squared Euclidean cost, the true cost is then ``objective``'s, plus ``constant``, plus
    the ``linear_terms`` of a tuple's points.
    """

    objective: Objective
    linear_terms: list[Array]
    constant: float

    def restore(self, problem: Problem, progress: Progress) -> None:
        """Turn the cost and the bound into those of the true problem."""
        shifted = list(map(np.add, progress.dual.potentials, self.linear_terms))
        dual = dual_of(problem, shifted, 4 * self.constant)
        dual = replace(dual, price=dual.price + progress.dual.price + self.constant)
        sent = sum_marginals(progress.parts)
        cost = progress.cost + self.constant + float(sum(map(np.dot, sent, self.linear_terms)))
        progress.restate(cost, dual)


def recentre(objective: Objective) -> Recentring | None:
    """None where the measures are near enough, or the cost does not allow it."""
    if not isinstance(objective, Pairwise | Barycentric):
        return None
    if objective.metric.function != "sqeuclidean":
        return None
    points = objective.points
    anchors = np.array([X[0] for X in points])
    distance = np.abs(anchors - anchors[0]).max()
    diameter = max(float(np.ptp(X, axis=0).max()) for X in points)
    has_support = isinstance(objective, Barycentric) and objective.support is not None
    if has_support or not 0 < _FARTHEST * diameter < distance:
        return None
    group = _groups(anchors, _NEARER * diameter)  # measures near each other move together
    origins = anchors[np.unique(group, return_index=True)[1]][group]
    kept = (origins - origins[0]) * (_NEARER * diameter / distance)
    nearer = [X - origin + offset for X, origin, offset in zip(points, origins, kept, strict=True)]
    pairwise = objective.as_pairwise() if isinstance(objective, Barycentric) else objective
    constant, gradients = _cost_of_moves(pairwise.graph, origins - origins[0] - kept)
    linear_terms = [2 * X @ gradient for X, gradient in zip(nearer, gradients, strict=True)]
    return Recentring(replace(objective, points=nearer), linear_terms, constant)


def _groups(points: Array, space: float) -> Array:
    """Each point's group. An empty ``space`` along some axis parts one group from another."""
    runs = np.empty(points.shape, dtype=np.intp)
    for axis, x in enumerate(points.T):
        ordered = np.sort(x)
        runs[:, axis] = np.searchsorted(ordered[:-1][np.diff(ordered) >= space], x)
    return unique_rows(runs)[1]


def _cost_of_moves(graph: Graph, moves: Array) -> tuple[float, Array]:
    """The cost of the tuple of points ``moves``, and half of its gradient in each."""
    if isinstance(graph, CompleteGraph):  # the sum over pairs is a spread about the mean
        strengths = graph.factors * graph.factors.sum()
        offsets = moves - moves[strengths.argmax()]  # so that equal moves have exactly their mean
        offsets -= np.average(offsets, axis=0, weights=strengths)
        return float(strengths @ np.square(offsets).sum(axis=1)), strengths[:, None] * offsets
    cost, gradients = 0.0, np.zeros_like(moves)
    for i, j in graph.pairs():
        offset, weight = moves[i] - moves[j], graph.weight(i, j)
        cost += weight * float(offset @ offset)
        gradients[i] += weight * offset
        gradients[j] -= weight * offset
    return cost, gradients
