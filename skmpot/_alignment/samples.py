"""The weighted samples that stand for the batches, in a frame that has no units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from skmpot._core.metric import Metric, PairCost
from skmpot._primitives.c_transform import c_transform
from skmpot._primitives.norms import pairs_below
from skmpot._utils.arrays import Array, ratio, weighted_quantile

# R(q) is the squared distance within which a typical point has the share q of its batch.
# The automatic price is R of this share. More finds shifts sooner; less keeps populations apart.
_PRICE_SHARE = 0.03
# The price reaches at least this many neighbours. At one, half of the points would have no partner.
_PRICE_NEIGHBOURS = 3
# The width of the soft clusters, in units of R(0.1). Less mixes the batches better; more keeps each
# point's neighbours.
_WIDTH = 0.24
# The least price, in units of R(0.3): in one or two dimensions R(0.03) is tiny beside a population.
_MIN_PRICE = 0.15
# Points at which these distances are measured; more are steadier and slower.
_N_PROBES = 150
# Points for a batch's means and variances, which are cheap beside a plan.
_MOMENT_POINTS = 5000
# This many upper quartiles from the median, a point is an outlier that would drag a mean.
_FAR_OUT = 4.0
# An isolated point has no neighbour within this many prices. Less would include sparse populations.
_ISOLATION = 4.0
# Points within this part of `Sample.spacing` are near-duplicates.
_DUPLICATE_DISTANCE = 0.05
# Near-duplicates are weighted down above this share of their batch ...
_DUPLICATE_SHARE = 0.02
# ... if they also hold this many times the mass that is usual in the batch's sparse regions.
_DUPLICATE_FACTOR = 3.0
# Coordinates are rounded to this, so that ties fall the same way in any units.
_RESOLUTION = 2.0**-20
# Beyond this, coordinates grow by their logarithm, so that they stay distinct and can be squared.
_FARTHEST = 1e50


@dataclass(frozen=True)
class Frame:
    """Coordinates in which a batch's spread is about 1."""

    origin: Array
    unit: float

    @classmethod
    def around(cls, clouds: Sequence[Array]) -> Frame:
        spreads = [_spread(points) for points in clouds]
        unit = float(np.median([s for s in spreads if s > 0] or [_spread(np.vstack(clouds))]))
        return cls(np.median(clouds[0], axis=0), unit or 1.0)

    def coordinates(self, points: Array) -> Array:
        with np.errstate(over="ignore"):
            points = (points - self.origin) / self.unit
        if (is_far := np.abs(points) > _FARTHEST).any():
            far = np.nan_to_num(points[is_far])
            points[is_far] = np.sign(far) * _FARTHEST * (1 + np.log(np.abs(far) / _FARTHEST))
        return points


class Batch(NamedTuple):
    """Rows in the user's units."""

    points: Array
    weights: Array
    batch_weight: float  # the batch's weight in where the batches meet
    effects: Array | None = None  # the part of each row that its covariates explain


class Moments(NamedTuple):
    """The mean and variances of some weighted points."""

    mean: Array
    variances: Array
    size: float  # the number of equal points that would give as steady a mean

    @classmethod
    def of(cls, points: Array, weights: Array) -> Moments:
        points, shares = points[weights > 0], weights[weights > 0] / weights.sum()
        mean = points[0] + shares @ (points - points[0])  # exact in a constant feature
        return cls(mean, shares @ (points - mean) ** 2, 1 / float(shares @ shares))

    def scores(self, points: Array) -> Array:
        """In standard deviations from the mean; 0 in a constant feature."""
        return ratio(points - self.mean, np.sqrt(self.variances))


@dataclass(frozen=True)
class Sample:
    """Distinct points of a batch, with weights that sum to 1.

    ``points`` are matched, and lack the covariates' ``effects``. Maps are functions of ``rows``.
    """

    points: Array
    weights: Array
    effects: Array
    batch_weight: float
    moments: Moments  # of more points than these, and without far outliers
    spacing: float  # the squared distance to near neighbours; 0 for a single point
    price: float  # the squared distance up to which its points match, by default
    width: float  # of the soft clusters, as a squared distance

    @classmethod
    def of(
        cls, points: Array, weights: Array, effects: Array, batch_weight: float, moments: Moments
    ) -> Sample:
        points = np.round(points / _RESOLUTION) * _RESOLUTION
        share = max(_PRICE_SHARE, min((_PRICE_NEIGHBOURS - 0.5) / len(points), 0.1))
        near, wide, widest = _squared_radii(points, weights, (share, 0.1, 0.3))
        price, width = max(near, _MIN_PRICE * widest), _WIDTH * max(wide, _MIN_PRICE * widest)
        return cls(points, weights, effects, batch_weight, moments, near, price, width)

    @cached_property
    def rows(self) -> Array:
        return self.points + self.effects

    @cached_property
    def size(self) -> float:
        """The number of equal points that would give as steady a mean."""
        return 1 / float(self.weights @ self.weights)

    @cached_property
    def core(self) -> Array:
        """The weights, without those of points that lie very far out."""
        return self.weights * _is_in_core(self.points, self.points, self.weights)

    @cached_property
    def local_variances(self) -> Array:
        """Of each feature between near neighbours, whatever the shares of the populations."""
        probes, weights = thin(self.core, _N_PROBES)
        distances = cdist(self.points[probes], self.points, "sqeuclidean")
        k = max(round(_PRICE_SHARE * len(self.points)), _PRICE_NEIGHBOURS)
        near = np.argpartition(distances, min(k, len(self.points) - 1), axis=1)[:, : k + 1]
        steps = (self.points[column] - self.points[probes] for column in near.T)
        return np.mean([weights @ step**2 for step in steps], axis=0)

    @cached_property
    def is_isolated(self) -> Array:
        """Which points lie far from all others. K-means would give each a centre."""
        rows, _, _ = pairs_below(self.points, self.points, self.price or 1.0)
        lonely = np.flatnonzero(np.bincount(rows) == 1)
        between = cdist(self.points[lonely], self.points, "sqeuclidean")
        between[np.arange(len(lonely)), lonely] = np.inf
        distances = np.zeros(len(self.points))
        distances[lonely] = between.min(axis=1)
        return distances > max(_ISOLATION * self.price, distances.min())

    def thinned(self, n: int) -> Sample:
        chosen, weights = thin(self.weights, n)
        points, effects = self.points[chosen], self.effects[chosen]
        return replace(self, points=points, weights=weights, effects=effects)


class SampledRows:
    """The rows of a batch that make its sample."""

    def __init__(self, batch: Batch, size: int) -> None:
        self.batch, self.size = batch, size
        self.distinct, self.shares, self.places = _distinct_rows(batch.points, batch.weights)
        self.chosen, self.weights = thin(self.shares, size)
        self.points = batch.points[self.distinct[self.chosen]]

    def effects(self, chosen: Array) -> Array:
        """For each of these distinct points, the mean effect of the rows that lie there."""
        if self.batch.effects is None:
            return np.zeros((len(chosen), self.points.shape[1]))
        rows = np.flatnonzero(self.places >= 0)
        places, weights = self.places[rows], self.batch.weights[rows] / self.batch.weights.sum()
        means = csr_array((weights / self.shares[places], (places, rows)))
        return means[chosen] @ self.batch.effects[: means.shape[1]]

    def sample(self, frame: Frame) -> Sample:
        effects = self.effects(self.chosen) / frame.unit
        points = frame.coordinates(self.points) - effects
        chosen, weights = thin(self.shares, _MOMENT_POINTS)
        many = frame.coordinates(self.batch.points[self.distinct[chosen]])
        many -= self.effects(chosen) / frame.unit
        moments = Moments.of(many, weights * _is_in_core(many, points, self.weights))
        return Sample.of(points, self.weights, effects, self.batch.batch_weight, moments)

    def spread_to_rows(self, frame: Frame, values: Array, limit: float) -> Array:
        """For each row, the value of the nearest sampled point that costs under ``limit``, or 0."""
        spread = np.zeros(len(self.distinct) + 1)  # the last is for rows of weight 0
        spread[self.chosen] = values
        if values.any() and len(self.chosen) < len(self.distinct):
            rest = np.delete(np.arange(len(self.distinct)), self.chosen)
            rows = frame.coordinates(self.batch.points[self.distinct[rest]])
            cost = PairCost(rows, frame.coordinates(self.points), Metric("sqeuclidean"))
            nearest = c_transform(cost, np.zeros(len(values)), below=limit).columns[:, 0]
            spread[rest] = np.r_[values, 0][nearest]
        return spread[self.places]

    def without_heaps(self, frame: Frame, sample: Sample) -> SampledRows:
        """These rows, drawn again if heaps of nearly equal ones must be weighted down.

        Empty or imputed rows lie at the same spot in every batch, and would hold the batches in
        place. A heap of ``r`` times the allowed mass keeps ``1 / r`` of that allowance.
        """
        limit = _DUPLICATE_DISTANCE * sample.spacing or 1.0
        rows, columns, _ = pairs_below(sample.points, sample.points, limit)
        masses = np.bincount(rows, sample.weights[columns])
        sparse = weighted_quantile(masses, sample.weights, 0.1)
        kept = np.minimum(max(_DUPLICATE_FACTOR * sparse, _DUPLICATE_SHARE) / masses, 1) ** 2
        if kept.min() > 1 - _RESOLUTION:
            return self
        weights = self.batch.weights * (1 - self.spread_to_rows(frame, 1 - kept, limit))
        return SampledRows(self.batch._replace(weights=weights), self.size)

    def core(self, frame: Frame) -> tuple[Array, Array]:
        """All rows in the frame, and their weights as numbers of rows; 0 if very far out."""
        rows = frame.coordinates(self.batch.points)
        shares = self.batch.weights / self.batch.weights.sum()
        counts = shares / (self.shares @ self.shares)
        return rows, counts * _is_in_core(rows, frame.coordinates(self.points), self.weights)


def _is_in_core(points: Array, sample: Array, weights: Array) -> Array:
    """Which of the points are not very far out, as seen from a weighted sample."""
    middle = np.median(sample, axis=0)
    radius = weighted_quantile(np.linalg.norm(sample - middle, axis=1), weights, 0.75)
    return np.linalg.norm(points - middle, axis=1) <= _FAR_OUT * radius


def shrinkage(estimates: Array, noise: Any) -> Array:
    """The share of each row of estimates that is not noise, given the variances of that noise.

    This is the positive-part rule of James and Stein, ``1 - noise / observed variance``.
    """
    observed = ratio(estimates**2, noise).sum(axis=-1, keepdims=True)
    expected = np.broadcast_to(noise > 0, estimates.shape).sum(axis=-1, keepdims=True)
    return np.where(expected > 0, ratio(np.maximum(observed - expected, 0), observed), 1.0)


def thin(weights: Array, n: int) -> tuple[Array, Array]:
    """At most ``n`` points, at even steps through the mass, and the shares that they stand for."""
    if len(weights) <= n:
        chosen, shares = np.arange(len(weights)), weights / weights.sum()
    else:
        # An irrational offset keeps the steps off the edges between equal weights.
        steps = (np.arange(n) + 0.5**0.5) / n * weights.sum()
        chosen, shares = np.unique(np.searchsorted(np.cumsum(weights), steps), return_counts=True)
    # Rounded to single precision, the shares are the same in any unit of the weights.
    shares = (shares / shares.sum()).astype(np.float32).astype(float)
    return chosen[shares > 0], shares[shares > 0]


def _distinct_rows(points: Array, weights: Array) -> tuple[Array, Array, Array]:
    """One row for each point that has mass, their shares of it, and each row's place among them.

    They are sorted along a fixed direction. So the order of the rows does not matter, and `thin`
    draws evenly from all parts of the batch. A row of weight 0 has the place -1.
    """
    direction = np.random.default_rng(0).uniform(-1, 1, points.shape[1]) / points.shape[1]
    rows = np.flatnonzero(weights)
    rows = rows[np.argsort(np.einsum("ij,j->i", points, direction)[rows])]
    ordered = points[rows]
    is_first = np.r_[True, (ordered[1:] != ordered[:-1]).any(axis=1)]
    places = np.full(len(points), -1)
    places[rows] = np.cumsum(is_first) - 1
    return rows[is_first], np.bincount(places[rows], weights[rows] / weights.sum()), places


def _spread(points: Array) -> float:
    distances = np.abs(points - np.median(points, axis=0)).max(axis=1)
    return float(np.median(distances[distances > 0])) if distances.any() else 0.0


def _squared_radii(points: Array, weights: Array, shares: Sequence[float]) -> list[float]:
    """R(q) for each share q: the median squared distance that holds q of the other points' mass."""
    if len(points) == 1:
        return [0.0] * len(shares)
    probes, probe_weights = thin(weights, _N_PROBES)
    distances = cdist(points[probes], points, "sqeuclidean")
    each = np.arange(len(probes))
    distances[each, probes] = -np.inf
    order = np.argsort(distances, axis=1)[:, 1:]
    reached = np.cumsum(weights[order], axis=1)
    ranks = [(reached < share * reached[:, -1:]).sum(axis=1) for share in shares]
    radii = (distances[each, order[each, rank]] for rank in ranks)
    return [max(weighted_quantile(r, probe_weights, 0.5), _RESOLUTION**2) for r in radii]
