"""Whether another shift would explain the batches about as well as the chosen one."""

from itertools import permutations

import numpy as np
from scipy.spatial.distance import cdist

from skmpot._utils.arrays import Array

from .links import Linker
from .maps import place_centres
from .populations import COUNTS
from .samples import thin

# Points on each side by which a shift is judged. The time is their square.
_N_PROBES = 200
# Shifts do about as well if their coverages differ by less than this share of the mass.
_NEGLIGIBLE_SHARE = 0.03
# A shift this many times as long as the chosen is a rival only if it covers more of both sides ...
_MUCH_LONGER = 2.0
# ... by this share of the mass, as a denser population alone gives somewhat more.
_CLEARLY_MORE = 0.1
# A shift that covers this share of both sides has no rival.
_NEARLY_ALL = 0.9


def ambiguous_batches(linker: Linker, aligned: list[Array]) -> list[int]:
    """The batches that could as well have been ``aligned`` with one population on another."""
    if not linker.pairs:
        return []
    samples, price = linker.samples, linker.price_of(linker.samples)
    centres = (place_centres(samples, aligned, count) for count in COUNTS)
    # Two centres within the price of each other belong to one population.
    further = [a - b for some in centres for a, b in permutations(some, 2)]
    # The first step is 0: the chosen shift.
    steps = np.array([np.zeros(aligned[0].shape[1]), *(t for t in further if t @ t > price)])
    pairs = zip(samples, aligned, strict=True)
    moves = np.array([np.average(X - sample.points, 0, sample.core) for sample, X in pairs])
    pool, masses = np.vstack(aligned), np.concatenate([sample.core for sample in samples])
    batch = np.repeat(np.arange(len(samples)), list(map(len, aligned)))

    def has_rival(k: int) -> bool:
        sides = [np.flatnonzero(rows & (masses > 0)) for rows in (batch == k, batch != k)]
        (i, a), (j, b) = (thin(masses[rows], _N_PROBES) for rows in sides)
        coverages = _coverages(pool[sides[0][i]], a, pool[sides[1][j]], b, steps, price)
        move = moves[k] - np.delete(moves, k, axis=0).mean(axis=0)
        lengths = np.linalg.norm(move + steps, axis=1)
        is_rival = np.where(
            lengths > _MUCH_LONGER * lengths[0],
            coverages.min(axis=1) > coverages[0].max() + _CLEARLY_MORE,
            # The better side counts, since the other may hold more populations.
            coverages.max(axis=1) > coverages[0].max() - _NEGLIGIBLE_SHARE,
        )
        return bool(coverages[0].min() < _NEARLY_ALL and is_rival[1:].any())

    return list(filter(has_rival, range(len(samples)))) if len(steps) > 1 else []


def _coverages(X: Array, a: Array, Y: Array, b: Array, steps: Array, price: float) -> Array:
    """For each step ``t``, the share of ``X + t`` within the price of ``Y``, and the reverse.

    Unlike the mass of a plan, these hardly depend on the density on the other side.
    """
    distances, shares = cdist(X, Y, "sqeuclidean"), []
    for step in steps:
        along = 2 * np.subtract.outer(X @ step, Y @ step)
        is_near = distances + along < price - step @ step
        shares.append((a @ is_near.any(axis=1), b @ is_near.any(axis=0)))
    return np.array(shares)
