"""Maps on a line that never swap two points."""

from collections.abc import Callable, Sequence

import numpy as np

from skmpot._arrays import Array


def sorting_is_no_dearer(
    tuples: Array, points: Sequence[Array], tuple_cost: Callable[[Array], Array]
) -> bool:
    """Whether the points of these tuples cost no more if matched by rank, as with a convex cost."""
    ranked = [own[np.argsort(X[own, 0])] for X, own in zip(points, tuples.T, strict=True)]
    costs = tuple_cost(tuples)
    return bool(tuple_cost(np.column_stack(ranked)).sum() <= costs.sum() + 1e-9 * abs(costs).sum())


def rearranged(values: Array, masses: Array) -> Array:
    """The same distribution of values, dealt out in rising order to points of these masses.

    Unlike an isotonic fit this keeps their spread, even where the plan pairs points at random.
    """
    if (np.diff(values) >= 0).all():
        return values
    order = np.argsort(values, kind="stable")
    ordered, supplied, wanted = values[order], np.cumsum(masses[order]), np.cumsum(masses)
    ends = np.sort(np.concatenate([supplied, wanted]))
    lengths = np.diff(ends, prepend=0.0)

    def holding(reached: Array, levels: Array) -> Array:
        return np.minimum(np.searchsorted(reached, levels), len(values) - 1)

    # Measured from each point's last value, which also serves one too light to have a length.
    last, point = ordered[holding(supplied, wanted)], holding(wanted, ends)
    offsets = lengths * (ordered[holding(supplied, ends)] - last[point])
    spans = np.maximum(np.bincount(point, lengths, len(values)), np.finfo(float).tiny)
    return np.maximum.accumulate(last + np.bincount(point, offsets, len(values)) / spans)


def interpolate(x: Array, places: Array, images: Array) -> Array:
    """The rising map that is linear between the places, and a shift beyond them."""
    above = np.searchsorted(places, x)
    # Rounding must not carry a point past the image of a neighbour.
    bounds = np.concatenate([[-np.inf], images, [np.inf]])
    inside = np.clip(np.interp(x, places, images), bounds[above], bounds[above + 1])
    return inside + (x - np.clip(x, places[0], places[-1]))
