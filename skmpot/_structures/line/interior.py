"""Mehrotra's interior-point method for the program on a `Band`.

The constraints come in twos that share one difference of ``K``. A point's mass lies between 0 and
its weight. For two gaps, ``K[a] - K[b]`` is a surplus less a deficit, and the multipliers of these
split the saving. So Newton's equations are those of a weighted graph.
"""

from collections.abc import Sequence

import numpy as np

from skmpot._arrays import Array
from skmpot._compiled import kernel, vector_kernel
from skmpot._solvers.problem import is_full

from .band import Band
from .laplacian import Laplacian, narrow_order

_TO_BOUNDARY = 0.995  # share of the way that a step may go
_LIGHTEST = 1e-30  # a lighter point would overflow its edge's weight


class InteriorPoint:
    """Starts from the same share of every point. A full measure's masses stay as they are."""

    def __init__(self, band: Band, weights: Sequence[Array]) -> None:
        kept = [r / r.sum() for r in weights]
        self._band, self._kept = band, np.concatenate(kept)
        self._below = np.concatenate([np.cumsum(own) for own in kept])
        is_free = np.repeat([not is_full(r) for r in weights], np.diff(band.starts))
        self._points = np.flatnonzero(is_free)
        is_free[band.starts[1:] - 1] = False
        tails, heads = np.append(self._points, band.tails), np.append(self._points - 1, band.heads)
        self._nodes = narrow_order(tails, heads, is_free)
        place = np.full(len(is_free), -1, dtype=np.int64)
        place[self._nodes] = np.arange(len(self._nodes))
        self._tails, self._heads = place[tails], place[heads]
        self._graph = Laplacian(self._tails, self._heads, len(self._nodes))
        self._slacks, self._prices = self._centred(np.concatenate(weights))

    @property
    def kept(self) -> list[Array]:
        self._kept[self._points] = self._slacks[0, : len(self._points)]
        return np.split(self._kept.copy(), self._band.starts[1:-1])

    @property
    def split(self) -> tuple[Array, Array]:
        """The part of each saving that goes to its tail, and the part that goes to its head."""
        shares = self._prices[:, len(self._points) :]
        to_heads, to_tails = shares * (self._band.savings / shares.sum(axis=0))
        return to_tails, to_heads

    def step(self, enough: float) -> bool:
        """Take a step, unless the gap is down to ``enough``."""
        slacks, prices, n = self._slacks, self._prices, len(self._points)
        gap = float(np.vdot(slacks, prices))
        if gap <= enough:
            return False
        weights = np.empty(slacks.shape[1])
        _restore(slacks[0, n:], slacks[1, n:], self._below, self._band.tails, self._band.heads)
        _weigh(slacks, prices, n, weights)
        self._graph.factorise(weights)
        rises = self._band.rises(prices[1, n:], prices[0, n:])
        pressure = np.zeros(len(rises))
        pressure[self._points] = prices[1, :n] - prices[0, :n]
        residual = (rises - pressure + np.roll(pressure, -1))[self._nodes]
        # First Newton's step to the optimum, then one to the central path that corrects it.
        changes, centre = np.zeros((2, *slacks.shape)), 0.0
        for is_final in (False, True):
            right = np.append(residual, 0.0)
            _load(slacks, prices, n, weights, changes, centre, self._tails, self._heads, right)
            self._graph.solve(right[:-1])
            right[-1] = 0.0
            lengths = _follow(slacks, prices, n, weights, changes, self._tails, self._heads, right)
            if is_final:
                for values, change, length in zip((slacks, prices), changes, lengths, strict=True):
                    change *= min(1.0, _TO_BOUNDARY * length)
                    values += change
                self._below[self._nodes] += min(1.0, _TO_BOUNDARY * lengths[0]) * right[:-1]
            else:
                primal, dual = np.minimum(lengths, 1.0)
                reached = gap + primal * np.vdot(changes[0], prices)
                reached += dual * (np.vdot(slacks, changes[1]) + primal * np.vdot(*changes))
                centre = float(np.clip(reached / gap, 0.01, 1.0) ** 3 * gap / slacks.size)
        return True

    def _centred(self, weights: Array) -> tuple[Array, Array]:
        """Slacks and multipliers whose products are all equal."""
        band, points = self._band, self._points
        lead, savings = self._below[band.tails] - self._below[band.heads], band.savings
        masses = np.maximum([self._kept[points], (weights - self._kept)[points]], _LIGHTEST)
        rises = band.rises(savings / 2, savings / 2)
        unit = (np.abs(rises).sum() + savings @ np.abs(lead)) / (len(points) + len(savings))
        unit = max(unit, _LIGHTEST**5)
        width = 2 * unit / savings
        lesser = (width + width * (width / (np.hypot(lead, width) + np.abs(lead)))) / 2
        slacks = np.hstack([masses, [lesser + np.maximum(lead, 0), lesser + np.maximum(-lead, 0)]])
        return slacks, unit / slacks


@kernel
def _restore(surplus: Array, deficit: Array, below: Array, tails: Array, heads: Array) -> None:
    """Give back the digits that a difference lost while both of its terms were huge."""
    for e in range(len(tails)):
        lost = below[tails[e]] - below[heads[e]] - (surplus[e] - deficit[e])
        if abs(lost) < 1e-3 * surplus[e]:
            surplus[e] += lost
        elif abs(lost) < 1e-3 * deficit[e]:
            deficit[e] -= lost


@vector_kernel
def _weigh(slacks: Array, prices: Array, n_points: int, weights: Array) -> None:
    """How much each edge's flow changes with its difference."""
    for e in range(n_points):
        weights[e] = prices[0, e] / slacks[0, e] + prices[1, e] / slacks[1, e]
    for e in range(n_points, len(weights)):
        weights[e] = 1 / (slacks[0, e] / prices[0, e] + slacks[1, e] / prices[1, e])


@vector_kernel
def _load(
    slacks: Array,
    prices: Array,
    n_points: int,
    weights: Array,
    changes: Array,
    centre: float,
    tails: Array,
    heads: Array,
    right: Array,
) -> None:
    """Add to ``right`` the flows that centring asks for; leave its aims in ``changes[0]``."""
    for e in range(len(weights)):
        first = centre - slacks[0, e] * prices[0, e] - changes[0, 0, e] * changes[1, 0, e]
        second = centre - slacks[1, e] * prices[1, e] - changes[0, 1, e] * changes[1, 1, e]
        changes[0, 0, e], changes[0, 1, e] = first, second
        if e < n_points:
            flow = second / slacks[1, e] - first / slacks[0, e]
        else:
            flow = weights[e] * (second / prices[1, e] - first / prices[0, e])
        right[tails[e]] -= flow
        right[heads[e]] += flow


@vector_kernel
def _follow(
    slacks: Array,
    prices: Array,
    n_points: int,
    weights: Array,
    changes: Array,
    tails: Array,
    heads: Array,
    moves: Array,
) -> tuple[float, float]:
    """Fill in the changes that ``moves`` of ``K`` bring; return the longest steps along them."""
    primal = dual = 1e-3
    for e in range(len(weights)):
        move, first, second = moves[tails[e]] - moves[heads[e]], changes[0, 0, e], changes[0, 1, e]
        if e < n_points:
            changes[0, 0, e], changes[0, 1, e] = move, -move
            changes[1, 0, e] = (first - prices[0, e] * move) / slacks[0, e]
            changes[1, 1, e] = (second + prices[1, e] * move) / slacks[1, e]
        else:
            flow = weights[e] * (move + second / prices[1, e] - first / prices[0, e])
            changes[1, 0, e], changes[1, 1, e] = -flow, flow
            changes[0, 0, e] = (first + slacks[0, e] * flow) / prices[0, e]
            changes[0, 1, e] = (second - slacks[1, e] * flow) / prices[1, e]
        for side in range(2):
            primal = max(primal, -changes[0, side, e] / slacks[side, e])
            dual = max(dual, -changes[1, side, e] / prices[side, e])
    return 1 / primal, 1 / dual
