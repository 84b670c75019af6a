"""Tables of batches to align, and the measures of an alignment's quality."""

from typing import NamedTuple

import numpy as np
from sklearn.datasets import load_digits
from sklearn.neighbors import KNeighborsClassifier, NearestNeighbors


class Batches(NamedTuple):
    X: np.ndarray
    batch: np.ndarray
    label: np.ndarray | None

    def rows(self, chosen: np.ndarray) -> Batches:
        return Batches(*(None if column is None else column[chosen] for column in self))


def labs(seed: int, *, skewed: bool = False, offset: float = 6.0) -> Batches:
    """Digits dealt to four labs, each with an offset of its own and a small one for each digit.

    If ``skewed``, lab k lacks the digits 2k to 2k + 3.
    """
    rng = np.random.default_rng(seed)
    X, digit = load_digits(return_X_y=True)
    lab = rng.integers(4, size=len(X))
    X = X + rng.normal(0, offset, (4, 64))[lab] + rng.normal(0, 1.5, (4, 10, 64))[lab, digit]
    lacking = skewed & (digit >= 2 * lab) & (digit <= 2 * lab + 3)
    return Batches(X, lab, digit).rows(~lacking)


def cell_mixtures(m: int, n: int, d: int, seed: int) -> Batches:
    """``m`` batches of ``n`` rows that resemble cells of eight types after PCA."""
    rng = np.random.default_rng(seed)
    centres, offsets = rng.normal(0, 2, (8, d)), rng.normal(0, 0.5, (m, d))
    label = np.concatenate([rng.choice(8, n, p=p) for p in rng.dirichlet([10] * 8, m)])
    X = rng.standard_normal((m * n, d))
    for k, rows in enumerate(np.split(np.arange(m * n), m)):
        X[rows] += centres[label[rows]] + offsets[k]
    X /= np.sqrt(1 + np.arange(d) / 3)
    return Batches(X, np.repeat(np.arange(m), n), label)


def mixing(X: np.ndarray, batch: np.ndarray) -> float:
    """The mean inverse Simpson index of the batches among 30 neighbours."""
    around = batch[_nearest(X, 30)]
    return float(np.mean(1 / sum((around == b).mean(axis=1) ** 2 for b in np.unique(batch))))


def accuracy(X: np.ndarray, batch: np.ndarray, label: np.ndarray) -> float:
    """That of 15 neighbours trained on the other batches, on the classes that those hold."""
    right = []
    for b in np.unique(batch):
        train = batch != b
        test = ~train & np.isin(label, label[train])
        if test.any():
            classifier = KNeighborsClassifier(15).fit(X[train], label[train])
            right.append(classifier.predict(X[test]) == label[test])
    return float(np.concatenate(right).mean())


def neighbours_kept(before: np.ndarray, after: np.ndarray, batch: np.ndarray) -> float:
    """The share of a point's 15 nearest in its own batch that remain so."""
    kept = []
    for b in np.unique(batch):
        old, new = (_nearest(X[batch == b], 15) for X in (before, after))
        kept.append((old[:, :, None] == new[:, None, :]).any(axis=2).mean(axis=1))
    return float(np.concatenate(kept).mean())


def quality(data: Batches, aligned: np.ndarray) -> dict[str, float]:
    measured = {
        "mixing": mixing(aligned, data.batch),
        "neighbours": neighbours_kept(data.X, aligned, data.batch),
    }
    if data.label is not None:
        measured["accuracy"] = accuracy(aligned, data.batch, data.label)
    return measured


def _nearest(X: np.ndarray, k: int) -> np.ndarray:
    search = NearestNeighbors(n_neighbors=min(k, len(X) - 1)).fit(X)
    return search.kneighbors(return_distance=False)


class Simulated(NamedTuple):
    """Rows whose values without any batch effect are known."""

    X: np.ndarray
    batch: np.ndarray
    truth: np.ndarray
    age: np.ndarray | None = None

    def error(self, aligned: np.ndarray) -> float:
        """The root mean square, apart from one shift of all rows, which nothing can tell."""
        return float(np.sqrt((aligned - self.truth).var(axis=0).mean()))


def sites(
    seed: int, *, curved: bool, gain: float, m: int = 8, n: int = 100, d: int = 30
) -> Simulated:
    """Sites that recruit different ages, under ComBat's model: an offset, and a gain on the noise.

    Each feature follows the age, or its logarithm if ``curved``. ``gain`` is the deviation of the
    gains' logarithms.
    """
    rng, site = np.random.default_rng(seed), np.repeat(np.arange(m), n)
    age = rng.permutation(np.geomspace(10, 50, m))[site] * rng.lognormal(0, 0.25, m * n)
    trend = np.log(age) if curved else age
    effect = np.outer((trend - trend.mean()) / trend.std(), rng.normal(0, 1, d))
    noise = rng.normal(size=(m * n, d))
    offsets, gains = rng.normal(0, 0.7, (m, d)), rng.lognormal(0, gain, (m, d))
    return Simulated(effect + offsets[site] + gains[site] * noise, site, effect + noise, age)


def unequal_shares(seed: int) -> tuple[Batches, np.ndarray]:
    """Two batches of 400 rows, and those rows without the offset that odd seeds give one batch.

    Two classes lie 3 to 6 deviations apart in 4 to 20 features. One makes up 15 to 40% of the first
    batch, and 65 to 90% of the second. The offset is 1 to 8 deviations long.
    """
    rng, batch = np.random.default_rng(seed), np.repeat([0, 1], 400)
    directions = rng.normal(size=(2, rng.integers(4, 21)))
    axis, offset = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    label = rng.random(800) < rng.uniform((0.15, 0.65), (0.4, 0.9))[batch]
    clean = rng.normal(size=(800, len(axis))) + np.outer(label, rng.uniform(3, 6) * axis)
    X = clean + np.outer(batch, seed % 2 * rng.uniform(1, 8) * offset)
    return Batches(X, batch, label), clean
