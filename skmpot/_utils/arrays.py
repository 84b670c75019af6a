"""Small array helpers that every layer uses."""

from collections.abc import Iterator, Sequence
from functools import reduce
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .compiled import kernel
from .deadline import stop_if_overdue

Array = NDArray[Any]

# A cost this large counts as infinite. Minima are capped at it, so no inf - inf arises. Users are
# promised costs up to 1e150; the rest is room for potentials, which are sums of several costs.
FORBIDDEN = 1e154

# Entries in a block of work: with its temporaries it stays in the processor's cache.
BLOCK_SIZE = 1 << 16

# A plan of mass 1 holds an exact zero in place of anything below exp(LOG_NEGLIGIBLE).
LOG_NEGLIGIBLE = -80.0


def row_blocks(n_rows: int, row_size: int, block_size: int = BLOCK_SIZE) -> Iterator[slice]:
    """Cut ``n_rows`` into slices of about ``block_size`` entries."""
    step = max(1, block_size // max(1, row_size))
    for start in range(0, n_rows, step):
        stop_if_overdue()
        yield slice(start, min(start + step, n_rows))


def ratio(numerator: Array | float, denominator: Array | float) -> Array:
    """Divide, with 0 where the denominator is 0."""
    return numerator / np.where(denominator > 0, denominator, np.inf)


def along(values: Array, axes: Sequence[int], ndim: int) -> Array:
    """View ``values`` so that it broadcasts along ``axes`` of an ``ndim``-tensor."""
    others = tuple(axis for axis in range(ndim) if axis not in axes)
    return np.expand_dims(values.transpose(np.argsort(axes)), others)


def outer_sum(vectors: Sequence[Array]) -> Array:
    """The tensor of all sums of one entry from each vector."""
    return reduce(np.add.outer, vectors)


def outer_product(vectors: Sequence[Array]) -> Array:
    """The tensor of all products of one entry from each vector."""
    return reduce(np.multiply.outer, vectors)


def balanced_split(shape: Sequence[int]) -> int:
    """The axis at which a tensor folds into the squarest matrix."""
    return min(range(1, len(shape)), key=lambda axis: prod(shape[:axis]) + prod(shape[axis:]))


def to_mass(log_mass: Array) -> Array:
    """Exponentiate in place the logs of a plan of mass about 1, free of overflow and denormals."""
    negligible = log_mass < LOG_NEGLIGIBLE
    np.exp(np.clip(log_mass, LOG_NEGLIGIBLE, -LOG_NEGLIGIBLE, out=log_mass), out=log_mass)
    log_mass[negligible] = 0.0
    return log_mass


def soft_min(values: Array, eta: float) -> Array:
    """``-eta * log(sum(exp(-values / eta)))`` for each row; the minimum at ``eta=0``."""
    least = values.min(axis=1)
    if eta == 0:
        return np.minimum(least, FORBIDDEN)
    return np.minimum(least, FORBIDDEN) - eta * np.log(gibbs_rows(values, eta, least).sum(axis=1))


def gibbs_rows(values: Array, eta: float, least: Array, depth: float = 300.0) -> Array:
    """``exp((least - values) / eta)``, given each row's minimum, raised to ``exp(-depth)``."""
    if least.max() >= FORBIDDEN:
        values, least = np.minimum(values, FORBIDDEN), np.minimum(least, FORBIDDEN)
    exponent = least[:, None] - values
    exponent /= eta
    return np.exp(np.maximum(exponent, -depth, out=exponent), out=exponent)


def weighted_quantile(values: Array, weights: Array, mass: float) -> float:
    """The least value at which the weight of the values up to it reaches ``mass``."""
    # A sum that falls short by rounding would select an outlier.
    total, top = float(weights.sum()), values.argmax()
    lacking = min(mass, total) * (1 - 1e-13)
    if total < 2 * mass and total - weights[top] < lacking:  # as when all the weight is wanted
        return float(values[top])
    order = values.argsort()
    reached = running_sum(weights[order])
    return float(values[order[(reached >= min(lacking, reached[-1])).argmax()]])


@kernel
def running_sum(terms: Array) -> Array:
    """``np.cumsum`` of float64, with the rounding errors carried along and added back."""
    sums = np.empty(len(terms))
    total = lost = 0.0
    for i in range(len(terms)):
        before, total = total, total + terms[i]
        added = total - before
        lost += (before - (total - added)) + (terms[i] - added)
        sums[i] = total + lost
    return sums


def expectation(masses: Array, costs: Array) -> Array:
    """``(masses * costs)`` summed over each row, where no mass at infinite cost costs nothing."""
    with np.errstate(invalid="ignore"):
        totals = np.einsum("ij,ij->i", masses, costs)
    if np.isnan(totals).any():
        totals = np.einsum("ij,ij->i", masses, np.where(masses > 0, costs, 0.0))
    return totals


def unique_rows(rows: Array) -> tuple[Array, Array]:
    """The distinct rows, and each row's place among them; far quicker than ``np.unique``."""
    stop_if_overdue()
    order = _row_order(rows)
    ordered = rows[order]
    is_first = np.ones(len(rows), dtype=bool)
    is_first[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    inverse = np.empty(len(rows), dtype=np.intp)
    inverse[order] = np.cumsum(is_first) - 1
    return ordered[is_first], inverse


def _row_order(rows: Array) -> Array:
    """As ``np.lexsort(rows.T)``, but for ties. Indices that fit in one integer take one sort."""
    if rows.dtype.kind == "i" and rows.size and rows.min() >= 0:
        base = int(rows.max()) + 1
        if base.bit_length() * rows.shape[1] < 63:
            return np.argsort(rows @ base ** np.arange(rows.shape[1], dtype=np.int64))
    return np.lexsort(rows.T)


def sum_at(vectors: Sequence[Array], tuples: Array) -> Array:
    """For each tuple, the sum of its points' entries."""
    total = np.zeros(len(tuples))
    for k, vector in enumerate(vectors):
        total += vector[tuples[:, k]]
    return total


def mean_at(points: Sequence[Array], shares: Array, tuples: Array) -> Array:
    """For each tuple, the mean of its points, weighted by ``shares``."""
    # Measured from one of the points, so that equal points have exactly their own mean.
    anchor = int(shares.argmax())
    first = points[anchor][tuples[:, anchor]]
    offsets = np.zeros_like(first)
    for k, X in enumerate(points):
        offsets += shares[k] * (X[tuples[:, k]] - first)
    return first + offsets
