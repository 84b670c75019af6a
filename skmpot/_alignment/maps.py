"""The map of a batch, the soft clusters that it blends, and its fit to the plans."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from sklearn.cluster import kmeans_plusplus

from skmpot._utils.arrays import Array, gibbs_rows, ratio, row_blocks

from .gains import Gain
from .links import Link, laplacian, least_squares
from .samples import Frame, Sample, thin

# On a line, local shifts stretch or squeeze by at most this part. At 1 they could swap points.
_MAX_STRAIN = 0.75


@dataclass(frozen=True)
class Field:
    """The map ``x + sum_c membership_c(x) * shifts[c]``, in the coordinates of a `Frame`."""

    centres: Array  # where the clusters lie in this batch before it moves
    shifts: Array
    width: float
    gain: Gain | None = None  # which is undone first

    @classmethod
    def rigid(cls, shift: Array) -> Field:
        return cls(np.zeros((1, len(shift))), shift[None], 1.0)

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Field:
        gain = Gain(**plain["gain"]) if plain.get("gain") else None
        return cls(plain["centres"], plain["shifts"], plain["width"], gain)

    def to_plain(self) -> dict[str, Any]:
        return vars(self) | {"gain": self.gain and vars(self.gain)}

    def order_preserving(self) -> Field:
        """On a line, this field with clusters so wide that it keeps the order of all points."""
        if self.centres.shape[1] > 1 or len(self.centres) == 1:
            return self
        line = np.sort(self.centres[:, 0])
        probes = np.linspace(line[:-1], line[1:], 9).reshape(-1, 1)  # the strain peaks midway
        field = self
        while True:
            shares = field.memberships(probes)
            offsets = self.centres.T - shares @ self.centres
            strain = 2 / field.width * (shares * offsets) @ (self.shifts - self.shifts[0])
            if not np.abs(strain).max() > _MAX_STRAIN:
                return field
            field = replace(field, width=1.5 * field.width)

    def memberships(self, points: Array) -> Array:
        return memberships(points, self.centres, self.width)

    def at(self, points: Array) -> Array:
        """How far each point moves."""
        if self.gain is None:
            return self.memberships(points) @ self.shifts
        stretch = self.gain.at(points)
        return stretch + self.memberships(points + stretch) @ self.shifts

    def move(self, points: Array, frame: Frame) -> Array:
        """New ``points``, which come and go in the user's units."""
        moved = points.copy()
        for rows in row_blocks(len(points), max(self.shifts.shape)):
            moved[rows] += frame.unit * self.at(frame.coordinates(points[rows]))
        return moved


_MAX_CLUSTERS = 40  # by default; more follow finer effects, and are slower
_POINTS_PER_CLUSTER = 50  # by default; fewer give noisier shifts
_KMEANS_POINTS = 4000  # a hundred for each centre place it well enough
_KMEANS_STEPS = 10  # of Lloyd's method; soft clusters need no converged centres


def automatic_count(samples: Sequence[Sample]) -> int:
    n_points = round(sum(sample.size for sample in samples))
    return min(max(n_points // _POINTS_PER_CLUSTER, 1), _MAX_CLUSTERS)


def find_clusters(
    samples: Sequence[Sample], points: Sequence[Array], count: int
) -> tuple[Array, float, list[Array]]:
    """The centres, their width, and the memberships of the samples, which are now at ``points``."""
    points = [X + sample.effects for X, sample in zip(points, samples, strict=True)]
    centres = place_centres(samples, points, count)
    width = float(np.average([s.width for s in samples], weights=[s.size for s in samples]))
    width = width or 1.0  # single points have none
    return centres, width, [memberships(X, centres, width) for X in points]


def place_centres(samples: Sequence[Sample], points: Sequence[Array], count: int) -> Array:
    """At most ``count`` centres by k-means, given where the samples' ``points`` now are."""
    masses = [sample.weights * sample.size * ~sample.is_isolated for sample in samples]
    chosen, weights = thin(np.concatenate(masses), max(_KMEANS_POINTS, count))
    pool = np.vstack(points)[chosen]
    middle, each = np.median(pool, axis=0), np.arange(len(pool))
    pool -= middle
    count = min(count, len(pool))
    centres, _ = kmeans_plusplus(pool, count, sample_weight=weights, random_state=0)
    # KMeans would sum on several threads in any order, so that a fit would not repeat exactly.
    for _ in range(_KMEANS_STEPS):
        _, nearest = np.unique(nearest_centres(pool, centres), return_inverse=True)
        members = csr_array((weights, (nearest, each)))
        centres = members @ pool / members.sum(axis=1)[:, None]
    return centres + middle


def nearest_centres(points: Array, centres: Array) -> Array:
    return _relative_distances(points, centres).argmin(axis=1)


def _relative_distances(points: Array, centres: Array) -> Array:
    """``|x - c|**2`` less a constant for each ``x``, which leaves a linear function of ``x``."""
    middle = np.sort(centres, axis=0)[len(centres) // 2]
    centres = centres - middle
    return np.square(centres).sum(axis=1) - (points - middle) @ (2 * centres.T)


def memberships(points: Array, centres: Array, width: float) -> Array:
    """Each point's shares in the clusters, which sum to 1."""
    distances = _relative_distances(points, centres)
    shares = gibbs_rows(distances, width, distances.min(axis=1), depth=60.0)
    return shares / shares.sum(axis=1, keepdims=True)


# The ridge on a local shift, as a share of the batch's points in the cluster, so that a few
# wrong matches cannot drag them all. More leaves more of a real effect.
_MASS_RIDGE = 0.03
# A shift is halved where the batch has this few points in the cluster, as it follows their noise.
_FEW_POINTS = 1.0


def rigid_steps(
    samples: Sequence[Sample], links: list[Link], points: Sequence[Array], reference: int | None
) -> Array:
    """The move of each batch that brings matched points closest."""
    reliability = np.array([link.reliability for link in links])
    strengths = reliability * [link.counts.sum() for link in links]
    pulls = reliability[:, None] * [link.counts @ link.moves(points) for link in links]
    return least_squares(samples, links, strengths, pulls, reference)


def centring_steps(
    samples: Sequence[Sample], links: list[Link], points: Sequence[Array], reference: int | None
) -> Array:
    """The moves that close the gaps between the batches' means, if those gaps are only noise.

    A plan's shift rests on the matched points alone. Where the others are no different, the mean
    of all is the better estimate (Hausman 1978). A gap of ``r > 1`` times the noise is closed by
    ``1 / r**4``, so that different populations are not pulled together.
    """
    means = [
        sample.moments.mean + np.average(aligned - sample.points, axis=0, weights=sample.core)
        for sample, aligned in zip(samples, points, strict=True)
    ]
    gaps = np.array([means[link.b] - means[link.a] for link in links])
    noise = [
        link.plan.price * (1 / samples[link.a].size + 1 / samples[link.b].size) for link in links
    ]
    closed = np.minimum(ratio(2 * np.array(noise), np.square(gaps).sum(axis=1)), 1) ** 2
    strengths = np.array([link.counts.sum() for link in links])
    return least_squares(samples, links, strengths, (strengths * closed)[:, None] * gaps, reference)


def local_shifts(
    samples: Sequence[Sample],
    links: list[Link],
    points: Sequence[Array],
    memberships: Sequence[Array],
    reference: int | None,
) -> Array:
    """The shift of each batch in each cluster, from ``points`` that have moved only rigidly.

    Each cluster is solved alone. Solved together, the shifts would shrink every batch.
    """
    m, n_clusters = len(samples), memberships[0].shape[1]
    roots = [np.sqrt(shares) for shares in memberships]
    pulls = np.zeros((m, n_clusters, points[0].shape[1]))
    shares = np.array([s.weights @ part for s, part in zip(samples, memberships, strict=True)])
    strengths = np.empty((len(links), n_clusters))
    for k, link in enumerate(links):
        both = roots[link.a][link.plan.rows] * roots[link.b][link.plan.columns]
        counts = both * link.reliability * link.counts[:, None]
        strengths[k], pull = counts.sum(axis=0), counts.T @ link.moves(points)
        pulls[link.a] += pull
        pulls[link.b] -= pull
    sizes = shares * [[sample.size] for sample in samples]
    shifts = np.empty_like(pulls)
    for c in range(n_clusters):
        system = laplacian(m, links, strengths[:, c])
        noise_ridge = _FEW_POINTS * system.diagonal() / (sizes[:, c] + 1e-9)
        system[np.diag_indices(m)] += _MASS_RIDGE * sizes[:, c] + noise_ridge + 1e-9
        shifts[:, c] = np.linalg.solve(system, pulls[:, c])
    # Only differences are determined. The reference stays, or else each cluster's centre of mass.
    if reference is not None:
        return shifts - shifts[reference]
    masses = shares * [[sample.batch_weight] for sample in samples]
    return shifts - np.einsum("bc,bcd->cd", ratio(masses, masses.sum(axis=0)), shifts)
