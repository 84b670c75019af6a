"""Moving points along a fitted plan, and back, by its barycentric projection.

A point goes to the mean of its tuples' destinations, ``sum(P[v] * y[v]) / sum(P[v])``. Other points
take the displacement of their nearest neighbour (Ferradans, Papadakis, Peyré and Aujol 2014,
"Regularized discrete optimal transport").
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skmpot._plan.transport_plan import TransportPlan
from skmpot._primitives.nearest import Nearest
from skmpot._primitives.north_west import staircase
from skmpot._utils.arrays import Array, ratio, row_blocks, unique_rows
from skmpot._validation.inputs import Measures


@dataclass(frozen=True)
class Displacement:
    """The map ``x -> x + shift`` of one measure, known at its distinct kept points."""

    sources: Array  # the distinct kept points, sorted
    shifts: Array
    masses: Array  # that each source sends
    keeps_order: bool  # whether the map is made monotone, which needs points on a line

    @classmethod
    def pooled(cls, points: Array, shifts: Array, masses: Array, keeps_order: bool) -> Displacement:
        """Copies of a point pool their shifts, or the map would not be a function."""
        sources, source_of = unique_rows(points[:, ::-1])
        totals = np.bincount(source_of, masses, len(sources))
        shares = masses / totals[source_of]
        means = [np.bincount(source_of, shares * shift, len(sources)) for shift in shifts.T]
        return cls(sources[:, ::-1].copy(), np.column_stack(means), totals, keeps_order)

    def apply(self, X: Array) -> Array:
        if not (len(self.sources) and len(X)):
            return X.copy()
        if self.keeps_order:
            return interpolate(X[:, 0], self.sources[:, 0], self._images[:, 0])[:, None]
        moved, nearest = X.copy(), self._nearest.stable_indices(X)
        for rows in row_blocks(*X.shape):
            moved[rows] += self.shifts[nearest[rows]]
        return moved

    @cached_property
    def inverse(self) -> Displacement:
        images = self._images
        return self.pooled(images, self.sources - images, self.masses, self.keeps_order)

    @cached_property
    def _images(self) -> Array:
        images = self.sources + self.shifts
        return rearranged(images[:, 0], self.masses)[:, None] if self.keeps_order else images

    @cached_property
    def _nearest(self) -> Nearest:
        return Nearest(self.sources)


def kept_points(masses: Array, weights: Array) -> Array:
    """Whether each point's ``mass / weight`` is at least half the largest in its measure."""
    fraction = ratio(masses, weights)
    return (fraction >= fraction.max(initial=0.0) / 2) & (masses > 0)


def displacements(
    plan: TransportPlan,
    measures: Measures,
    axes: Sequence[tuple[float, Array, Array]],
    keeps_order: bool,
) -> list[Displacement]:
    """The map of each measure.

    ``axes`` has a ``(share, points, masses)`` for each axis of the plan. A tuple's destination is
    the sum of ``share * point`` over its axes, and the shares sum to 1.
    """
    # Centred on the transported mass, so that a large offset costs no digits.
    centres = [ratio(masses, masses.sum()) @ points for _, points, masses in axes]
    centred = [share * (points - c) for (share, points, _), c in zip(axes, centres, strict=True)]
    offset = sum(share * (c - centres[0]) for (share, _, _), c in zip(axes, centres, strict=True))
    moments = plan._moments(centred)
    maps = []
    for (_, points, masses), weights, moment in zip(axes, measures.weights, moments, strict=False):
        kept = kept_points(masses, weights)
        shifts = moment[kept] / masses[kept, None] + offset - (points[kept] - centres[0])
        maps.append(Displacement.pooled(points[kept], shifts, masses[kept], keeps_order))
    return maps


def sorting_costs_no_more(
    tuples: Array, points: Sequence[Array], tuple_cost: Callable[[Array], Array]
) -> bool:
    """Whether the points of these tuples cost no more if matched by rank, as with a convex cost."""
    ranked = [index[np.argsort(X[index, 0])] for X, index in zip(points, tuples.T, strict=True)]
    costs = tuple_cost(tuples)
    return bool(tuple_cost(np.column_stack(ranked)).sum() <= costs.sum() + 1e-9 * abs(costs).sum())


def rearranged(values: Array, masses: Array) -> Array:
    """The monotone rearrangement: the same distribution of values, in increasing order.

    Each point gets the mean of the quantiles that its mass spans. Unlike an isotonic fit this keeps
    the values' spread, even where the plan pairs points at random.
    """
    if (np.diff(values) >= 0).all():
        return values
    order, n = np.argsort(values, kind="stable"), len(values)
    (ranks, points), matched = staircase([masses[order], masses])
    shares = matched / np.bincount(points, matched, n)[points]
    means = np.bincount(points, shares * values[order[ranks]], n)
    means[points[-1] + 1 :] = values.max()  # points whose mass is lost in rounding errors
    return np.maximum.accumulate(means)


def interpolate(x: Array, sources: Array, images: Array) -> Array:
    """The increasing map that is linear between the sources, and a shift beyond them."""
    above = np.searchsorted(sources, x)
    # Rounding must not carry a point past the image of a neighbour.
    bounds = np.concatenate([[-np.inf], images, [np.inf]])
    inside = np.clip(np.interp(x, sources, images), bounds[above], bounds[above + 1])
    return inside + (x - np.clip(x, sources[0], sources[-1]))


MEANS_MISLEAD = (
    "Points are sent to means of coordinates, and under this cost such a mean can lie far from the "
    "points that it averages, as 180 degrees does from 350 and 10. Give coordinates in which a "
    "mean is a centre, such as the sine and cosine of an angle; or fit with solver='exact' and "
    "send points to their partners, with reference= or a barycenter's support=; or read plan_."
)


def means_are_centres(
    distance: Callable[[Array, Array], Array],
    members: Sequence[Array],
    shares: Sequence[float],
    moved: Sequence[Array],
) -> bool:
    """Whether means of coordinates lie near the points that they average, under a paired cost.

    It is judged on a sample of tuples: their ``members`` on each axis of the plan, and where those
    were ``moved``. As a centre, a mean may cost only a margin more than the costliest member does.
    """
    used = [(share, X) for share, X in zip(shares, members, strict=True) if share > 0]

    def cost_as_centre(centres: Array) -> Array:
        return np.sum([share * distance(centres, X) for share, X in used], axis=0)

    try:
        with np.errstate(all="ignore"):
            if len(used) > 1:  # means of tuples
                at_member = np.max([cost_as_centre(X) for _, X in used], axis=0)
                at_mean = cost_as_centre(np.sum([share * X for share, X in used], axis=0))
                margin = 0.5  # a convex cost needs none
            else:  # means of a point's partners on one axis
                at_member = np.max([cost_as_centre(X) for X in members])
                at_mean = np.max([cost_as_centre(X) for X in moved], axis=0)
                margin = 3.0  # twice the distance, which can occur, is 4 times the squared one
            # Costs may have any offset, so that of a point to itself is taken off.
            offset = np.sum([share * distance(X, X) for share, X in used], axis=0)
            rounding = 1e-6 * (np.abs(at_member) + np.abs(at_member).mean()) + 1e-12
            return not (at_mean > at_member + margin * np.abs(at_member - offset) + rounding).any()
    except Exception:  # such as a callable that looks up whole numbers: undefined at a mean
        return False
