"""The c-transform ``min(C[i, j] - potential[j] over j)``, with each row's best few columns.

It prices arcs, makes potentials feasible, and with a zero potential finds nearest neighbours.
Norms in few dimensions go through a k-d tree. All else is scanned in tiles.

A matrix product or single precision loses digits, so such a tile is lowered by its worst rounding
error. It then only selects candidate columns and bounds the others from below. The candidates'
values are recomputed from differences in double precision. A row in which another column might
still beat a candidate is scanned again, in double precision and finally with exact costs.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from skmpot._core.metric import Metric, PairCost
from skmpot._core.named_metrics import unit_vectors
from skmpot._utils.arrays import FORBIDDEN, Array, row_blocks
from skmpot._utils.compiled import kernel

from .kd_tree import KDTree, in_packets, insert
from .norms import ARC, CITYBLOCK, EUCLIDEAN, NORMS, SQUARED, cityblock_matrix, distances_at

MOST_TREE_FEATURES = 6  # dimensions; in more, a tree prunes too little to beat matrix products
_FARTHEST = 1e60  # coordinates above it may give forbidden costs; below its inverse, underflow
_TILE_SIZE = 1 << 18  # entries; a tile stays in the processor's cache until it is scanned
_TILE_COLUMNS = 2048  # leaves enough rows in a tile for an efficient matrix product
_RUN = 64  # entries that one vectorised comparison can skip
_LOWERED_NORMS = SQUARED, EUCLIDEAN, CITYBLOCK  # those that have a quick lower bound on a tile
_CENTRE_SAMPLE = 48  # points for a median; any centre within the cloud saves the digits


class Matrix(Protocol):
    """Costs that are stored, or computed when they are read."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def T(self) -> Matrix: ...

    def rows(self, rows: slice) -> Array: ...

    def at(self, rows: Array, columns: Array) -> Array: ...

    def subset(self, rows: Array | slice, columns: Array | slice) -> Matrix: ...


@dataclass(frozen=True)
class Stored:
    costs: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.costs.shape

    @property
    def T(self) -> Stored:
        return Stored(self.costs.T)

    def rows(self, rows: slice) -> Array:
        return self.costs[rows]

    def at(self, rows: Array, columns: Array) -> Array:
        return self.costs[rows, columns]

    def subset(self, rows: Array | slice, columns: Array | slice) -> Stored:
        chosen = self.costs[rows]
        return Stored(chosen[:, columns] if isinstance(columns, slice) else chosen.take(columns, 1))


class Best(NamedTuple):
    """Each row's best columns, padded with -1, and their ascending values, padded with inf."""

    columns: Array
    values: Array
    least: Array  # a lower bound on the whole row, up to the rounding of one value


class Coordinates(NamedTuple):
    """A cost as ``weight`` times a norm of `norms`, between the rows of ``X`` and of ``Y``."""

    norm: int
    weight: float
    X: Array
    Y: Array
    error: float = 0.0  # by which rounding in the metric's formula may give less

    def at(self, rows: Array, columns: Array) -> Array:
        rows, columns = (np.require(index, np.intp, ["C", "W"]) for index in (rows, columns))
        return self.weight * distances_at(self.norm, self.X, self.Y, rows, columns)


def norm_cost(norm: int, weight: float, X: Array, Y: Array) -> PairCost:
    """The inverse of `coordinates`. Under `ARC`, only the points' directions count."""
    if norm == ARC:
        X, Y = (
            np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
            for x, y, z in (X.T, Y.T)
        )
    name = next((name for name in NORMS if NORMS[name] == norm), "haversine")
    return PairCost(X, Y, Metric(name), weight)


def is_in_range(*points: Array) -> bool:
    """Whether distances among these points neither underflow, overflow nor count as forbidden."""
    reach = max(max(X.max(initial=0), -X.min(initial=0)) for X in points)
    return not reach or 1 / _FARTHEST < reach < _FARTHEST


def coordinates(cost: Matrix) -> Coordinates | None:
    """The same cost in a form that kernels compute, if it has one."""
    if not isinstance(cost, PairCost) or cost.stored is not None or not cost.metric.is_named:
        return None
    if cost.weight == 0:
        return Coordinates(SQUARED, 1.0, np.zeros((len(cost.X), 1)), np.zeros((len(cost.Y), 1)))
    name, weight, X, Y, error = cost.metric.function, cost.weight, cost.X, cost.Y, 0.0
    if not (is_in_range(X, Y) and 1 / _FARTHEST < weight < _FARTHEST):
        return None
    if name == "cosine":  # half the squared distance between the directions
        lengths = [np.linalg.norm(Z, axis=1, keepdims=True) for Z in (X, Y)]
        if min(side.min(initial=1.0) for side in lengths) < 1 / _FARTHEST:
            return None
        name, weight, X, Y = "sqeuclidean", weight / 2, X / lengths[0], Y / lengths[1]
        error = cost.weight * (X.shape[1] + 4) * float(np.finfo(float).eps)
    if name == "haversine":
        return Coordinates(ARC, weight, unit_vectors(X), unit_vectors(Y))
    if name not in NORMS:
        return None
    X, Y = (np.require(Z, float, ["C", "W"]) for Z in (X, Y))
    return Coordinates(NORMS[name], weight, X, Y, error)


def c_transform(
    cost: Matrix, potential: Array, k: int = 1, *, slack: float = 0.0, below: float | Array = np.inf
) -> Best:
    """Each row's ``k`` columns of least ``cost - potential``, among those ``below`` its limit.

    No column that is left out beats one of them by more than ``slack``. A potential of ``-inf``
    excludes its column, and forbidden pairs are never returned.
    """
    return CTransform(cost)(potential, k, slack=slack, below=below)


class CTransform:
    """`c_transform` of one cost under many potentials, which share the k-d tree."""

    def __init__(self, cost: Matrix) -> None:
        self.cost, self._coords = cost, coordinates(cost)
        self._tree = None
        if self._coords and self._coords.Y.shape[1] <= MOST_TREE_FEATURES and min(cost.shape):
            self._tree = KDTree(self._coords.Y, self._coords.norm)

    def __call__(self, potential: Array, k: int = 1, **options: Any) -> Best:
        """Search for the rows of the cost itself, with the options of `_search`."""
        return self.under(potential)(None, k, **options)

    def under(self, potential: Array) -> Callable[..., Best]:
        """Fix the potential. Returns ``search(X, k, slack)``, for any points X as the rows."""
        coords, tree = self._coords, self._tree
        fitted = tree.fit(potential / coords.weight) if coords and tree else None
        return partial(self._search, potential, fitted)

    def at(self, rows: Array, columns: Array) -> Array:
        """The costs of some pairs."""
        return (self._coords or self.cost).at(rows, columns)

    @cached_property
    def _packets(self) -> Array:
        assert self._coords is not None
        return in_packets(self._coords.X, len(self._coords.Y))

    def _search(
        self,
        potential: Array,
        fitted: tuple[Array, Array] | None,
        X: Array | None,
        k: int = 1,
        slack: float = 0.0,
        below: float | Array = np.inf,
        eta: float = 0.0,
        rng: np.random.Generator | None = None,
    ) -> Best:
        """With ``rng``, each value gains ``eta * log(E)``, for an exponential variate ``E``.

        The columns are then a sample, without replacement, from ``exp((potential - C) / eta)``.
        """
        cost, coords = self.cost, self._coords
        if X is not None:
            assert isinstance(cost, PairCost)
            cost = replace(cost, X=X, stored=None)
            coords = coords and coordinates(cost)
        limits = np.minimum(np.broadcast_to(below, cost.shape[0]), FORBIDDEN, dtype=float)
        noise = _Noise.draw(cost.shape, eta, rng)
        if coords and self._tree and fitted:
            unit, values = coords.weight, np.repeat(limits[:, None] / coords.weight, k, axis=1)
            rows = self._packets if X is None else in_packets(coords.X, len(coords.Y))
            scaled = slack / unit, eta / unit, (noise.logs / unit, noise.shifts)
            columns, least = self._tree.search(fitted, coords.X, rows, values, *scaled)
            values *= unit
            least *= unit
        else:
            columns, values, least = _by_tiles(cost, coords, potential, k, slack, limits, noise)
        values[columns < 0] = np.inf
        return Best(columns, values, least - coords.error if coords else least)


class Pricing:
    """The arcs of least reduced cost ``C[i, j] - f[i] - g[j]``, from both sides of a matrix."""

    def __init__(self, cost: Matrix) -> None:
        self.cost, self.shape = cost, cost.shape

    @cached_property
    def of_rows(self) -> CTransform:
        return CTransform(self.cost)

    @cached_property
    def of_columns(self) -> CTransform:
        return CTransform(self.cost.T)

    def at(self, rows: Array, columns: Array) -> Array:
        return self.of_rows.at(rows, columns)

    def __call__(
        self, f: Array, g: Array, k: int, below: float = np.inf, slack: float = 0.0
    ) -> tuple[Array, Array]:
        """The rows and columns of each point's ``k`` best arcs under ``below``."""
        *_, arcs = self.by_side(f, g, k, below, slack)
        return arcs

    def by_side(
        self, f: Array, g: Array, k: int, below: float = np.inf, slack: float = 0.0
    ) -> Iterator[tuple[Array, Array]]:
        """Yield the rows' best arcs; then, if more may exist, these and the columns' best."""
        row_limits, column_limits = (np.where(u > -np.inf, below, 0.0) + u for u in (f, g))
        of_rows = self.of_rows(g, k, slack=slack, below=row_limits).columns
        yield distinct_arcs(of_rows, np.empty((len(g), 0), np.intp))
        if below == np.inf or (of_rows[:, -1] >= 0).any():  # else every such arc is listed
            of_columns = self.of_columns(f, k, slack=slack, below=column_limits).columns
            yield distinct_arcs(of_rows, of_columns)


@kernel
def distinct_arcs(of_rows: Array, of_columns: Array) -> tuple[Array, Array]:
    """The union of each row's chosen columns and each column's chosen rows; -1 is padding."""
    size, count = of_rows.size + of_columns.size, 0
    rows, columns = np.empty(size, np.intp), np.empty(size, np.intp)
    for i in range(len(of_rows)):
        for j in of_rows[i]:
            rows[count], columns[count], count = i, j, count + (j >= 0)
    for j in range(len(of_columns)):
        for i in of_columns[j]:
            is_new = i >= 0
            for other in of_rows[i]:
                is_new &= other != j
            rows[count], columns[count], count = i, j, count + is_new
    return rows[:count], columns[:count]


class _Noise(NamedTuple):
    """Gumbel noise from n + m draws in place of n m: pair i, j gets ``logs[shifts[i] + j]``."""

    logs: Array
    shifts: Array

    @classmethod
    def draw(cls, shape: tuple[int, int], eta: float, rng: np.random.Generator | None) -> _Noise:
        if not eta or rng is None:
            return cls(np.zeros(sum(shape)), np.zeros(shape[0], np.intp))
        logs = eta * np.log(rng.standard_exponential(sum(shape)) + 1e-300)
        return cls(logs, rng.permutation(shape[0]).astype(np.intp))

    def of(self, rows: Array) -> _Noise:
        return _Noise(self.logs, self.shifts[rows])


class Tiles(NamedTuple):
    """``cost[i, j] - potential[j] >= offsets[i] + unit * (tile[i, j] + heights[j])``."""

    tiles: Iterator[tuple[int, int, Array]]  # each with its first row and column
    heights: Array
    unit: float
    offsets: Array


def _by_tiles(
    cost: Matrix,
    coords: Coordinates | None,
    potential: Array,
    k: int,
    slack: float,
    limits: Array,
    noise: _Noise,
) -> Best:
    n = len(limits)
    best = Best(np.full((n, k), -1, np.intp), np.full((n, k), np.inf), limits.copy())
    unproved = np.arange(n if (potential > -FORBIDDEN).any() else 0)
    for dtype in (np.float32, np.float64):
        if coords is None or coords.norm not in _LOWERED_NORMS or not len(unproved):
            break
        tiles = _lowered_tiles(coords._replace(X=coords.X[unproved]), potential, dtype)
        columns, bounds = _scan(tiles, k + 1, limits[unproved], noise.of(unproved))
        values = coords.at(unproved.repeat(k + 1), columns.ravel()).reshape(columns.shape)
        values += noise.logs[noise.shifts[unproved, None] + columns] - potential[columns]
        is_out = (columns < 0) | (values >= limits[unproved, None])
        columns[is_out], values[is_out] = -1, np.inf
        order = np.argsort(values, axis=1, kind="stable")[:, :k]
        best.columns[unproved] = np.take_along_axis(columns, order, axis=1)
        best.values[unproved] = values = np.take_along_axis(values, order, axis=1)
        best.least[unproved] = np.minimum(values[:, 0], bounds[:, k])
        unproved = unproved[np.minimum(values[:, -1], limits[unproved]) > bounds[:, k] + slack]
    if len(unproved):
        rest = cost if len(unproved) == n else cost.subset(unproved, slice(None))
        tiles = Tiles(_exact_tiles(rest), -potential, 1.0, np.zeros(len(unproved)))
        columns, values = _scan(tiles, k, limits[unproved], noise.of(unproved))
        best.columns[unproved], best.values[unproved] = columns, values
        best.least[unproved] = values[:, 0]
    return best


def tiles_below(cost: Matrix, potential: Array) -> Tiles:
    """``cost - potential`` in double precision, or just below it."""
    if (coords := coordinates(cost)) is None or coords.norm not in _LOWERED_NORMS:
        return Tiles(_exact_tiles(cost), -potential, 1.0, np.zeros(cost.shape[0]))
    tiles = _lowered_tiles(coords, potential, np.float64)
    return tiles._replace(offsets=tiles.offsets - coords.error)


def _exact_tiles(cost: Matrix) -> Iterator[tuple[int, int, Array]]:
    """A stored matrix is read in the order in which it lies in memory."""
    if isinstance(cost, PairCost) and cost.stored is not None:
        cost = Stored(cost.stored)
    if isinstance(cost, Stored) and cost.costs.strides[0] < cost.costs.strides[1]:
        for span in row_blocks(*cost.T.shape, 1 << 20):
            yield 0, span.start, np.require(cost.costs[:, span], float, ["F", "W"])
        return
    for rows in row_blocks(*cost.shape, 1 << 20 if isinstance(cost, Stored) else 1 << 16):
        yield rows.start, 0, np.require(cost.rows(rows), float, ["C", "W"])


def _rough_median(values: Array) -> Array:
    return np.median(values[:: 1 + len(values) // _CENTRE_SAMPLE], axis=0)


def _lowered_tiles(coords: Coordinates, potential: Array, dtype: type) -> Tiles:
    """Lower bounds in ``dtype``: by ``|x|**2 + |y|**2 - 2 * x @ y``, or a cityblock kernel."""
    (n, d), precision = coords.X.shape, np.finfo(dtype)
    # Twice the worst rounding error of a sum of this length, as a share of its terms' sizes.
    error, fine_error = (d + 8) * float(precision.eps), (d + 8) * float(np.finfo(float).eps)
    # Each about its centre, squared distances lose no digits to an offset or a shift.
    x_centre, y_centre = _rough_median(coords.X), _rough_median(coords.Y)
    x_centre = x_centre if coords.norm == SQUARED else y_centre
    X, Y, shift = coords.X - x_centre, coords.Y - y_centre, x_centre - y_centre
    is_open = potential > -FORBIDDEN
    heights = np.where(is_open, potential, potential.max()) / -coords.weight
    x_squares, y_squares = np.einsum("ij,ij->i", X, X), np.einsum("ij,ij->i", Y, Y)
    if coords.norm == SQUARED:
        offsets = np.square(X + shift).sum(axis=1)
        offsets -= error * x_squares + fine_error * (offsets + x_squares + shift @ shift)
        heights -= fine_error * (2 * y_squares + shift @ shift + np.abs(heights))
        heights += (1 - error) * y_squares - 2 * Y @ shift
    else:
        offsets = -error * np.abs(X).sum(axis=1)
        heights -= error * np.abs(Y).sum(axis=1)
    base = float(_rough_median(heights))
    heights -= base
    heights -= error * np.abs(heights) + fine_error * abs(base)
    power = 2 if coords.norm == SQUARED else 1
    sizes = x_squares.max() ** 0.5, y_squares.max() ** 0.5, np.abs(heights).max() ** (1 / power)
    length = max(*sizes, 1e-140)  # in this unit nothing overflows
    X, Y, unit = X / length, Y / length, length**power
    if coords.norm == EUCLIDEAN:
        x_squares, y_squares = ((1 - 2 * error) / length**2 * s for s in (x_squares, y_squares))
        X = np.column_stack([X, x_squares / -2, np.full(n, -0.5)])
        Y = np.column_stack([Y, np.ones(len(Y)), y_squares])
    if coords.norm == CITYBLOCK:
        X, Y = (np.pad(Z, [(0, 0), (0, -d % 4)]) for Z in (X, Y))
    left: Array = (X if coords.norm == CITYBLOCK else -2 * X).astype(dtype)

    def tiles() -> Iterator[tuple[int, int, Array]]:
        for span in row_blocks(len(Y), 1, _TILE_COLUMNS // (8 if coords.norm == CITYBLOCK else 1)):
            right: Array = np.ascontiguousarray(Y[span].T, dtype)
            for rows in row_blocks(n, right.shape[1], _TILE_SIZE):
                tile: Array = np.empty((rows.stop - rows.start, right.shape[1]), dtype)
                if coords.norm == CITYBLOCK:
                    cityblock_matrix(left[rows], right, tile)
                else:
                    np.matmul(left[rows], right, out=tile)
                if coords.norm == EUCLIDEAN:
                    np.sqrt(np.maximum(tile, 0, out=tile), out=tile)
                yield rows.start, span.start, tile

    underflow = unit * (4 * (d + 2) * float(precision.tiny)) ** (power / 2)
    heights = np.where(is_open, heights / unit, np.inf).astype(dtype)
    offsets = coords.weight * (offsets + base - underflow)
    return Tiles(tiles(), heights, coords.weight * unit, offsets)


def _scan(tiles: Tiles, k: int, limits: Array, noise: _Noise) -> tuple[Array, Array]:
    """The columns of each row's ``k`` least entries under its limit, and lower bounds on them."""
    dtype, columns = tiles.heights.dtype, np.full((len(limits), k), -1, np.intp)
    with np.errstate(over="ignore"):
        highest = ((limits - tiles.offsets) / tiles.unit).astype(dtype)
    if dtype != limits.dtype:
        highest = np.nextafter(highest, np.inf)
    values, logs = np.repeat(highest[:, None], k, axis=1), (noise.logs / tiles.unit).astype(dtype)
    state = tiles.heights, logs, noise.shifts, columns, values
    for row, column, tile in tiles.tiles:
        if tile.flags.c_contiguous:
            _keep_least(tile, row, column, *state)
        else:
            _keep_least_of_columns(tile.T, column, *state)
    values = tiles.offsets[:, None] + tiles.unit * values.astype(float)
    return columns, np.where(columns < 0, limits[:, None], values)


@kernel
def _keep_least(
    tile: Array,
    first_row: int,
    first_column: int,
    heights: Array,
    logs: Array,
    shifts: Array,
    columns: Array,
    values: Array,
) -> None:
    """Merge each row of ``tile`` into its ascending ``values``."""
    last, width = values.shape[1] - 1, tile.shape[1]
    n_runs, heights = (width + _RUN - 1) // _RUN, heights[first_column:]
    for i in range(first_row, first_row + len(tile)):
        row, noise, worst = tile[i - first_row], logs[shifts[i] + first_column :], values[i, last]
        run = i % n_runs  # each row starts elsewhere, or ties would send all to the same columns
        for _ in range(n_runs):
            start, stop = np.uint64(run * _RUN), np.uint64(min((run + 1) * _RUN, width))
            is_hit, run = False, run + 1 if run + 1 < n_runs else 0
            for j in range(start, stop):
                is_hit |= row[j] + heights[j] + noise[j] < worst
            for j in range(start, stop if is_hit else start):
                value = row[j] + heights[j] + noise[j]
                if value < worst and row[j] < FORBIDDEN:
                    insert(columns, values, i, first_column + np.int64(j), value)
                    worst = values[i, last]


@kernel
def _keep_least_of_columns(
    tile: Array,
    first: int,
    heights: Array,
    logs: Array,
    shifts: Array,
    columns: Array,
    values: Array,
) -> None:
    """The same for a transposed tile, which spans all the rows."""
    worst, last, is_noisy = np.empty(len(values)), values.shape[1] - 1, logs[0] != 0
    for i in range(len(values)):
        worst[i] = values[i, last]
    for j in range(first, first + len(tile)):
        line, height = tile[j - first], heights[j]
        for run in range(0, len(line), _RUN):
            start, stop, is_hit = np.uint64(run), np.uint64(min(run + _RUN, len(line))), is_noisy
            for i in range(start, stop):
                is_hit |= line[i] + height < worst[i]
            for i in range(start, stop if is_hit else start):
                value = line[i] + height + logs[shifts[i] + j]
                if value < worst[i] and line[i] < FORBIDDEN:
                    insert(columns, values, np.int64(i), j, value)
                    worst[i] = values[i, last]
