"""A primal-dual interior-point method for the program on a `Band`.

The unknowns ``K`` are the nodes of a graph, and every constraint reads one difference of them, on
an edge. Each edge has two ``parts`` of a fixed total, and a multiplier for each:

* a point's weight is kept or dropped, and the kept part is the difference;
* the saving of two steps goes to the head or to the tail, and the difference is that of the two
  multipliers.

Newton's method follows the central path ``parts * multipliers = mu`` (Wright 1997, "Primal-dual
interior-point methods"), and its equations are those of a weighted Laplacian. Its step is taken
whole, and only the edges that it would take out of bounds are clipped. One step length for all
would let the worst place on the line slow every other.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from skmpot._solve.common.problem import is_full
from skmpot._utils.arrays import Array, row_blocks
from skmpot._utils.compiled import kernel, vector_kernel

from .band import Band

_LEAST_LEFT = 0.1  # a step is clipped to leave this share of each part and multiplier
_MOST_OFF_CENTRE = 1e4  # the largest product of a part and its multiplier, in units of mu
_FALL = 0.25  # the factor on mu in one step; it compounds while no edge is clipped
_FASTEST_FALL = 1e-2  # the least such factor, beyond which Newton's method loses the path
_MOST_CLIPPED = 30.0  # mu waits while the gap exceeds this multiple of the sum of products
_LIGHTEST = 1e-13  # mass; the sums K cannot resolve a lighter point

Edges = tuple[Array, Array, Array, Array, Array]  # tails, heads, parts, multipliers, differences


class Guess(NamedTuple):
    """For all points, end to end: their kept masses, and what one more unit of each would gain."""

    kept: Array
    gains: Array


class InteriorPoint:
    """With a ``price`` the total mass is one more unknown. Without, full measures stay whole."""

    def __init__(
        self,
        band: Band,
        weights: Sequence[Array],
        price: float | None,
        guess: Guess | None = None,
        gap: float = np.inf,
    ) -> None:
        """Start from ``guess`` at about this ``gap``, or else from equal shares of all points."""
        self._band, self._weights = band, np.concatenate(weights)
        n, lasts = len(self._weights), band.starts[1:] - 1
        if guess is None:
            mass = 1.0 if price is None else min(r.sum() for r in weights) / 2
            guess = Guess(np.concatenate([r * (mass / r.sum()) for r in weights]), np.zeros(n))
        self._guess = guess
        is_partial = [price is not None or not is_full(r) for r in weights]
        is_free = np.append(np.repeat(is_partial, np.diff(band.starts)), False)
        self._points = points = np.flatnonzero(is_free)
        # Node n lies below every measure, and the first measure's last node above them all.
        above, below = np.arange(n), np.arange(-1, n - 1)
        above[lasts], below[band.starts[:-1]] = lasts[0], n
        self._tails = np.append(above[points], band.tails).astype(np.int32)
        self._heads = np.append(below[points], band.heads).astype(np.int32)
        self._forces = np.append(band.first_rises, 0.0)
        is_free[lasts] = False
        if price is not None:
            is_free[lasts[0]], self._forces[lasts[0]] = True, price - band.highest_cost
        self._laplacian = Laplacian(self._tails, self._heads, is_free)

        sums = np.concatenate([np.cumsum(r) for r in np.split(guess.kept, band.starts[1:-1])])
        differences = sums[band.tails] - sums[band.heads]
        if gap == np.inf:
            halves = band.savings / 2
            gap = np.abs(band.rises(halves, halves)).sum() + band.savings @ np.abs(differences)
            gap += abs(price or 0.0)
        self._mu, self._fall = max(gap / (2 * len(self._tails)), 1e-150), _FALL
        totals = np.append(np.maximum(self._weights[points], _LIGHTEST), band.savings)
        self._parts, self._multipliers = _centred(
            np.append(guess.gains[points], -differences), totals, self._mu
        )
        # For a point, the difference less the kept part; for two steps, the difference.
        self._differences = np.append(
            guess.kept[points] - self._parts[: len(points), 0], differences
        )
        self._conductances = np.empty(len(self._differences))
        self.gap, self.was_clipped = np.inf, False

    @property
    def guess(self) -> Guess:
        """The kept masses have equal sums, but may lie a little out of bounds."""
        kept, gains, n = *map(np.copy, self._guess), len(self._points)
        kept[self._points] = self._parts[:n, 0] + self._differences[:n]
        gains[self._points] = self._multipliers[:n, 1] - self._multipliers[:n, 0]
        return Guess(kept, gains)

    @property
    def split(self) -> tuple[Array, Array]:
        """The part of each saving that goes to its tail, and the part that goes to its head."""
        parts = self._parts[len(self._points) :].T
        to_heads, to_tails = parts * (self._band.savings / (parts[0] + parts[1]))
        return to_tails, to_heads

    def step(self, least_gap: float, cost: float) -> None:
        """Lower `gap` towards ``least_gap``. It counts mass out of bounds at the mean ``cost``."""
        n_products = self._parts.size
        self._mu = min(self._mu, max(self._mu * self._fall, least_gap / n_products))
        edges = self._tails, self._heads, self._parts, self._multipliers, self._differences
        conductances, forces = self._conductances, self._forces.copy()
        _linearise(edges, len(self._points), self._mu, conductances, forces)
        moves = self._laplacian.solve(conductances, forces)
        products, lost_mass, lost_savings, n_clipped = _advance(
            edges, len(self._points), self._mu, conductances, moves
        )
        self.gap, self.was_clipped = products + lost_savings + cost * lost_mass, n_clipped > 0
        self._fall = _FALL if n_clipped else max(self._fall * _FALL, _FASTEST_FALL)
        if self.gap > _MOST_CLIPPED * products:
            self._fall = 1.0


def _centred(gains: Array, totals: Array, mu: float) -> tuple[Array, Array]:
    """The point of each edge's central path where the multipliers differ by ``gains``."""
    multipliers = np.empty((len(gains), 2))
    for edges in row_blocks(len(gains), 2):
        gain, width = gains[edges], 2 * mu / totals[edges]
        lesser = (width + width * (width / (np.hypot(gain, width) + np.abs(gain)))) / 2
        multipliers[edges].T[:] = lesser - np.minimum(gain, 0), lesser + np.maximum(gain, 0)
    return mu / multipliers, multipliers


@kernel
def _linearise(edges: Edges, n_points: int, mu: float, conductances: Array, forces: Array) -> None:
    """Each edge's flow as a linear function of its difference; the flows go into ``forces``."""
    tails, heads, parts, multipliers, differences = edges
    for e in range(len(differences)):
        first, second = 1 / parts[e, 0], 1 / parts[e, 1]
        slope = multipliers[e, 0] * first + multipliers[e, 1] * second
        centring = mu * (second - first)
        if e < n_points:
            conductances[e], flow = slope, centring + slope * differences[e]
            forces[tails[e]] -= flow
            forces[heads[e]] += flow
        else:
            conductances[e] = 1 / slope
            shift = (differences[e] + centring) * conductances[e]
            forces[tails[e]] -= parts[e, 1] + shift
            forces[heads[e]] -= parts[e, 0] - shift


@kernel
def _advance(
    edges: Edges, n_points: int, mu: float, conductances: Array, moves: Array
) -> tuple[float, float, float, int]:
    """Follow the ``moves`` of ``K``. Return the sum of the products, and what clipping lost."""
    tails, heads, parts, multipliers, differences = edges
    products, lost_mass, lost_savings, n_clipped = 0.0, 0.0, 0.0, 0
    for e in range(len(differences)):
        a, b, u, v = parts[e, 0], parts[e, 1], multipliers[e, 0], multipliers[e, 1]
        over_a, over_b = 1 / a, 1 / b
        difference = differences[e] + (moves[tails[e]] - moves[heads[e]])
        wanted = (
            difference if e < n_points else -(difference + mu * (over_b - over_a)) * conductances[e]
        )
        change = min(max(wanted, (_LEAST_LEFT - 1) * a), (1 - _LEAST_LEFT) * b)
        n_clipped += change != wanted
        if e < n_points:
            differences[e] = wanted - change
            lost_mass += abs(wanted - change)
        else:
            differences[e] = difference
            lost_savings += abs(wanted - change)
        new_u, new_v = (mu - u * wanted) * over_a, (mu + v * wanted) * over_b
        a, b = a + change, b - change
        centre_u, centre_v = mu / a, mu / b
        # Raising both multipliers alike keeps their difference, which is all that Newton asks.
        lift = max(0.0, min(_LEAST_LEFT * u, centre_u) - new_u)
        lift = max(lift, min(_LEAST_LEFT * v, centre_v) - new_v)
        u = min(max(new_u + lift, min(_LEAST_LEFT * u, centre_u)), _MOST_OFF_CENTRE * centre_u)
        v = min(max(new_v + lift, min(_LEAST_LEFT * v, centre_v)), _MOST_OFF_CENTRE * centre_v)
        parts[e, 0], parts[e, 1], multipliers[e, 0], multipliers[e, 1] = a, b, u, v
        products += a * u + b * v
    return products, lost_mass, lost_savings, n_clipped


class Laplacian:
    """Linear systems on a long, thin graph. The nodes that are not free are held at 0.

    Each pivot is a sum of conductances, and never a difference (Grassmann, Taksar and Heyman 1985).
    So they may span any range, as they do near the optimum, where Cholesky's method breaks down.
    """

    def __init__(self, tails: Array, heads: Array, is_free: Array) -> None:
        # A step across an empty stretch meets thousands of others. Last, it widens only its row.
        degrees = np.bincount(np.append(tails, heads), minlength=len(is_free))
        is_banded = is_free & (degrees**2 <= degrees.sum())
        inner = is_banded[tails] & is_banded[heads]
        entries = np.ones(np.count_nonzero(inner), dtype=bool), (tails[inner], heads[inner])
        order = reverse_cuthill_mckee(sparse.csr_array(entries, shape=(len(is_free),) * 2))
        self._nodes = np.append(order[is_banded[order]], np.flatnonzero(is_free & ~is_banded))
        place = np.full(len(is_free), -1, dtype=np.int32)
        place[self._nodes] = np.arange(len(self._nodes))
        self._slots = np.empty(len(tails), dtype=np.int64)
        self._first, self._diagonal = _lay_out(tails, heads, place, len(self._nodes), self._slots)
        self._entering = np.argsort(self._first, kind="stable").astype(np.int64)
        self._factor = np.empty(self._diagonal.max(initial=-1) + 2)

    def solve(self, conductances: Array, forces: Array) -> Array:
        """The move of every node, at which the flows balance the ``forces`` on the free ones."""
        factor = self._factor
        factor.fill(0.0)
        np.add.at(factor, self._slots, conductances)
        values, moves = forces[self._nodes], np.zeros(len(forces))
        _eliminate(factor, self._first, self._diagonal, self._entering, values)
        moves[self._nodes] = values
        return moves


@kernel
def _lay_out(tails: Array, heads: Array, place: Array, n: int, slots: Array) -> tuple[Array, Array]:
    """Row ``i`` is stored from column ``first[i]`` to its diagonal, the conductance to 0.

    Each edge gets the slot of its entry. Those between held nodes share a spare one at the end.
    """
    first, diagonal, size = np.empty(n, np.int64), np.empty(n, np.int64), 0
    for i in range(n):
        first[i] = i
    for e in range(len(slots)):
        low, high = min(place[tails[e]], place[heads[e]]), max(place[tails[e]], place[heads[e]])
        if low >= 0:
            first[high] = min(first[high], low)
    for i in range(n):
        size += i - first[i] + 1
        diagonal[i] = size - 1
    for e in range(len(slots)):
        low, high = min(place[tails[e]], place[heads[e]]), max(place[tails[e]], place[heads[e]])
        slots[e] = size if high < 0 else diagonal[high] - (high - low) * (low >= 0)
    return first, diagonal


@vector_kernel
def _eliminate(factor: Array, first: Array, diagonal: Array, entering: Array, x: Array) -> None:
    """Gaussian elimination within the envelope; the solution overwrites ``x``."""
    n = len(first)
    pivots, front, n_front, n_entered = np.empty(n), np.empty(n, np.int64), 0, 0
    for j in range(n):
        while n_entered < n and first[entering[n_entered]] <= j:
            front[n_front] = entering[n_entered]
            n_front += 1
            n_entered += 1
        row = diagonal[j] - j
        for t in range(first[j], j):
            factor[row + t] /= pivots[t]
            factor[row + j] += factor[row + t] * factor[diagonal[t]]
            x[j] += factor[row + t] * x[t]
        pivot, n_kept = factor[row + j], 0
        for place in range(n_front):
            i = front[place]
            if i > j:
                other, start, fill = diagonal[i] - i, max(first[i], first[j]), 0.0
                mine, theirs = np.uint64(row + start), np.uint64(other + start)
                for t in range(np.uint64(j - start)):  # unsigned, so that the loop is vectorised
                    fill += factor[mine + t] * factor[theirs + t]
                factor[other + j] += fill
                pivot += factor[other + j]
                front[n_kept] = i
                n_kept += 1
        pivots[j], n_front = pivot, n_kept
    for j in range(n):
        x[j] /= pivots[j]
    for j in range(n - 1, -1, -1):
        for t in range(first[j], j):
            x[t] += factor[diagonal[j] - j + t] * x[j]
