"""Soft c-transforms of many stored matrices in one call, on kernels without negligible entries.

A matrix's kernel is ``exp((absorbed[j] + least[i] - C[i, j]) / eta)``, where ``absorbed`` is an
earlier potential and ``least`` makes each row's largest entry 1. It is built anew once the
potential has moved so far that the entries left out could show (Schmitzer 2019, "Stabilized sparse
scaling algorithms for entropy regularized transport problems").
"""

from collections.abc import Sequence
from math import log
from sys import float_info

import numpy as np
from scipy.sparse import csr_array

from skmpot._utils.arrays import FORBIDDEN, Array, row_blocks
from skmpot._utils.compiled import kernel, vector_kernel

from .scalings import DEPTH

_DRIFT = 30.0  # in eta, that a potential may move: more rebuilds less often, but keeps more
_WHOLE_LINE = 0.3  # share of a line's entries, above which it is quicker to keep all, unindexed
_SINGLE_PRECISION = 1e-6  # relative error, down to which entries are stored as float32
_LOWEST_LOG = -80.0  # of an entry: its exponential is not denormal, even as a float32
_BLOCK_SIZE = 1 << 17  # entries that are built at once, and stay in the processor's cache


class TruncatedKernels:
    """For the costs ``scales[k] * matrices[k]``, or their transposes. Their rows lie end to end.

    Either way a kernel is stored by the *lines* of its matrix, since reading across them is slow.
    A sparse matrix forbids the pairs that it leaves out.
    """

    def __init__(
        self, matrices: Sequence[Array | csr_array], scales: Sequence[float], transposed: bool
    ) -> None:
        self._matrices, self._scales, self._transposed = matrices, scales, transposed
        sizes = [[*(C.T if transposed else C).shape, C.shape[0], C.size] for C in matrices]
        self._starts = np.cumsum([[0, 0, 0, 0], *sizes], axis=0)  # row, column, line and entry
        n_rows, n_columns, n_lines, n_entries = self._starts[-1]
        self._least, self._absorbed = np.empty(n_rows), np.zeros(n_columns)
        self._lengths = np.empty(n_lines, np.int64)
        # Room that no entry uses is never touched, and so takes no memory.
        self._places, self._room = np.empty(n_entries, np.uint32), np.empty(n_entries)
        self._built_for: tuple[float, float] | None = None

    def __call__(self, potentials: Array, eta: float, rtol: float) -> Array:
        """Each row's soft minimum of ``C[i, j] - potentials[j]``, to within ``rtol * eta``."""
        minima, stale = np.empty(len(self._least)), np.arange(len(self._matrices))
        entries = self._room.view(np.float32) if rtol >= _SINGLE_PRECISION else self._room
        kernels = self._starts, self._least, self._lengths, self._places, entries, self._transposed
        if self._built_for == (eta, rtol):
            least_sums = _soft_minima(stale, *kernels, potentials - self._absorbed, eta, minima)
            stale = stale[~(least_sums > np.exp(-_DRIFT))]
        if len(stale):
            self._built_for = None  # in case the time runs out
            for k in stale.tolist():
                self._build(k, potentials, eta, rtol, entries)
            self._built_for = eta, rtol
            _soft_minima(stale, *kernels, potentials - self._absorbed, eta, minima)
        return minima

    def _build(self, k: int, potentials: Array, eta: float, rtol: float, entries: Array) -> None:
        C, scale = self._matrices[k], self._scales[k]
        rows, columns, lines, kept = map(slice, *self._starts[k : k + 2].tolist())
        least, absorbed, lengths = self._least[rows], self._absorbed[columns], self._lengths[lines]
        least[:], absorbed[:] = FORBIDDEN, potentials[columns]
        of_lines, of_places = (absorbed, least) if self._transposed else (least, absorbed)
        depth, start = _DRIFT + log(len(absorbed) / max(rtol, float_info.epsilon)), kept.start
        if isinstance(C, csr_array):
            listed = C.indptr, C.indices, C.data, scale, of_lines, of_places, self._transposed
            _list_exponents(*listed, eta, depth, lengths, self._places[kept], entries[kept])
            exponents = entries[start : start + lengths.sum()]
            np.exp(exponents, out=exponents)
            return
        for block in row_blocks(len(C), C.shape[1], _BLOCK_SIZE):
            _lower(C[block], scale, of_lines[block], of_places, self._transposed)
        for block in row_blocks(len(C), C.shape[1], _BLOCK_SIZE):
            reduced = C[block], scale, of_lines[block], of_places, self._transposed
            out = lengths[block], self._places[start:], entries[start:]
            exponents = entries[start : start + _keep_exponents(*reduced, eta, depth, *out)]
            np.exp(exponents, out=exponents)  # NumPy's is vectorised, and Numba's is not
            start += len(exponents)


@kernel
def _lower(C: Array, scale: float, f: Array, g: Array, lowers_g: bool) -> None:
    """Lower ``g``, or else ``f``, until ``f[i] + g[j] <= scale * C[i, j]``."""
    n, lanes = len(g), np.empty(32)  # a running minimum is vectorised only in separate lanes
    for i in range(len(f)):
        line, height = C[i], f[i]
        if lowers_g:
            for j in range(n):
                g[j] = min(g[j], scale * line[j] - height)
            continue
        for lane in range(len(lanes)):
            lanes[lane] = height
        for start in range(0, n, len(lanes)):
            costs, heights = line[start:], g[start:]
            for lane in range(min(len(lanes), n - start)):
                lanes[lane] = min(lanes[lane], scale * costs[lane] - heights[lane])
        for lane in range(len(lanes)):
            f[i] = min(f[i], lanes[lane])


@kernel
def _keep_exponents(
    C: Array,
    scale: float,
    f: Array,
    g: Array,
    lowered_g: bool,
    eta: float,
    depth: float,
    lengths: Array,
    places: Array,
    exponents: Array,
) -> int:
    """Fill in the last three arrays for the entries within ``depth``; return their number."""
    n, end, logs = len(g), 0, np.empty(len(g))
    for i in range(len(f)):
        line, height, n_near = C[i], f[i], 0
        for j in range(n):
            # Rounded as in `_lower`, so that even among huge costs the best entry is exactly 0.
            least, absorbed = (g[j], height) if lowered_g else (height, g[j])
            logs[j] = (least - min(scale * line[j] - absorbed, FORBIDDEN)) * (1 / eta)
            n_near += logs[j] > -depth
        if n_near > _WHOLE_LINE * n:
            lengths[i], whole = n, exponents[end : end + n]
            for j in range(n):
                whole[j] = max(logs[j], _LOWEST_LOG)
            end += n
        else:
            lengths[i] = n_near
            for j in range(n if n_near else 0):
                if logs[j] > -depth:
                    places[end], exponents[end] = j, logs[j]
                    end += 1
    return end


@kernel
def _list_exponents(
    starts: Array,
    columns: Array,
    costs: Array,
    scale: float,
    f: Array,
    g: Array,
    lowers_g: bool,
    eta: float,
    depth: float,
    lengths: Array,
    places: Array,
    exponents: Array,
) -> None:
    """`_lower` and `_keep_exponents` for a sparse matrix."""
    for i in range(len(f)):
        height = f[i]
        for arc in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            j = np.uint64(columns[arc])
            if lowers_g:
                g[j] = min(g[j], scale * costs[arc] - height)
            else:
                height = min(height, scale * costs[arc] - g[j])
        f[i] = height
    end = 0
    for i in range(len(f)):
        first, height = end, f[i]
        for arc in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            j = np.uint64(columns[arc])
            least, absorbed = (g[j], height) if lowers_g else (height, g[j])
            exponent = (least - min(scale * costs[arc] - absorbed, FORBIDDEN)) * (1 / eta)
            places[end], exponents[end] = j, max(exponent, _LOWEST_LOG)
            end += exponent > -depth
        lengths[i] = end - first


@kernel
def _soft_minima(
    chosen: Array,
    starts: Array,
    least: Array,
    lengths: Array,
    places: Array,
    entries: Array,
    transposed: bool,
    moves: Array,
    eta: float,
    minima: Array,
) -> Array:
    """Fill in the ``minima`` of the ``chosen`` matrices; return the least row sum of each."""
    least_sums = np.full(len(chosen), np.inf)
    for turn, k in enumerate(chosen):
        first, last = starts[k], starts[k + 1]
        scalings, shift = moves[first[1] : last[1]], -np.inf
        for j in range(len(scalings)):
            shift = max(shift, scalings[j])
        for j in range(len(scalings)):
            scalings[j] = np.exp(max((scalings[j] - shift) / eta, -DEPTH))
        sums, lowest = minima[first[0] : last[0]], least[first[0] : last[0]]
        lines = lengths[first[2] : last[2]], places[first[3] :], entries[first[3] :]
        _multiply(*lines, transposed, scalings, sums)
        for i in range(len(sums)):
            if lowest[i] < FORBIDDEN:
                least_sums[turn] = min(least_sums[turn], sums[i])
                sums[i] = lowest[i] - shift - eta * np.log(sums[i])
            else:
                sums[i] = FORBIDDEN
    return least_sums


@vector_kernel
def _multiply(
    lengths: Array, places: Array, entries: Array, transposed: bool, scalings: Array, sums: Array
) -> None:
    start, width = np.uint64(0), len(sums) if transposed else len(scalings)
    for i in range(len(sums)):
        sums[i] = 0.0
    for i in range(len(lengths)):
        length, is_whole = np.uint64(lengths[i]), lengths[i] == width
        if transposed:
            scaling = scalings[i]
            for j in range(length if is_whole else np.uint64(0)):
                sums[j] += entries[start + j] * scaling
            for j in range(start, start if is_whole else start + length):
                sums[places[j]] += entries[j] * scaling
        else:
            total = 0.0
            for j in range(length if is_whole else np.uint64(0)):
                total += entries[start + j] * scalings[j]
            for j in range(start, start if is_whole else start + length):
                total += entries[j] * scalings[places[j]]
            sums[i] = total
        start += length
