"""Wide spaces on the line that no optimal plan crosses, such as those before a fill value of 1e30.

Potentials are sums along the line, and would lose their digits to these. So they are narrowed.
That raises no cost, and a bound for the narrowed points holds for the true ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from skmpot._utils.arrays import Array, ratio

from .monotone import ConvexTerms


@dataclass(frozen=True)
class Clusters:
    """The runs of points between such spaces."""

    narrowed: ConvexTerms
    labels: list[Array]  # of each measure's points
    weights: Sequence[Array]
    capacities: Array  # the mass that can be matched within each

    @classmethod
    def of(
        cls, terms: ConvexTerms, weights: Sequence[Array], price: float | None
    ) -> Clusters | None:
        """Cut at the narrowest spaces that cost more to cross than the price of mass."""
        if connected_components(terms.pair_weights > 0)[0] > 1:
            return None
        pooled = np.sort(np.concatenate(terms.points))
        spaces, weakest = np.diff(pooled), terms.pair_weights[terms.pair_weights > 0].min()
        ordered, root = np.sort(spaces[spaces > 0]), 0.5 if terms.is_squared else 1.0
        # Among points of this total span, the price of mass is below the cost of such a space.
        prohibitive = np.cumsum(ordered[:-1]) * (2 * terms.pair_weights.sum() / weakest) ** root
        priced_out = np.inf if price is None else (price / weakest) ** root
        for i in np.flatnonzero(ordered[1:] > 4 * prohibitive):
            starts = np.flatnonzero(np.append(True, spaces > ordered[i]))
            labels = [np.searchsorted(pooled[starts], x, side="right") - 1 for x in terms.points]
            capacities = _sums(labels, weights, len(starts)).min(axis=0)
            width = (
                prohibitive[i] if capacities.sum() >= 1 - 1e-12 else max(prohibitive[i], priced_out)
            )
            pitch = 2 ** np.ceil(np.log2(2 * width))
            if ordered[i + 1] > 4 * pitch:
                # A move towards 0 and onto a multiple of a power of 2 has no rounding error.
                firsts = pooled[starts]
                home = np.abs(firsts).argmin()
                places = pitch * (np.arange(len(starts)) - home)
                if abs(firsts[home]) < pitch:
                    firsts[home] = 0.0
                    places += pitch * np.sign(places)
                points = [
                    x - firsts[c] + places[c] for x, c in zip(terms.points, labels, strict=True)
                ]
                return cls(replace(terms, points=points), labels, weights, capacities)
        return None

    def confine(self, kept: Sequence[Array], mass: float | None) -> list[Array]:
        """Masses near ``kept`` whose sums agree in each cluster, and are ``mass`` in all."""
        sums = _sums(self.labels, kept, len(self.capacities))
        common = np.minimum(sums.min(axis=0), self.capacities)
        free = self.capacities - common
        missing = 0.0 if mass is None else mass - common.sum()
        added = free * np.clip(ratio(missing, free.sum()), 0, 1)
        confined = []
        for masses, total, r, c in zip(kept, sums, self.weights, self.labels, strict=False):
            masses = masses * ratio(common, total)[c]
            room = np.maximum(r - masses, 0.0)
            confined.append(masses + room * ratio(added, np.bincount(c, room, len(added)))[c])
        return confined


def _sums(labels: Sequence[Array], masses: Sequence[Array], n: int) -> Array:
    return np.array([np.bincount(c, r, n) for c, r in zip(labels, masses, strict=False)])
