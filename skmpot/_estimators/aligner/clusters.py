"""The soft clusters over which local shifts are blended."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from sklearn.cluster import kmeans_plusplus

from skmpot._arrays import Array, gibbs_rows

from .sample import Sample, squared_distances, thin

# More clusters follow finer effects; fewer points in each give noisier shifts.
_MAX_CLUSTERS, _POINTS_PER_CLUSTER = 40, 50
# The points on which the centres are placed, and the steps of Lloyd's method. More are slower.
_MAX_POINTS, _N_STEPS = 4000, 10


def automatic_count(samples: Sequence[Sample]) -> int:
    n_points = round(sum(sample.size for sample in samples))
    return min(max(n_points // _POINTS_PER_CLUSTER, 1), _MAX_CLUSTERS)


def find(
    samples: Sequence[Sample], points: Sequence[Array], count: int
) -> tuple[Array, float, list[Array]]:
    """The centres, their width, and the memberships of the samples, which are now at ``points``."""
    centres = place_centres(samples, points, count)
    width = float(np.average([s.width for s in samples], weights=[s.size for s in samples]))
    width = width or 1.0  # single points have none
    return centres, width, [memberships(own, centres, width) for own in points]


def place_centres(samples: Sequence[Sample], points: Sequence[Array], count: int) -> Array:
    """At most ``count`` centres by k-means, given where the samples' ``points`` now are."""
    masses = [sample.weights * sample.size * ~sample.strays for sample in samples]
    chosen, weights = thin(np.concatenate(masses), max(_MAX_POINTS, count))
    pool = np.vstack(points)[chosen]
    middle, each = np.median(pool, axis=0), np.arange(len(pool))
    pool -= middle
    count = min(count, len(pool))
    centres, _ = kmeans_plusplus(pool, count, sample_weight=weights, random_state=0)
    # KMeans would sum on several threads in any order, so that a fit would not repeat exactly.
    for _ in range(_N_STEPS):
        _, nearest = np.unique(squared_distances(pool, centres).argmin(axis=1), return_inverse=True)
        members = csr_array((weights, (nearest, each)))
        centres = members @ pool / members.sum(axis=1)[:, None]
    return centres + middle


def memberships(points: Array, centres: Array, width: float) -> Array:
    """Each point's shares in the clusters, which sum to 1."""
    distances = squared_distances(points, centres)
    shares = gibbs_rows(distances, width, distances.min(axis=1), depth=60.0)
    return shares / shares.sum(axis=1, keepdims=True)
