"""Measures so far apart that the rounding errors of the costs would hide their shapes.

Under the squared Euclidean cost, moving whole measures adds only a constant and a term for each
point. So they are solved nearer together, and those terms go into the certificate.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from skmpot._arrays import Array
from skmpot._objectives import Barycentric, Objective, Pairwise
from skmpot._parts import sum_marginals
from skmpot._solvers.certificate import dual_of
from skmpot._solvers.problem import Problem
from skmpot._solvers.progress import Progress

# In diameters of the widest measure. At the second, the kept parts are still the facing ones.
_FARTHEST, _NEARER = 1e5, 1e3


@dataclass(frozen=True)
class Nearer:
    """The true cost is ``objective``'s, plus ``constant``, plus the ``tilts`` of the points."""

    objective: Objective
    tilts: list[Array]
    constant: float

    def restore(self, problem: Problem, progress: Progress) -> None:
        """Turn the cost and the bound into those of the true problem."""
        tilted = list(map(np.add, progress.dual.potentials, self.tilts))
        dual = dual_of(problem, tilted, 4 * self.constant)
        dual = replace(dual, price=dual.price + progress.dual.price + self.constant)
        sent = sum_marginals(progress.parts)
        cost = progress.cost + self.constant + float(sum(map(np.dot, sent, self.tilts)))
        progress.restate(cost, dual)


def bring_nearer(objective: Objective) -> Nearer | None:
    """None where the measures are near enough, or the cost does not allow it."""
    if not isinstance(objective, Pairwise | Barycentric):
        return None
    if objective.metric.function != "sqeuclidean":
        return None
    points = objective.points
    anchors = np.array([X[0] for X in points])
    distance = np.abs(anchors - anchors[0]).max()
    if distance <= _FARTHEST * np.abs(points[0][-1] - anchors[0]).max():  # settles most at once
        return None
    diameter = max(float(np.ptp(X, axis=0).max()) for X in points)
    has_support = isinstance(objective, Barycentric) and objective.support is not None
    if has_support or not 0 < _FARTHEST * diameter < distance:
        return None
    # Measures that are near each other move together.
    _, group = connected_components(cdist(anchors, anchors, "chebyshev") < _NEARER * diameter)
    origins = anchors[np.unique(group, return_index=True)[1]][group]
    kept = (origins - origins[0]) * (_NEARER * diameter / distance)
    nearer = [X - origin + offset for X, origin, offset in zip(points, origins, kept, strict=True)]
    pairwise = objective.as_pairwise() if isinstance(objective, Barycentric) else objective
    moves = origins - origins[0] - kept
    pulls = np.einsum("ij,ijd->id", pairwise.pair_weights, moves[:, None] - moves)
    constant = float((pairwise.pair_weights * cdist(moves, moves, "sqeuclidean")).sum() / 2)
    tilts = [2 * X @ pull for X, pull in zip(nearer, pulls, strict=True)]
    return Nearer(replace(objective, points=nearer), tilts, constant)
