"""The problems that the benchmarks solve."""

import csv
from pathlib import Path

import numpy as np

_CENTRES = [(0, 0), (1, 1), (-1, 1)]
_OUTLIER_CENTRES = [(0, 5), (5, 5), (-5, 5)]


def clouds(m: int, n: int, seed: int = 0) -> list[np.ndarray]:
    """Return m clouds of n points in the plane. The last tenth of each are outliers.

    Each part is a unit Gaussian. The first three clouds have the centres of the paper's first
    experiment; the others have random centres in the same regions.
    """
    rng = np.random.default_rng(seed)
    n_outliers = n // 10
    result = []
    for k in range(m):
        if k < len(_CENTRES):
            centre, outlier_centre = _CENTRES[k], _OUTLIER_CENTRES[k]
        else:
            centre, outlier_centre = rng.uniform((-1, 0), (1, 1)), rng.uniform((-5, 4), (5, 6))
        points = rng.standard_normal((n, 2))
        points[: n - n_outliers] += centre
        points[n - n_outliers :] += outlier_centre
        result.append(points)
    return result


def read_measures(path: Path) -> list[tuple[np.ndarray, np.ndarray]]:
    """Read (points, weights) pairs from a CSV file with the columns measure, x, y and weight."""
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file))
    labels = np.array([row["measure"] for row in rows])
    table = np.array([[row["x"], row["y"], row["weight"]] for row in rows], dtype=float)
    return [(table[labels == k, :2], table[labels == k, 2]) for k in dict.fromkeys(labels)]
