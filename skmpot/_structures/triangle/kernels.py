"""The small steps around a triangle's matrix products, each in one compiled pass."""

import numpy as np

from skmpot._arrays import FORBIDDEN, Array
from skmpot._compiled import kernel


@kernel
def raised_product(values: Array, least: float, factors: Array) -> Array:
    """``np.maximum(values, least) * factors``, in place."""
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            values[i, j] = max(values[i, j], least) * factors[i, j]
    return values


@kernel
def less_shares(matrix: Array, of_rows: Array, of_columns: Array) -> Array:
    reduced = np.empty(matrix.shape)
    for i in range(len(of_rows)):
        for j in range(len(of_columns)):
            reduced[i, j] = matrix[i, j] - of_columns[j] - of_rows[i]
    return reduced


@kernel
def diffuse(
    AB: Array, AC: Array, BC: Array, halves: tuple[Array, ...], tilts: tuple[Array, ...], n: int
) -> None:
    """Update ``tilts`` in ``n`` rounds; a point's term with the next measure gets the plus sign."""
    for _ in range(n):
        for k in range(3):
            after, before = (k + 1) % 3, (k + 2) % 3
            ahead = _minima((AB, BC, AC)[k], k == 2, halves[after], tilts[after], -1.0)
            behind = _minima((AC, AB, BC)[k], k != 0, halves[before], tilts[before], 1.0)
            for i in range(len(ahead)):
                tilts[k][i] = (ahead[i] - behind[i]) / 2


@kernel
def _minima(matrix: Array, of_columns: bool, half: Array, tilt: Array, sign: float) -> Array:
    """Each row's or column's least entry, less the share ``half + sign * tilt`` of the other."""
    minima = np.full(matrix.shape[1] if of_columns else matrix.shape[0], FORBIDDEN)
    for i in range(matrix.shape[0]):
        if of_columns:
            share = half[i] + sign * tilt[i]
            for j in range(matrix.shape[1]):
                minima[j] = min(minima[j], matrix[i, j] - share)
        else:
            least = FORBIDDEN
            for j in range(matrix.shape[1]):
                value = matrix[i, j] - (half[j] + sign * tilt[j])
                if value < least:
                    least = value
            minima[i] = least
    return minima


@kernel
def min_plus(AC: Array, CB: Array) -> Array:
    """``min(AC[a, c] + CB[c, b] over c)``."""
    minima = np.full((AC.shape[0], CB.shape[1]), np.inf)
    for a in range(AC.shape[0]):
        row = minima[a]
        for c in range(AC.shape[1]):
            first, seconds = AC[a, c], CB[c]
            for b in range(len(row)):
                row[b] = min(row[b], first + seconds[b])
    return minima
