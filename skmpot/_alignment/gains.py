"""A gain for each batch and feature: its estimate, and the map that undoes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skmpot._utils.arrays import Array, ratio

from .links import Link, least_squares
from .samples import Moments, Sample, shrinkage

# How far the logarithm of a factor may lie from the noisier estimate by near neighbours.
_LEEWAY = 0.2
# Features whose correlations are compared. The time is their square.
_N_CORRELATED = 32


@dataclass(frozen=True)
class Gain:
    """Multiplies each feature about a pivot, except for the covariates' expected part of a row."""

    factors: Array
    pivot: Array
    reader: Array  # a centred row times this estimates the covariates' effect along some axes
    spared: Array  # those axes, as rows

    def at(self, rows: Array) -> Array:
        """How far each row moves."""
        rows = rows - self.pivot
        return (self.factors - 1) * (rows - rows @ self.reader @ self.spared)

    def applied(self, sample: Sample) -> Sample:
        moments = sample.moments._replace(variances=self.factors**2 * sample.moments.variances)
        points = sample.points + self.at(sample.rows)
        return Sample.of(points, sample.weights, sample.effects, sample.batch_weight, moments)


def gains_of(samples: Sequence[Sample], factors: Array) -> list[Gain]:
    """The maps with these factors.

    An instrument's gain also stretches the covariates' effect. A site's noise level, as in ComBat,
    does not, and then the effect is spared. A regression of the points on their effects tells how
    far each holds. A map sees no covariates, so it spares the effect's expectation given the row.
    """
    effects = [s.effects - np.average(s.effects, axis=0, weights=s.core) for s in samples]
    found = expected = 0.0
    for sample, effect, factor in zip(samples, effects, factors, strict=True):
        excess = ratio((1 / factor - 1) * effect, np.sqrt(sample.moments.variances))
        counts = sample.size * sample.core
        found += float(counts @ (excess * sample.moments.scores(sample.points)).sum(axis=1))
        expected += float(counts @ np.square(excess).sum(axis=1))
    share = 1 - np.clip(found / expected, 0, 1) if expected else 0.0

    gains = []
    for sample, effect, factor in zip(samples, effects, factors, strict=True):
        deviations = np.sqrt(sample.moments.variances)
        reader, spared = np.zeros((len(factor), 0)), np.zeros((0, len(factor)))
        if share:
            signal = np.sqrt(sample.core)[:, None] * ratio(effect, deviations)
            _, sizes, axes = np.linalg.svd(signal, full_matrices=False)
            parts = sizes**2 / (1 + sizes**2)  # of a row's variance along each axis
            parts, axes = parts[parts > 1e-6], axes[parts > 1e-6]
            reader, spared = share * parts * ratio(axes, deviations).T, axes * deviations
        pivot = sample.moments.mean + np.average(sample.effects, axis=0, weights=sample.core)
        gains.append(Gain(factor, pivot, reader, spared))
    return gains


def limited_by_neighbours(
    samples: Sequence[Sample], factors: Array, reference: int | None
) -> Array:
    """These factors, brought close to those that even out the spread between near neighbours.

    A batch is also wide along a feature that parts two of its populations. That is no gain, and
    its neighbours lie no farther apart.
    """
    variances = np.array([sample.local_variances for sample in samples])
    varies = (variances > 0).all(axis=0)
    logs = np.log(factors)
    excess = logs + np.log(np.where(varies, variances, 1)) / 2
    excess -= (excess.max(axis=0) + excess.min(axis=0)) / 2
    logs -= varies * (excess - np.clip(excess, -_LEEWAY, _LEEWAY))
    return _anchored(samples, logs, reference)


def factors_by_price(samples: Sequence[Sample], reference: int | None) -> Array:
    """One factor for each batch, which evens out the distances between neighbours."""
    prices = np.array([[sample.price or 1.0] for sample in samples])
    logs = -np.log(prices).repeat(samples[0].points.shape[1], axis=1) / 2
    return _anchored(samples, logs, reference)


def _anchored(samples: Sequence[Sample], logs: Array, reference: int | None) -> Array:
    """The factors under which the reference, or else the variance within batches, stays."""
    if reference is not None:
        return np.exp(logs - logs[reference])
    weights = [sample.batch_weight for sample in samples]
    return np.exp(logs) * np.sqrt(np.average(np.exp(-2 * logs), axis=0, weights=weights))


def fit_factors(
    samples: Sequence[Sample], links: list[Link], reference: int | None, *, matched: bool
) -> tuple[Array, float]:
    """A factor for each batch and feature that evens out the deviations, and the evidence for it.

    The deviations are those of the ``matched`` mass, or else of all. As in ComBat (Johnson, Li
    and Rabinovic 2007), the features' log ratios are shrunk towards their mean. The evidence
    is the ratio of their variance to that of their noise, less three standard errors.
    """
    whole = [] if matched else [_Spread.of(s.points, s.core, s.moments) for s in samples]
    links = [link for link in links if link.counts.sum() > 2 or not matched]
    if not links:
        return np.ones((len(samples), samples[0].points.shape[1])), 0.0
    logs, noise, sizes = [], [], []
    for link in links:
        ends = zip((link.a, link.b), link.marginals(), strict=True)
        a, b = (_Spread.of(samples[k].points, mass) if matched else whole[k] for k, mass in ends)
        sizes.append(1 / (1 / a.size + 1 / b.size))
        varies = np.isfinite(a.logs + b.logs)
        logs.append(np.where(varies, b.logs - a.logs, 0))
        # A gain leaves correlations as they are. So their differences show how far deviations
        # differ for other reasons, such as different populations.
        n = len(a.correlations)
        other = np.square(a.correlations - b.correlations).sum() / max(2 * n * (n - 1), 1)
        noise.append(varies * np.maximum(a.noise + b.noise, other))
    estimates, variances, strengths = map(np.array, (logs, noise, sizes))
    precisions = ratio(np.ones(1), variances)
    common_noise = ratio(np.ones(1), precisions.sum(axis=1, keepdims=True))
    common = common_noise * (precisions * estimates).sum(axis=1, keepdims=True)
    specific = (estimates - common) * (variances > 0)
    shrunk = common * shrinkage(common, common_noise) + specific * shrinkage(specific, variances)
    solved = least_squares(samples, links, strengths, strengths[:, None] * shrunk, None)
    excess = np.average(precisions * estimates**2, axis=0, weights=strengths)
    # A gain must show in the features at large, and in those that make up most of a distance.
    spreads = np.mean([sample.moments.variances for sample in samples], axis=0)
    shown = min(excess.mean(), ratio(spreads, spreads.sum()) @ excess)
    by_chance = 1 + 3 / np.sqrt((len(samples) - 1) * len(excess))
    return _anchored(samples, solved, reference), float(shown / by_chance)


class _Spread(NamedTuple):
    logs: Array  # of the features' deviations; NaN for a constant one
    noise: Array  # the variances of those logs
    correlations: Array  # between some of the features
    size: float

    @classmethod
    def of(cls, points: Array, weights: Array, moments: Moments | None = None) -> _Spread:
        _, variances, size = moments = moments or Moments.of(points, weights)
        points, shares = points[weights > 0], weights[weights > 0] / weights.sum()
        scores = moments.scores(points)
        kurtosis = np.maximum(shares @ np.square(scores * scores), 3)
        some = scores[:, :: 1 + (len(variances) - 1) // _N_CORRELATED]
        logs = np.log(np.where(variances > 0, variances, np.nan)) / 2
        return cls(logs, (kurtosis - 1) / (4 * max(size - 1, 1)), (some.T * shares) @ some, size)
