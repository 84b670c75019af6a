"""Moving points along a fitted plan."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from skmpot._arrays import Array, ratio, row_blocks
from skmpot._estimators.reading.inputs import Measures
from skmpot._estimators.reading.labels import listed
from skmpot._estimators.running.warn import warn
from skmpot._plan import TransportPlan


@dataclass(frozen=True)
class Displacement:
    """The map of one measure: each point moves as the nearest kept point does."""

    kept: KDTree | None  # None where nothing was transported
    shifts: Array

    def apply(self, X: Array) -> Array:
        moved = X.copy()
        if self.kept is not None:
            for rows in row_blocks(*X.shape):
                moved[rows] += self.shifts[_nearest(self.kept, X[rows])[1]]
        return moved


def displacements(
    plan: TransportPlan,
    measures: Measures,
    marginals: Sequence[Array],
    axes: Sequence[tuple[float, Array, Array]],
) -> list[Displacement]:
    """The map of each measure.

    ``axes`` has a ``(share, points, masses)`` for each axis of the plan. A tuple's destination is
    the sum of ``share * point`` over its axes, and the shares sum to 1.
    """
    # Centred on the transported mass, so that a large offset costs no digits.
    centres = [ratio(masses, masses.sum()) @ points for _, points, masses in axes]
    centred = [share * (points - c) for (share, points, _), c in zip(axes, centres, strict=True)]
    target = sum(share * (c - centres[0]) for (share, _, _), c in zip(axes, centres, strict=True))
    moments = plan._moments(centred)
    maps = []
    for k, (points, masses) in enumerate(zip(measures.points, marginals, strict=True)):
        fraction = ratio(masses, measures.weights[k])
        kept = (fraction >= fraction.max() / 2) & (masses > 0)
        # Copies of a point pool their destinations, or the map would not be a function.
        places, place_of = np.unique(points[kept], axis=0, return_inverse=True)
        place_of = place_of.ravel()
        pooled = np.zeros_like(places)
        np.add.at(pooled, place_of, moments[k][kept])
        means = pooled / np.bincount(place_of, masses[kept])[:, None]
        shifts = means + target - (places - centres[0])
        maps.append(Displacement(KDTree(places) if kept.any() else None, shifts))
    return maps


def nearest_measures(X: Array, measures: Measures, trees: Sequence[KDTree]) -> tuple[Array, bool]:
    """For each row the measure of the nearest fitted point; and whether all are fitted points."""
    least, codes = np.full(len(X), np.inf), np.zeros(len(X), dtype=np.intp)
    tied = np.zeros(len(X), dtype=bool)
    for rows in row_blocks(*X.shape):
        distances = np.array([_nearest(tree, X[rows])[0] for tree in trees])
        least[rows], codes[rows] = distances.min(axis=0), distances.argmin(axis=0)
        tied[rows] = (distances == least[rows]).sum(axis=0) > 1
    if tied.any():
        first = [measures.labels[k] for k in np.unique(codes[tied])]
        warn(
            f"{tied.sum()} of {len(X)} rows are equally near to points of several measures, and "
            f"were given to the first of them ({listed(first)}). Say which measure each row "
            "belongs to with sample_measure."
        )
    return codes, not least.any()


def _nearest(tree: KDTree, X: Array) -> tuple[Array, Array]:
    distances, indices = tree.query(X)
    if np.isinf(distances).any():
        raise ValueError(
            "X has a point so far from the fitted ones that its squared distance overflows. Drop "
            "it, or give all coordinates in a larger unit."
        )
    return distances, indices
