"""The problems that the benchmarks solve."""

import csv
import itertools
import os
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

Weighted = tuple[np.ndarray, np.ndarray]

_CENTRES = [(0, 0), (1, 1), (-1, 1)]
_OUTLIER_CENTRES = [(0, 5), (5, 5), (-5, 5)]


class MissingData(FileNotFoundError):
    """A row's data file was not given, so the row is skipped."""


def data_file(name: str) -> Path:
    """The path of a file in the folder of ``run.py --data``."""
    path = Path(os.environ.get("SKMPOT_DATA", ""), name)
    if not path.is_file():
        raise MissingData(f"it needs --data DIR with {name}; see doc/benchmarks.rst")
    return path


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


def read_batches(name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Read the points, each row's batch, and its label if the CSV file has that column."""
    with data_file(name).open(newline="") as file:
        names, *rows = csv.reader(file)
    columns = dict(zip(names, np.array(rows).T, strict=True))
    batch, label = columns.pop("batch"), columns.pop("label", None)
    return np.column_stack(list(columns.values())).astype(float), batch, label


def read_measures(name: str) -> list[Weighted]:
    """Read (points, weights) pairs from a CSV file with the columns measure, x, y and weight."""
    with data_file(name).open(newline="") as file:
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


def rings(side: int, seed: int = 2) -> list[Weighted]:
    """Return four images on the unit square, of blurred ellipses on a faint background."""
    rng, grid = np.random.default_rng(seed), square_grid(side)
    centres, radii = rng.uniform(0.35, 0.65, (4, 1, 2)), rng.uniform(0.12, 0.28, (4, 1, 2))
    off_ring = np.linalg.norm((grid - centres) / radii, axis=-1) - 1
    images = np.exp(-0.5 * (off_ring / 0.12) ** 2) + 1e-3
    return [(grid, image / image.sum()) for image in images]


def square_grid(side: int) -> np.ndarray:
    """Return the pixels of an image on the unit square, in C order."""
    axis = np.linspace(0, 1, side)
    return np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1).reshape(-1, 2)


def two_samples(n: int, shift: float, seed: int = 0) -> list[np.ndarray]:
    """Return two samples of n numbers from unit Gaussians that lie ``shift`` apart."""
    rng = np.random.default_rng(seed)
    return [rng.normal(mean, size=(n, 1)) for mean in (0.0, shift)]
