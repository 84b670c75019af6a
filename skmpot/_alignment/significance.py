"""Tests of whether batches differ by more than chance and their shares of the populations.

Without them small batches drift: chance matches between neighbouring populations pull the batches
a little closer, which makes more such matches. A point's *pull* is the vector to its partners.
Without an effect the pulls' signs are random, so the statistic is the squared length of their sum.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from skmpot._utils.arrays import Array, ratio

from .links import TOUCHING, Link, Linker
from .maps import find_clusters
from .samples import Sample

# The z-score that shows an effect. Less follows noise; more misses faint effects in small batches.
_Z_ANY_EFFECT = 3.5
# The z-score that shows a local effect, once the batches are known to differ.
_Z_LOCAL_EFFECT = 1.5
# Partners are closer than random points of a cluster, so the pulls understate its noise. Without
# a local effect the statistic is about this many times what random signs give.
_NOISE_FACTOR = 1.4
# Trial shifts show an effect if they raise the weakest overlap by this over sqrt(points) ...
_OVERLAP_RISE = 1.2
# ... to above this share of the mass. Less follows chance; more misses small batches' offsets.
_OVERLAP_REACHED = 0.45
# Matched points that the test of a pair reads. Its time is their square.
_TESTED_POINTS = 400

Statistic = tuple[float, float, float]  # its value, and its mean and variance under random signs


def has_batch_effect(linker: Linker, given: list[Link], trial: list[Link], n_clusters: int) -> bool:
    """Whether any test shows an effect, from the links as ``given`` and after ``trial`` shifts."""
    samples, points = linker.samples, [sample.points for sample in linker.samples]
    before, after = linker.weakest_overlap(given), linker.weakest_overlap(trial)
    rises = after - before > _OVERLAP_RISE / min(sample.size for sample in samples) ** 0.5

    def pulls_agree(memberships: Sequence[Array] | None) -> bool:
        # An effect pulls close matches too, whereas the surplus of one population is matched with
        # that of another only just under the price. So matches weigh (1 - cost / price)**4.
        statistics = [_pull_statistic(link, points, memberships, power=4) for link in given]
        return _is_beyond_chance(np.array(statistics), _Z_ANY_EFFECT)

    return (
        not linker.connects(given, TOUCHING)
        or (rises and after > _OVERLAP_REACHED)
        or pulls_agree(None)
        or _means_differ(samples, given)
        or pulls_agree(find_clusters(samples, points, n_clusters)[2])
    )


def has_local_effect(links: list[Link], points: list[Array], memberships: list[Array]) -> bool:
    """Whether the matched points of each cluster are pulled the same way."""
    statistics = np.array([_pull_statistic(link, points, memberships, power=0) for link in links])
    statistics[:, 0] /= _NOISE_FACTOR
    return _is_beyond_chance(statistics, _Z_LOCAL_EFFECT)


def _means_differ(samples: Sequence[Sample], links: list[Link]) -> bool:
    """Whether the means of whole batches differ by more than chance.

    In many dimensions few points match before alignment, so the means are the stronger evidence.
    A pair counts only if its plan moves points by about the gap between the means. Otherwise the
    gap may come from different populations.
    """
    points, statistics = [sample.points for sample in samples], []
    for link in links:
        a, b, count = samples[link.a], samples[link.b], link.counts.sum()
        gap = b.moments.mean - a.moments.mean
        misfit = count * gap - link.counts @ link.moves(points)
        if misfit @ misfit < 2 * link.plan.price * count:
            middle = a.moments.mean + gap * a.size / (a.size + b.size)
            a, b = (sample.thinned(_TESTED_POINTS // 2) for sample in (a, b))
            pulls = [-a.core[:, None] * (a.points - middle), b.core[:, None] * (b.points - middle)]
            statistics.append(_statistic(np.vstack(pulls)))
    return bool(statistics) and _is_beyond_chance(np.array(statistics), _Z_ANY_EFFECT)


def _is_beyond_chance(statistics: Array, z: float) -> bool:
    """Whether the links' total exceeds a z-score. The cube root of a sum of squares is ~normal."""
    total, mean, variance = statistics.sum(axis=0)
    spread = ratio(np.sqrt(variance), 3 * mean)
    return bool(ratio(np.cbrt(ratio(total, mean)) - 1 + spread**2, spread) > z)


def _pull_statistic(
    link: Link, points: Sequence[Array], memberships: Sequence[Array] | None, power: int
) -> Statistic:
    """The statistic of a link, in which a match weighs ``(1 - cost / price)**power``."""
    plan = link.plan
    if not len(plan.masses):
        return 0.0, 0.0, 0.0
    counts = link.counts * (1 - plan.costs / plan.price) ** power
    # The arcs of one point are not independent, so they are summed on the side of fewer points.
    side, ends = (link.a, plan.rows) if len(plan.f) <= len(plan.g) else (link.b, plan.columns)
    matched, place = np.unique(ends, return_inverse=True)
    some = slice(None, None, 1 + len(matched) // _TESTED_POINTS)
    pulls = (csr_array((counts, (place, np.arange(len(ends))))) @ link.moves(points))[some]
    return _statistic(pulls, None if memberships is None else memberships[side][matched[some]])


def _statistic(pulls: Array, memberships: Array | None = None) -> Statistic:
    """``|sum of pulls|²``; with ``memberships``, that within each cluster, summed over them."""
    products = pulls @ pulls.T
    if memberships is not None:
        products *= memberships @ memberships.T
    total, mean = products.sum(), products.trace()
    np.fill_diagonal(products, 0)
    return total, mean, 2 * np.vdot(products, products)
