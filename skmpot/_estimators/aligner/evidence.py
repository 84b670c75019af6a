"""Whether the plans show a batch effect, or only the noise of sampling.

Without this test small batches drift: chance matches between neighbouring populations pull them
a little closer, which makes more such matches.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from skmpot._arrays import Array, ratio

from .matching import Link

# Standard deviations above chance. Less follows noise; more misses faint effects in small batches.
# The second applies once the batches are known to differ.
_WARY_THRESHOLD, _THRESHOLD = 3.5, 1.5
# The power of a match's saving by which a wary test weighs it. More ignores real effects too.
_WARINESS = 4
# Above this overlap there is too little surplus to be wary of.
_LITTLE_SURPLUS = 0.65
# Matched points that a pair's test reads. Its time is their square.
_MAX_POINTS = 400


def shows_effect(
    links: list[Link], points: Sequence[Array], memberships: Sequence[Array] | None, *, wary: bool
) -> bool:
    """Whether matched points are pulled the same way: all of them, or those of each cluster.

    ``wary`` listens mostly to close matches. An effect pulls those too, whereas the surplus of
    one population is matched with that of another only just under the price.
    """
    moments = np.array([_agreement(link, points, memberships, wary) for link in links])
    # One pair is enough, but the largest of many is larger by chance.
    alone = _deviations(*moments.T).max() - np.sqrt(np.log(len(links)))
    threshold = _WARY_THRESHOLD if wary else _THRESHOLD
    return bool(max(_deviations(*moments.sum(axis=0)), alone) > threshold)


def _deviations(total: Array, mean: Array, variance: Array) -> Array:
    """How far a sum of squares lies above its mean. Its cube root is close to normal."""
    spread = ratio(np.sqrt(variance), 3 * mean)
    return ratio(np.cbrt(ratio(total, mean)) - 1 + spread**2, spread)


def _agreement(
    link: Link, points: Sequence[Array], memberships: Sequence[Array] | None, wary: bool
) -> tuple[float, float, float]:
    """The squared sum of the points' pulls, and its mean and variance under random signs."""
    plan = link.plan
    if not len(plan.masses):
        return 0.0, 0.0, 0.0
    counts = link.counts
    if wary and plan.mass < _LITTLE_SURPLUS:
        counts = counts * (1 - plan.costs / plan.price) ** _WARINESS
    # The arcs of one point are not independent, so they are summed on the side of fewer points.
    side, ends = (link.a, plan.rows) if len(plan.f) <= len(plan.g) else (link.b, plan.columns)
    matched, place = np.unique(ends, return_inverse=True)
    some = slice(None, None, 1 + len(matched) // _MAX_POINTS)
    pulls = (csr_array((counts, (place, np.arange(len(ends))))) @ link.moves(points))[some]
    products = pulls @ pulls.T
    if memberships is not None:
        shares = memberships[side][matched[some]]
        products *= shares @ shares.T
    total, mean = products.sum(), products.trace()
    np.fill_diagonal(products, 0)
    return total, mean, 2 * np.vdot(products, products)
