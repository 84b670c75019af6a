"""Sinkhorn's sweeps on the pair relaxation's arcs, over-relaxed and without logarithms.

The soft minima ``g[j]`` of a point's ``d`` terms add up to that of one measure at ``d * eta``. So
it sends the share ``t = sigmoid((level - sum(g)) / (d * eta))`` of its weight, and each of its
potentials becomes ``g[j] + eta * log(t)``. The sweeps keep only the scalings
``exp((potential - absorbed) / eta)``, where the absorbed potentials are those at the start.
Over-relaxation is safeguarded as in Thibault et al. (2021), "Overrelaxed Sinkhorn-Knopp algorithm
for regularized optimal transport".
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from skmpot._solve.common.marginal import solve_shift
from skmpot._solve.common.progress import Progress
from skmpot._utils.arrays import Array, weighted_quantile
from skmpot._utils.compiled import kernel, vector_kernel

# Multiples of eta. A product of three exponentials within it neither overflows nor underflows.
DEPTH = 230.0
_HUGE = float(np.exp(DEPTH))
_TINY = float(np.exp(-DEPTH))
# An over-relaxed update goes up to 1 + this times as far as Sinkhorn's.
_MOST_BOOST = 0.97
# Sweeps over which the boost sets in, since it is quick on smooth errors and slow on rough ones.
_RAMP = 5.0
# Sweeps that count as one iteration: they take about as long as one sweep of other methods.
_SWEEPS_PER_ITERATION = 5


class Node(NamedTuple):
    """A measure or a fixed support, with a row of potentials for each of its terms.

    Its arcs' ``rows`` index these, and their ``columns`` all the nodes' potentials, end to end.
    A *dense* node lists all pairs: each arc has a value for every point, from its row on.
    """

    weights: Array
    potentials: Array
    highest: Array  # caps the soft minima
    rows: Array
    columns: Array
    values: Array  # the costs less the columns' potentials, which include their weights


class Sweeps:
    """The plans have a mass of 1, or any mass where the nodes' ``levels`` are fixed by a price.

    No potential rises by more than ``reach * eta``, beyond which it would outrun its arcs.
    """

    def __init__(
        self, nodes: Iterable[Node], eta: float, levels: Sequence[float] | None, reach: float
    ) -> None:
        self._eta, self._reach, self._levels = eta, np.exp(reach), levels
        self._absorbed: list[Array] = []
        parts = [self._absorb(k, node) for k, node in enumerate(nodes)]
        self._starts = np.cumsum([[0, 0, 0], *([*map(len, part[:3])] for part in parts)], axis=0)
        *self._arrays, self._weights = map(np.concatenate, zip(*parts, strict=True))
        n_points, n_ends, _ = self._starts[-1]
        self._scalings, self._ceilings = np.ones(n_ends), np.full(n_ends, _HUGE)
        self._shares, self._sums = np.empty(n_points), np.empty(n_ends)

    def _absorb(self, k: int, node: Node) -> tuple[Array, ...]:
        """The arrays of `_sweep` for one node. An *end* is a point in one of its terms."""
        self._absorbed.append(node.potentials)
        make_kernel = _dense_kernel if node.values.ndim > 1 else _kernel
        least, entries, lines = make_kernel(node, self._eta)
        total = least.sum(axis=0)
        level = self._levels[k] if self._levels else weighted_quantile(total, node.weights, 1.0)
        excess = (total - level) / (self._eta * len(least))
        logs = (least - node.potentials) / self._eta - np.maximum(excess - DEPTH, 0.0)
        odds, factors = np.exp(excess.clip(-DEPTH, DEPTH)), np.exp(logs.clip(-DEPTH, 2 * DEPTH))
        rows, columns = node.rows.astype(np.uint32), node.columns.astype(np.uint32)
        return odds, factors.ravel(), rows, columns, entries, lines, node.weights

    def run(self, progress: Progress, tolerance: float, most: int) -> float:
        """Sweep until so small a share of the mass moves, or ``most`` times; return that share."""
        for count in range(most):
            error = self._sweep(min(count / (count + _RAMP), _MOST_BOOST))
            if not count:
                self._ceilings = np.minimum(self._reach * self._scalings, _HUGE)
            if count % _SWEEPS_PER_ITERATION == 0:
                progress.count(self._eta, error)
            if error < tolerance or not progress.remaining:
                break
        return [self._sweep(0.0) for _ in range(3)][-1]

    def _sweep(self, boost: float) -> float:
        state = self._scalings, self._ceilings, self._sums, self._shares
        return _sweep(self._starts, self._weights, *self._arrays, *state, not self._levels, boost)

    def potentials(self) -> list[Array]:
        moves = np.split(self._eta * np.log(self._scalings), self._starts[1:-1, 1])
        return [u + move.reshape(u.shape) for u, move in zip(self._absorbed, moves, strict=True)]

    def targets(self) -> list[Array]:
        """The mass that each point sends."""
        return np.split(self._weights * self._shares, self._starts[1:-1, 0])


def _kernel(node: Node, eta: float) -> tuple[Array, Array, Array]:
    """Each end's least value, and the arcs' ``exp((least - value) / eta)``."""
    least: Array = node.highest.flatten()
    np.minimum.at(least, node.rows, node.values)
    entries = np.exp(np.maximum((least[node.rows] - node.values) / eta, -DEPTH))
    return least.reshape(node.highest.shape), entries, np.empty(0, np.float32)


def _dense_kernel(node: Node, eta: float) -> tuple[Array, Array, Array]:
    """The same in single precision, since reading so many entries is most of a sweep."""
    least, lines = node.highest.copy(), np.empty(node.values.shape, np.float32)
    firsts = np.flatnonzero(np.diff(node.rows)) + 1
    terms = zip(least, np.split(node.values, firsts), np.split(lines, firsts), strict=True)
    with np.errstate(over="ignore"):  # at a forbidden pair
        for low, values, logs in terms:
            np.minimum(low, values.min(axis=0), out=low)
            np.multiply(low - values, 1 / eta, out=logs)
    return least, np.empty(0), np.exp(lines, out=lines).ravel()


@kernel
def _sweep(
    starts: Array,
    weights: Array,
    odds: Array,
    factors: Array,
    rows: Array,
    columns: Array,
    entries: Array,
    lines: Array,
    scalings: Array,
    ceilings: Array,
    sums: Array,
    shares: Array,
    seeks_levels: bool,
    boost: float,
) -> float:
    """Update each node in turn. ``starts[k]`` holds its first point, end and arc.

    The kernel is in ``entries``, or in ``lines`` if the nodes are dense.
    """
    error, n_read = 0.0, 0
    for k in range(len(starts) - 1):
        points, ends = slice(starts[k, 0], starts[k + 1, 0]), slice(starts[k, 1], starts[k + 1, 1])
        r, t, sent = weights[points], shares[points], sums[ends]
        for end in range(len(sent)):
            sent[end] = _TINY
        arcs = range(np.uint64(starts[k, 2]), np.uint64(starts[k + 1, 2]))
        if len(lines):
            for arc in arcs:
                row, scaling = np.uint64(rows[arc]), scalings[columns[arc]]
                for i in range(np.uint64(len(r))):
                    sent[row + i] += lines[np.uint64(n_read) + i] * scaling
                n_read += len(r)
        else:
            for arc in arcs:
                sent[rows[arc]] += entries[arc] * scalings[columns[arc]]
        total = _divide_by_mean(odds[points], sent, r, t)
        shift = np.inf if seeks_levels else 0.0
        if seeks_levels and total > 1 + 1e-9:
            shift = solve_shift(t, r, 0.0)
            shift = shift if shift < np.inf else solve_shift(t, r, 2 * DEPTH)
        v = scalings[ends]
        moved = _rescale(r, t, np.exp(-shift), factors[ends], sent, ceilings[ends], v, boost)
        error = max(error, moved)
    return error


@vector_kernel
def _divide_by_mean(odds: Array, sums: Array, weights: Array, out: Array) -> float:
    """Divide the odds by the geometric mean of each point's sums; return the total weight."""
    n, total = len(odds), 0.0
    degree = len(sums) // n
    if degree <= 2:
        last = sums[len(sums) - n :]
        for i in range(n):
            out[i] = odds[i] / np.sqrt(sums[i] * last[i])
    else:
        for i in range(n):
            logs = np.log(sums[i]) if degree % 2 else 0.0
            for j in range(degree % 2, degree, 2):
                logs += np.log(sums[j * n + i] * sums[j * n + n + i])
            out[i] = odds[i] * np.exp(-logs / degree)
    for i in range(n):
        total += weights[i]
    return total


@vector_kernel
def _rescale(
    weights: Array,
    shares: Array,
    scale: float,
    factors: Array,
    sums: Array,
    ceilings: Array,
    scalings: Array,
    boost: float,
) -> float:
    """Turn odds into ``shares`` and update the scalings; return the share of mass that moved."""
    n, moved, mass = len(shares), 0.0, _TINY
    for i in range(n):
        shares[i] = 1 / (1 + min(shares[i] * scale, _HUGE * _HUGE))
        mass += weights[i] * shares[i]
    for first in range(0, len(sums), n):
        scaling, factor = scalings[first:], factors[first:]
        sent, ceiling = sums[first:], ceilings[first:]
        for i in range(n):
            wanted = factor[i] * shares[i] / sent[i]
            # A Padé approximation of step**boost, within the range in which the dual still rises.
            step = min(max(wanted / scaling[i], 0.25), 1.5)
            beyond = ((1 + boost) * step + 1 - boost) / ((1 - boost) * step + 1 + boost)
            scaling[i] = min(max(wanted * beyond, _TINY), ceiling[i])
            moved += weights[i] * shares[i] * abs(step - 1)
    return moved / mass * n / len(sums)
