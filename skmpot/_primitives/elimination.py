"""Soft and hard minima of a sum of pair terms over three or four axes, by variable elimination.

The soft minimum over ``c`` of ``AC[a, c] + BC[b, c]`` is ``-eta * log`` of the matrix product of
the kernels ``exp(-AC / eta)`` and ``exp(-BC / eta).T``. At a small eta the kernels would underflow,
so their least entries are raised. The product then gives a lower bound, which is exact unless the
sum is tiny. The few tiny sums that matter are computed term by term.
"""

from collections.abc import Iterator

import numpy as np

from skmpot._utils.arrays import BLOCK_SIZE, FORBIDDEN, Array, row_blocks, soft_min
from skmpot._utils.compiled import kernel
from skmpot._utils.deadline import stop_if_overdue

Edges = dict[tuple[int, int], Array]

# Log of a kernel's largest entry. A product of three cannot overflow.
TOP = 225.0
# Log of its least entry. Its product with a large one is not a slow denormal number.
BOTTOM = -330.0
# Multiples of eta above the least term, at which one is lost to rounding: exp(-35) = 6e-16.
_PRECISION = 35.0
# For each of its terms, a sum of products of three kernels must reach this to be exact.
LEAST_EXACT = float(np.exp(2 * TOP + BOTTOM + _PRECISION))
# The least product of two kernels that may be multiplied by a third.
_LEAST_PRODUCT = float(np.exp(TOP + BOTTOM))
# Tuples, up to which it is quicker to try them all than to prune.
_MOST_UNPRUNED = 10**7
# Multiply-adds of a product between two checks for Ctrl-C.
_PIECE = 1 << 32
# Rows of a block, for a matrix product to run at full speed.
_FEWEST_ROWS = 64
# Terms that a kernel sums between two checks for Ctrl-C: about 0.2 s.
_MOST_SUMMED = 1 << 28
# The largest size of a binary exponent, of which two can be added.
_LARGEST_LOG = 1e300
# Added to a small whole exponent, it leaves that of a float64 in the lowest bits of the sum.
_EXPONENT_BIAS = 2.0**52 + 1023


def oriented(edges: Edges, a: int, b: int) -> Array:
    """The matrix between axes ``a`` and ``b``, with ``a`` along its rows."""
    return edges[a, b] if a < b else edges[b, a].T


def sides(edges: Edges, a: int, b: int) -> tuple[Array, Array, Array]:
    """``AB``, ``AC`` and ``BC``, where ``c`` is the remaining one of three axes."""
    c = 3 - a - b
    return oriented(edges, a, b), oriented(edges, a, c), oriented(edges, b, c)


def wide_kernel(costs: Array, least: Array | float, eta: float) -> Array:
    """``exp(TOP + (least - costs) / eta)``, raised to ``exp(BOTTOM)``."""
    stop_if_overdue()
    exponent = least - costs
    exponent /= eta
    exponent += TOP
    return np.exp(np.maximum(exponent, BOTTOM, out=exponent), out=exponent)


def product(A: Array, B: Array) -> Array:
    """``A @ B``, in pieces between which Ctrl-C and ``max_time`` are checked."""
    result = np.empty((len(A), B.shape[1]))
    for rows in row_blocks(len(A), B.size, _PIECE):
        np.dot(A[rows], B, out=result[rows])
    return result


def bound_pairs(AB: Array | float, AC: Array, BC: Array, eta: float) -> tuple[Array, Array]:
    """For each ``(a, b)`` a lower bound on the soft minimum over ``c``, and where it is exact."""
    least_a = np.minimum(AC.min(axis=1, keepdims=True), FORBIDDEN)
    least_b = np.minimum(BC.min(axis=1, keepdims=True), FORBIDDEN)
    sums = product(wide_kernel(AC, least_a, eta), wide_kernel(BC, least_b, eta).T)
    exact = sums > AC.shape[1] * np.exp(TOP + BOTTOM + _PRECISION)
    bounds = np.log(sums, out=sums)
    bounds -= 2 * TOP
    bounds *= -eta
    bounds += AB
    bounds += least_a
    bounds += least_b.T
    return bounds, exact


def soft_product(AC: Array, BC: Array, eta: float) -> Array:
    """For each ``(a, b)``, the exact soft minimum of ``AC[a, c] + BC[b, c]`` over ``c``."""
    if eta:
        values, exact = bound_pairs(0.0, AC, BC, eta)
        inexact = np.flatnonzero(~exact.all(axis=1))
    else:
        values, inexact = np.empty((len(AC), len(BC))), np.arange(len(AC))
    if len(inexact):
        CB = np.ascontiguousarray(BC.T)
        for block in row_blocks(len(inexact), CB.size, _MOST_SUMMED):
            rows = np.ascontiguousarray(AC[inexact[block]])
            values[inexact[block]] = _soft_min_plus(rows, CB, eta) if eta else _min_plus(rows, CB)
    return np.minimum(values, FORBIDDEN, out=values)


def _soft_min_plus(AC: Array, CB: Array, eta: float) -> Array:
    """The product of kernels whose entries have a mantissa and an exponent of any size."""
    unit, factors = eta * np.log(2), []
    for costs in (AC, CB):
        logs = np.minimum(costs, min(FORBIDDEN, _LARGEST_LOG * float(unit))) / -unit
        exponents = np.floor(logs)
        factors += [np.exp2(logs - exponents), exponents]
    sums, exponents = _wide_product(*factors)
    return -unit * (np.log2(sums) + exponents)


def settle_pairs(AB: Array, AC: Array, BC: Array, a: Array, b: Array, eta: float) -> Array:
    """The soft minimum over ``c`` for the listed pairs, term by term."""
    if len(a) > len(AC):
        AC, BC = np.ascontiguousarray(AC), np.ascontiguousarray(BC)
    values = AB[a, b]
    for block in row_blocks(len(a), AC.shape[1]):
        values[block] += soft_min(AC[a[block]] + BC[b[block]], eta)
    return values


def settle_rows(AB: Array, AC: Array, BC: Array, eta: float, tilt: Array | float = 0.0) -> Array:
    """Values for each ``(a, b)`` whose soft minimum along a row is that over ``b`` and ``c``.

    Any ``tilt`` on ``c`` gives the same minima. They come quickest if ``AC - tilt`` and
    ``BC + tilt`` are least at the same ``c``. A soft minimum is below the minimum, so at ``eta=0``
    one rules most pairs out.
    """
    if not eta and AB.size * AC.shape[1] <= _MOST_UNPRUNED:
        return AB + _min_plus(np.ascontiguousarray(AC), np.ascontiguousarray(BC.T))
    tilted = AC - tilt
    pruning_eta = eta or _pruning_eta(tilted)
    values, exact = bound_pairs(AB, tilted, BC + tilt, pruning_eta)
    every, likely = np.arange(len(values)), values.argmin(axis=1)
    ceiling = settle_pairs(AB, AC, BC, every, likely, eta)
    contenders = values < np.minimum(ceiling + (40 * eta or pruning_eta / 100), FORBIDDEN)[:, None]
    a, b = np.nonzero(contenders & ~exact if eta else contenders)
    if not eta:
        values.fill(np.inf)
    values[every, likely] = ceiling
    values[a, b] = settle_pairs(AB, AC, BC, a, b, eta)
    return values


class Elimination:
    """For each pair of points on the axes ``p`` and ``q``, the soft minimum over the other two.

    For a block of such pairs, the terms with the other axes ``b`` and ``c`` add up to two matrices
    ``AB`` and ``AC`` with a row for each pair. With ``BC`` they form a triangle. So the work is
    that of all tuples, in matrix products, and the memory is that of the terms.

    ``values`` is flat, and holds lower bounds until `settle` makes them exact.
    """

    def __init__(self, edges: Edges, p: int, q: int, eta: float) -> None:
        b, c = [axis for axis in range(4) if axis not in (p, q)]
        self._axes = p, q, b, c
        self._to_b, self._to_c = (
            [np.ascontiguousarray(oriented(edges, axis, other)) for axis in (p, q)]
            for other in (b, c)
        )
        self._PQ, self._BC, self._eta = oriented(edges, p, q).ravel(), edges[b, c], eta
        self.values, self._is_exact = self._bounds(eta or _pruning_eta(self._BC))
        self._is_exact &= eta > 0

    def blocks(self, n_entries: int) -> Iterator[slice]:
        longest = max(self._BC.shape)
        return row_blocks(n_entries, longest, max(BLOCK_SIZE // 2, _FEWEST_ROWS * longest))

    def settle(self, entries: Array) -> None:
        """Make these entries of ``values`` exact."""
        entries, eta = entries[~self._is_exact[entries]], self._eta
        for rows in self.blocks(len(entries)):
            block = entries[rows]
            minima = soft_min(settle_rows(*self._sides(block), eta), eta)
            self.values[block] = minima + self._PQ[block]
        self._is_exact[entries] = True

    def settled(self, entries: Array, potential: Array) -> Array:
        """``values[entries] - potential``, exact wherever a row's soft minimum needs it."""
        if not self._is_exact.all():
            bounds, rows = self.values[entries] - potential, np.arange(len(entries))
            likely = bounds.argmin(axis=1)
            self.settle(entries[rows, likely])
            least = self.values[entries[rows, likely]] - potential[likely]
            ceiling = np.minimum(least + _PRECISION * self._eta, FORBIDDEN)
            self.settle(entries[bounds < ceiling[:, None]])
        return self.values[entries] - potential

    def argmin(self, entries: Array) -> dict[int, Array]:
        """For each of these entries, the indices on all axes at which the sum is least."""
        AB, AC, BC = self._sides(entries)
        b = settle_rows(AB, AC, BC, 0.0).argmin(axis=1)
        indices = *np.divmod(entries, len(self._to_b[1])), b, (AC + BC[b]).argmin(axis=1)
        return dict(zip(self._axes, indices, strict=True))

    def _sides(self, entries: Array) -> tuple[Array, Array, Array]:
        """The triangle with a row for each of these entries of ``values``."""
        first, second = np.divmod(entries, len(self._to_b[1]))
        AB, AC = (of_p[first] + of_q[second] for of_p, of_q in (self._to_b, self._to_c))
        return AB, AC, self._BC

    def _bounds(self, eta: float) -> tuple[Array, Array]:
        least_bc = min(self._BC.min(), FORBIDDEN)
        between = wide_kernel(self._BC, least_bc, eta)
        sums, bounds = np.empty(len(self._PQ)), self._PQ + least_bc
        for rows in self.blocks(len(sums)):
            (to_b, least_b), (to_c, least_c) = (
                _log_kernel_of_sum(*terms, rows.start, rows.stop, eta)
                for terms in (self._to_b, self._to_c)
            )
            through_c = np.exp(to_c, out=to_c) @ between.T
            sums[rows] = raised_product(through_c, np.exp(to_b, out=to_b)).sum(axis=1)
            bounds[rows] += least_b + least_c
        bounds -= eta * (np.log(sums) - 3 * TOP)
        return bounds, sums > self._BC.size * LEAST_EXACT


def _pruning_eta(costs: Array) -> float:
    """About the lowest eta at which a kernel still spans the entries that may be in a minimum."""
    probe = np.minimum(costs[:: 1 + len(costs) // 8], FORBIDDEN)
    excess = probe - probe.min(axis=1, keepdims=True)
    excess = np.sort(excess[(excess > 1e-100) & (excess < 1e100)])
    return float(excess[len(excess) // 4]) / 300 if len(excess) else 1.0


@kernel
def _log_kernel_of_sum(
    first: Array, second: Array, start: int, stop: int, eta: float
) -> tuple[Array, Array]:
    """The log of `wide_kernel`, and the row minima, for some sums of a row of each matrix."""
    logs, minima = np.empty((stop - start, first.shape[1])), np.empty(stop - start)
    for i in range(stop - start):
        one, other = first[(start + i) // len(second)], second[(start + i) % len(second)]
        row, least = logs[i], FORBIDDEN
        for j in range(len(row)):
            row[j] = one[j] + other[j]
            if row[j] < least:
                least = row[j]
        for j in range(len(row)):
            row[j] = max((least - row[j]) * (1 / eta) + TOP, BOTTOM)
        minima[i] = least
    return logs, minima


@kernel
def raised_product(products: Array, third: Array) -> Array:
    """Multiply products of two kernels by a third, in place, and clear of denormal numbers."""
    for i in range(products.shape[0]):
        for j in range(products.shape[1]):
            products[i, j] = max(products[i, j], _LEAST_PRODUCT) * third[i, j]
    return products


@kernel
def _min_plus(AC: Array, CB: Array) -> Array:
    """``min(AC[a, c] + CB[c, b] over c)``."""
    minima = np.full((AC.shape[0], CB.shape[1]), np.inf)
    for a in range(AC.shape[0]):
        row = minima[a]
        for c in range(AC.shape[1]):
            first, seconds = AC[a, c], CB[c]
            for b in range(len(row)):
                row[b] = min(row[b], first + seconds[b])
    return minima


@kernel
def _wide_product(
    A: Array, A_exponents: Array, B: Array, B_exponents: Array
) -> tuple[Array, Array]:
    """``(A * 2**A_exponents) @ (B * 2**B_exponents)`` in the same form, without an exponential."""
    sums = np.zeros((A.shape[0], B.shape[1]))
    tops = np.full((A.shape[0], B.shape[1]), -np.inf)
    for a in range(A.shape[0]):
        row, top = sums[a], tops[a]
        for c in range(A.shape[1]):
            first, seconds = A_exponents[a, c], B_exponents[c]
            for b in range(len(row)):
                top[b] = max(top[b], first + seconds[b])
        for c in range(A.shape[1]):
            first, seconds, factor, factors = A_exponents[a, c], B_exponents[c], A[a, c], B[c]
            for b in range(len(row)):
                biased = np.float64(max(first + seconds[b] - top[b], -100.0) + _EXPONENT_BIAS)
                power = np.int64(biased.view(np.int64) << 52).view(np.float64)
                row[b] += factor * factors[b] * power
    return sums, tops
