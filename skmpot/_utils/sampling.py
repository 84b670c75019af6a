"""Stratified draws, which follow a distribution more closely than independent ones."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from .arrays import Array, ratio, row_blocks


def draw(masses: Array, n: int, rng: np.random.Generator) -> Array:
    """Draw ``n`` indices in proportion to ``masses``, in random order."""
    reached = np.cumsum(masses)
    levels = (rng.permutation(n) + rng.random(n)) * (reached[-1] / max(n, 1))
    return np.minimum(np.searchsorted(reached, levels, side="right"), np.flatnonzero(masses)[-1])


def draw_given(
    given: Array, masses_of: Callable[[Array], Array], row_size: int, rng: np.random.Generator
) -> Array:
    """For each entry of ``given`` draw a column from that row of a matrix.

    ``masses_of`` returns the wanted rows, dense or sparse, of about ``row_size`` entries.
    """
    shuffled = rng.permutation(len(given))
    order = shuffled[np.argsort(given[shuffled], kind="stable")]
    rows, counts = np.unique(given, return_counts=True)
    bounds = np.concatenate([[0], np.cumsum(counts)])
    row_of = np.repeat(np.arange(len(rows)), counts)
    levels = (np.arange(len(given)) - bounds[row_of] + rng.random(len(given))) / counts[row_of]
    drawn = np.empty(len(given), dtype=np.intp)
    for block in row_blocks(len(rows), row_size, 1 << 18):
        masses = sparse.csr_array(masses_of(rows[block]))
        masses.eliminate_zeros()
        reached = np.cumsum(ratio(masses.data, np.repeat(masses.sum(1), np.diff(masses.indptr))))
        wanted = slice(bounds[block.start], bounds[block.stop])
        row = row_of[wanted] - block.start
        entry = np.searchsorted(reached, row + levels[wanted])
        entry = np.clip(entry, masses.indptr[row], masses.indptr[row + 1] - 1)
        drawn[order[wanted]] = masses.indices[entry]
    return drawn
