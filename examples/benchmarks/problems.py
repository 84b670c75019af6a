"""The problems that the benchmarks solve."""

import csv
import itertools
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits

Weighted = tuple[np.ndarray, np.ndarray]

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


def mix(m: int, n: int, d: int, seed: int = 0) -> list[np.ndarray]:
    """Return m batches of n points in d dimensions, like cells of eight types after PCA."""
    rng = np.random.default_rng(seed)
    centres, result = rng.normal(0, 2, (8, d)), []
    for _ in range(m):
        types = rng.choice(8, n, p=rng.dirichlet(np.full(8, 10)))
        points = centres[types] + rng.normal(0, 0.5, d) + rng.standard_normal((n, d))
        result.append(points / np.sqrt(1 + np.arange(d) / 3))
    return result


def read_batches(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Read the points, each row's batch, and its label if the CSV file has that column."""
    with path.open(newline="") as file:
        names, *rows = csv.reader(file)
    columns = dict(zip(names, np.array(rows).T, strict=True))
    batch, label = columns.pop("batch"), columns.pop("label", None)
    return np.column_stack(list(columns.values())).astype(float), batch, label


def read_measures(path: Path) -> list[Weighted]:
    """Read (points, weights) pairs from a CSV file with the columns measure, x, y and weight."""
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file))
    labels = np.array([row["measure"] for row in rows])
    table = np.array([[row["x"], row["y"], row["weight"]] for row in rows], dtype=float)
    return [(table[labels == k, :2], table[labels == k, 2]) for k in dict.fromkeys(labels)]


def pairwise_tensor(points: list[np.ndarray]) -> np.ndarray:
    """Return the sum of squared distances within each tuple, with no temporary of its size."""
    tensor = np.zeros([len(cloud) for cloud in points])
    for i, j in itertools.combinations(range(len(points)), 2):
        others = tuple(k for k in range(len(points)) if k not in (i, j))
        tensor += np.expand_dims(cdist(points[i], points[j], "sqeuclidean"), others)
    return tensor


def histograms(m: int, n_bins: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Return a grid on [0, 1] and m histograms on it, each a mixture of two random Gaussians."""
    rng = np.random.default_rng(seed)
    grid = np.linspace(0, 1, n_bins)
    means, widths = rng.uniform(0.2, 0.8, (2, m, 1)), rng.uniform(0.04, 0.1, (2, m, 1))
    densities = np.exp(-0.5 * ((grid - means) / widths) ** 2).sum(axis=0)
    return grid, densities / densities.sum(axis=1, keepdims=True)


def digit_classes() -> list[Weighted]:
    """Return scikit-learn's ten classes of digits, as uniform measures in 64 dimensions."""
    X, y = load_digits(return_X_y=True)
    return [(X[y == k], np.full((y == k).sum(), 1 / (y == k).sum())) for k in range(10)]


def with_strays(measures: list[Weighted], seed: int = 0) -> tuple[list[Weighted], np.ndarray]:
    """Move a tenth of each measure's mass to new points, 2 to 4 from the unit square's centre.

    Also returns the weight of each point that is a stray, and 0 for the others, in input order.
    """
    rng = np.random.default_rng(seed)
    result, stray_weights = [], []
    for points, weights in measures:
        n = len(points) // 10
        angles, radii = rng.uniform(0, 2 * np.pi, n), rng.uniform(2, 4, (n, 1))
        strays = 0.5 + radii * np.column_stack([np.cos(angles), np.sin(angles)])
        added = np.full(n, 0.1 * weights.sum() / n)
        result.append((np.vstack([points, strays]), np.append(0.9 * weights, added)))
        stray_weights += [np.zeros(len(points)), added]
    return result, np.concatenate(stray_weights)
