"""A few entries of each row and each column of a matrix that is seen block by block."""

import numpy as np

from skmpot._arrays import FORBIDDEN, Array
from skmpot._compiled import kernel

from .terms import Blocks


def shortlist(
    blocks: Blocks, f: Array, g: Array, size: int, eta: float
) -> tuple[Array, Array, Array, Array]:
    """Sample ``size`` entries of each row and column of ``exp((f + g - C) / eta)``.

    Returns their rows, columns and costs, and the logs of their chances to be taken: divided by
    those, they stand for the whole kernel. This is priority sampling; at ``eta=0`` it takes the
    best entries. A pair that both its row and its column take is returned twice.
    """
    n, width = len(f) + len(g), size + 1
    keys = np.full((n, width), FORBIDDEN)
    partners, costs = np.full((n, width), -1, dtype=np.int64), np.zeros((n, width))
    # Logs of uniform numbers, of which each row reads two windows.
    rng, spare = np.random.default_rng(0), 4 * len(f)
    noise = -eta * rng.standard_exponential(len(g) + spare)
    shifts = rng.integers(spare, size=(len(f), 2), dtype=np.int64)
    worst = np.full(len(g), FORBIDDEN)
    for rows, block in blocks:
        _select(block, rows.start, f, g, noise, shifts, worst, keys, partners, costs)
    own, rank = np.nonzero(partners[:, :size] >= 0)
    partner, cost = partners[own, rank], costs[own, rank]
    is_row = own < len(f)
    # The first entry left out gives the weight of those that were taken by luck.
    ceiling = keys[own, size] + np.concatenate([f, g])[partner + len(f) * is_row]
    chances = np.minimum(0.0, ceiling - cost) / (eta or 1.0) + np.log(2)
    return np.where(is_row, own, partner), np.where(is_row, partner, own - len(f)), cost, chances


@kernel
def _select(
    block: Array,
    first: int,
    f: Array,
    g: Array,
    noise: Array,
    shifts: Array,
    worst: Array,
    keys: Array,
    partners: Array,
    costs: Array,
) -> None:
    last = keys.shape[1] - 1
    for i in range(len(block)):
        a = first + i
        row, luck, other = block[i], noise[shifts[a, 0] :], noise[shifts[a, 1] :]
        own, limit = f[a], keys[a, last]
        for b in range(len(row)):
            key = row[b] + luck[b] - g[b]
            if key < limit:
                limit = _insert(keys, partners, costs, a, key, b, row[b])
            key = row[b] + other[b] - own
            if key < worst[b]:
                worst[b] = _insert(keys, partners, costs, len(f) + b, key, a, row[b])


@kernel
def _insert(
    keys: Array, partners: Array, costs: Array, line: int, key: float, partner: int, cost: float
) -> float:
    last = place = keys.shape[1] - 1
    while place > 0 and keys[line, place - 1] > key:
        keys[line, place] = keys[line, place - 1]
        partners[line, place] = partners[line, place - 1]
        costs[line, place] = costs[line, place - 1]
        place -= 1
    keys[line, place], partners[line, place], costs[line, place] = key, partner, cost
    return keys[line, last]
