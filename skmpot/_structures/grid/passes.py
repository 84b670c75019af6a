"""Minima of ``weight * distance(x[i], y[j]) - h[line, j]`` over ``j``, along one axis of a grid.

Each kernel writes minus the minimum to ``out[i, line]``. So the next axis comes last, and after
one pass for each the axes are in their order again. An empty node has ``h = -inf``.
"""

import numpy as np

from skmpot._arrays import Array
from skmpot._compiled import kernel, vector_kernel

_DEPTH = 27.0  # terms below exp(-_DEPTH) of the largest are left out
_LANES = 32  # neighbouring lines that share a band; more fill the vectors, but widen it


@kernel
def hard_pass(
    h: Array, x: Array, y: Array, weight: float, power: int, out: Array, columns: Array
) -> None:
    """The minimum and its column, which rises with the row: rows already done bound the search."""
    at, widest = np.empty(len(x), np.int64), 1
    while 2 * widest <= len(x):
        widest *= 2
    for line in range(len(h)):
        stride = widest
        while stride:
            for i in range(stride - 1, len(x), 2 * stride):
                low = at[i - stride] if i >= stride else 0
                high = at[i + stride] if i + stride < len(x) else len(y) - 1
                best, at[i] = -np.inf, low
                for j in range(low, high + 1):
                    distance = abs(x[i] - y[j])
                    value = h[line, j] - weight * (distance * distance if power == 2 else distance)
                    if value > best:
                        best, at[i] = value, j
                out[i, line], columns[i, line] = best, at[i]
            stride //= 2


@vector_kernel
def squared_pass(h: Array, x: Array, y: Array, weight: float, priced: bool, out: Array) -> None:
    """The soft minimum at a temperature of 1, on the band that matters, which also rises.

    If ``priced``, each term is multiplied by its cost.
    """
    values, top, total = np.empty((len(y), min(_LANES, len(h)))), np.empty(_LANES), np.empty(_LANES)
    lows, highs, widest = np.empty(len(x), np.uint64), np.empty(len(x), np.uint64), 1
    while 2 * widest <= len(x):
        widest *= 2
    for first in range(0, len(h), _LANES):
        width, stride = min(_LANES, len(h) - first), widest
        for lane in range(width):
            for j in range(len(y)):
                values[j, lane] = h[first + lane, j]
        while stride:
            for i in range(stride - 1, len(x), 2 * stride):
                low = lows[i - stride] if i >= stride else np.uint64(0)
                high = highs[i + stride] if i + stride < len(x) else np.uint64(len(y))
                for lane in range(width):
                    top[lane], total[lane] = -1e300, 0.0
                for j in range(low, high):
                    cost = weight * (x[i] - y[j]) ** 2
                    for lane in range(width):
                        value = values[j, lane] - cost
                        top[lane] = value if value > top[lane] else top[lane]
                lows[i], highs[i] = high, low
                for j in range(low, high):
                    cost, count = weight * (x[i] - y[j]) ** 2, 0
                    for lane in range(width):
                        count += values[j, lane] - cost >= top[lane] - _DEPTH
                    if count:
                        lows[i], highs[i] = min(lows[i], j), j + np.uint64(1)
                        factor = cost if priced else 1.0
                        for lane in range(width):
                            value = values[j, lane] - cost
                            # The library's exponential would keep this loop from being vectorised.
                            t = (value - top[lane]) * (1 / 64)
                            term = 1 / 24 + t * (1 / 120) + t * t * (1 / 720 + t * (1 / 5040))
                            term = (1 + t + t * t * (1 / 2 + t * (1 / 6) + t * t * term)) ** 64
                            total[lane] += factor * term if t >= -_DEPTH / 64 else 0.0
                for lane in range(width):
                    out[i, first + lane] = top[lane] + np.log(total[lane])
            stride //= 2


@kernel
def modulus_pass(h: Array, x: Array, y: Array, weight: float, priced: bool, out: Array) -> None:
    """The same for the modulus, whose sums from the left and from the right are running ones."""
    tops, sums = np.empty((2, len(x))), np.empty((2, len(x)))
    for line in range(len(h)):
        for side in range(2):
            way = 1 - 2 * side
            j = side * (len(y) - 1)
            # The largest term is that of ``leader``, wherever the row lies beyond it.
            lead, leader, last, total, costs = -np.inf, 0.0, 0.0, 0.0, 0.0
            for step in range(len(x)):
                i = step if side == 0 else len(x) - 1 - step
                while 0 <= j < len(y) and (y[j] <= x[i]) == (side == 0):
                    if h[line, j] > -np.inf:
                        costs += total * weight * abs(y[j] - last)
                        last, excess = y[j], h[line, j] - lead + weight * abs(y[j] - leader)
                        if excess > 0:
                            scale = np.exp(-excess)
                            lead, leader = h[line, j], y[j]
                            total, costs = total * scale + 1, costs * scale
                        else:
                            total += np.exp(excess)
                    j += way
                tops[side, i] = lead - weight * abs(x[i] - leader)
                sums[side, i] = costs + total * weight * abs(x[i] - last) if priced else total
        for i in range(len(x)):
            side = 0 if tops[0, i] >= tops[1, i] else 1
            best, total = tops[side, i], sums[side, i]
            if tops[1 - side, i] > -np.inf:
                total += sums[1 - side, i] * np.exp(tops[1 - side, i] - best)
            out[i, line] = best + np.log(total)
