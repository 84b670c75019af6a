"""Batches that hold the same few populations in different shares.

A plan prefers the shift under which most mass overlaps. Where shares differ, that lays one batch's
large population on the other's large one. So a Gaussian mixture, with a shift and shares for each
batch, tells the populations apart first, and the samples are weighted to equal shares.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist, pdist
from sklearn.utils.extmath import randomized_svd

from skmpot._utils.arrays import Array, weighted_quantile

from .maps import nearest_centres, place_centres
from .samples import Moments, Sample

# The numbers of populations that are tried. Among more, no single one decides the shift.
COUNTS = (2, 3)
# Principal axes on which the mixture is fitted: three populations span two, and one shows a misfit.
_N_AXES = 3
# A batch's support is taken to end where this share of its mass lies beyond.
_TAIL = 0.02
# The fit stops when a step gains less log-likelihood than this for each point ...
_TOLERANCE = 1e-4
# ... or after this many steps.
_MAX_STEPS = 50
# Added to the variances, as a share of the total, so that discrete features keep them positive.
_RIDGE = 1e-4
# Centres closer than this many standard deviations describe the shape of one population.
_MIN_SEPARATION = 2.5
# A batch holds a population if that has this share of it ...
_MIN_SHARE = 0.04
# ... and this many points.
_MIN_POINTS = 8
# A population may lie this part of the separation from where its batch's shift puts it.
_MAX_MISFIT = 0.25
# Where shares differ by less than this part of the mass, the plans find the shift unaided.
_MIN_SURPLUS = 0.2
# Populations within this part of the separation lie in the same place.
_SAME_PLACE = 0.25


class Mixture(NamedTuple):
    """Gaussians of one covariance. Lengths are in their standard deviations."""

    memberships: list[Array]  # for each batch, each point's shares in the populations
    counts: Array  # the points of each batch in each population
    separation: float  # the least distance between two populations
    misfit: float  # the largest distance of a batch's population from where the model puts it
    evidence: float  # the log-likelihood, less the penalty of the Bayesian information criterion


def balanced(samples: Sequence[Sample]) -> list[Sample] | None:
    """The samples, weighted to equal shares of their populations; None if they need not be."""
    if len(samples) < 2 or not all(s.price and s.size > 2 * _MIN_POINTS for s in samples):
        return None
    weights = [s.size * s.core * ~s.is_isolated for s in samples]
    points = _on_main_axes(samples, weights)
    # Unlike its mean, the middle of a batch's support does not depend on the shares.
    start = [X - _middle(X, w) for X, w in zip(points, weights, strict=True)]
    guesses = [np.zeros_like(start[0][:1]), *(place_centres(samples, start, k) for k in COUNTS)]
    mixtures = (_fit(points, weights, nearest_centres(np.vstack(start), c)) for c in guesses)
    mixture = max(mixtures, key=lambda mixture: mixture.evidence)
    shares = mixture.counts / mixture.counts.sum(axis=1, keepdims=True)
    # For two batches, this is the mass that finds no partner in its population.
    surplus = np.square(np.abs(shares - shares.mean(axis=0)).sum(axis=1)).mean() ** 0.5
    if (
        surplus < _MIN_SURPLUS
        or shares.min() < _MIN_SHARE
        or mixture.counts.min() < _MIN_POINTS
        or mixture.separation < _MIN_SEPARATION
        or mixture.misfit > _MAX_MISFIT * mixture.separation
        or _populations_coincide(samples, weights, mixture)
    ):
        return None
    common = 1 / (1 / shares).sum(axis=0)  # the harmonic mean keeps the weights most even
    factors = map(np.matmul, mixture.memberships, common / shares)
    return list(map(_weighted, samples, factors))


def _weighted(sample: Sample, factors: Array) -> Sample:
    weights = sample.weights * factors / (sample.weights @ factors)
    return replace(
        sample, weights=weights, moments=Moments.of(sample.points, sample.core * factors)
    )


def _on_main_axes(samples: Sequence[Sample], weights: list[Array]) -> list[Array]:
    """The centred samples, on the principal axes of the variance within batches."""
    centred = [s.points - np.average(s.points, 0, w) for s, w in zip(samples, weights, strict=True)]
    table = np.sqrt(np.concatenate(weights))[:, None] * np.vstack(centred)
    _, _, axes = randomized_svd(table, _N_AXES, n_iter=2, random_state=0)
    return [X @ axes.T for X in centred]


def _middle(points: Array, weights: Array) -> Array:
    ends = weights.sum() * np.array([_TAIL, 1 - _TAIL])
    return np.mean([[weighted_quantile(x, weights, end) for x in points.T] for end in ends], axis=0)


def _fit(points: list[Array], weights: list[Array], guess: Array) -> Mixture:
    """EM for ``x = mean[population] + shift[batch] + noise``, on points centred batch by batch.

    It starts from a ``guess`` of each point's population.
    """
    lengths = list(map(len, points))
    firsts = np.cumsum([0, *lengths[:-1]])
    X, w = np.vstack(points).T.copy(), np.concatenate(weights)  # points are columns, for speed
    sizes, total, scatter = np.add.reduceat(w, firsts), w.sum(), (X * w) @ X.T
    ridge = _RIDGE * scatter.trace() * np.eye(len(X))
    memberships = np.unique(guess)[:, None] == guess
    likelihood = -np.inf
    for _ in range(_MAX_STEPS):
        # Least squares for the means, beside the shifts that keep each batch centred.
        masses = memberships * w
        counts = np.add.reduceat(masses, firsts, axis=1) + 1e-9
        shares, sums = counts / sizes, masses @ X.T
        means = np.linalg.lstsq(np.diag(counts.sum(axis=1)) - shares @ counts.T, sums, 1e-9)[0]
        covariance = (scatter - means.T @ sums + ridge) / total
        whitening = np.linalg.inv(np.linalg.cholesky(covariance))

        means = means @ whitening.T
        aligned = whitening @ X + np.repeat(means.T @ shares, lengths, axis=1)
        logs = means @ aligned + np.repeat(np.log(shares), lengths, axis=1)
        logs -= np.square(means).sum(axis=1, keepdims=True) / 2
        memberships = np.exp(logs - (top := logs.max(axis=0)))
        memberships /= (density := memberships.sum(axis=0))
        last = likelihood
        likelihood = w @ (top + np.log(density) - np.square(aligned).sum(axis=0) / 2)
        likelihood += total * np.log(whitening.diagonal()).sum()
        if likelihood - last < _TOLERANCE * total:
            break
    residuals = (memberships * w)[:, None] * (aligned - means[:, :, None])
    misfits = np.linalg.norm(np.add.reduceat(residuals, firsts, axis=2), axis=1) / counts
    penalty = len(means) * (len(X) + len(points)) * np.log(total) / 2
    by_batch = np.split(memberships.T, firsts[1:])
    separation = pdist(means).min(initial=np.inf)
    return Mixture(by_batch, counts.T, separation, misfits.max(), likelihood - penalty)


def _populations_coincide(
    samples: Sequence[Sample], weights: list[Array], mixture: Mixture
) -> bool:
    """Whether, as given, a population of one batch lies on another population of another batch.

    Then the mixture's shift would part rows that are together, and the smaller move is preferred.
    """
    parts = zip(samples, weights, mixture.memberships, mixture.counts, strict=True)
    centres = np.array([(shares.T * w) @ s.points / n[:, None] for s, w, shares, n in parts])
    limit = _SAME_PLACE * pdist(centres.mean(axis=0)).min()
    return any(cdist(a, b).min() < limit for a, b in permutations(centres.swapaxes(0, 1), 2))
