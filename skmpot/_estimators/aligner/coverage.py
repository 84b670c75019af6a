"""How much of each batch and of each row is matched, once the batches are aligned."""

from collections.abc import Sequence

import numpy as np

from skmpot._arrays import Array, ratio
from skmpot._estimators.nearest import Nearest

from . import clusters
from .matching import Link, Matcher
from .sample import Sample, squared_distances


def kept_shares(samples: Sequence[Sample], links: list[Link]) -> list[Array]:
    """For each sampled point, the largest share that it matches with any one batch."""
    masses = [np.zeros(len(sample.weights)) for sample in samples]
    for link in links:
        for k, ends in ((link.a, link.plan.rows), (link.b, link.plan.columns)):
            masses[k] = np.maximum(masses[k], np.bincount(ends, link.plan.masses, len(masses[k])))
    return [np.minimum(mass / s.weights, 1) for mass, s in zip(masses, samples, strict=True)]


def borrowed_shares(points: Array, sample: Sample, shares: Array, price: float) -> Array:
    """For points outside the sample, the share of the nearest inside it, if within the price."""
    distances, nearest = Nearest(sample.points).query(points)
    return shares[nearest] * (distances**2 < price)


def overlaps(matcher: Matcher, links: list[Link], points: list[Array], kept: list[Array]) -> Array:
    """The share of mass that each two batches match; an estimate for pairs without a link."""
    m = len(points)
    a, b = np.array(matcher.pairs, dtype=np.intp).reshape(-1, 2).T
    matched = np.array([link.plan.mass for link in links])
    matrix = np.zeros((m, m))
    if len(links) < m * (m - 1) // 2:
        matrix = _common_mass(matcher.samples, points, kept)
        matrix *= ratio(matched.sum(), matrix[a, b].sum())
    matrix[a, b] = matrix[b, a] = matched
    np.fill_diagonal(matrix, 1)
    return np.minimum(matrix, 1)


def _common_mass(samples: Sequence[Sample], points: list[Array], kept: list[Array]) -> Array:
    """The intersections of the batches' histograms of matched mass, over common clusters."""
    centres = clusters.place_centres(samples, points, clusters.automatic_count(samples))
    cells = [squared_distances(own, centres).argmin(axis=1) for own in points]
    histograms = np.array(
        [
            np.bincount(cell, sample.weights * shares, len(centres))
            for cell, sample, shares in zip(cells, samples, kept, strict=True)
        ]
    )
    return np.array([np.minimum(histogram, histograms).sum(axis=1) for histogram in histograms])
