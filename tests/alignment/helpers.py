"""Batches whose true, unshifted rows are known."""

from typing import NamedTuple

import numpy as np


class Made(NamedTuple):
    X: np.ndarray
    batch: np.ndarray
    kind: np.ndarray
    truth: np.ndarray


def populations(counts, *, d=10, offset=2.0, local=0.0, seed=0):
    """Unit Gaussians about 12 apart; batch b has ``counts[b][k]`` rows of the k-th.

    Each batch adds an offset, and one for each population, of about these lengths.
    """
    rng, counts = np.random.default_rng(seed), np.array(counts)
    m, n_kinds = counts.shape
    batch, kind = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), n_kinds)
    centres = 8.5 * np.eye(n_kinds, d) if d >= n_kinds else np.outer(range(n_kinds), [12] * d)
    truth = centres[kind] + rng.normal(size=(len(kind), d))
    effects = rng.normal(0, offset, (m, 1, d)) + rng.normal(0, local, (m, n_kinds, d))
    return Made(truth + effects[batch, kind] / d**0.5, batch, kind, truth)


def small():
    """Three quick batches, with an effect of each sort."""
    return populations([[40, 40, 40], [50, 30, 40], [30, 50, 0]], d=12, offset=4, local=2)


def effect_left(made, aligned):
    """The largest distance between two batches' mean errors on a population that both hold."""
    worst = 0.0
    for k in np.unique(made.kind):
        batch, errors = made.batch[made.kind == k], (aligned - made.truth)[made.kind == k]
        means = np.array([errors[batch == b].mean(axis=0) for b in np.unique(batch)])
        worst = max(worst, np.linalg.norm(means[:, None] - means, axis=2).max())
    return worst


def gap(points, first, second):
    """The distance between the means of two sets of rows."""
    return np.linalg.norm(points[first].mean(axis=0) - points[second].mean(axis=0))


def error(aligned, truth):
    """The root mean square, apart from one shift of all rows, which nothing can tell."""
    return float(np.sqrt((aligned - truth).var(axis=0).mean()))


def centred(X, batch):
    return X - np.array([X[batch == b].mean(axis=0) for b in range(batch.max() + 1)])[batch]
