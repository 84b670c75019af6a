"""Two measures by the network simplex: on listed arcs, or on all pairs with generated arcs.

It minimises ``<C, P>`` over ``P >= 0`` with row sums at most ``a``, column sums at most ``b``, and
a given mass; or ``<C - price, P>`` at any mass. For all pairs no matrix is needed. The simplex
runs on a few arcs for each point, a c-transform finds those of negative reduced cost
``C[i, j] - price - f[i] - g[j]``, and the two alternate. The first arcs come from the same problem
at a coarser scale: Schmitzer (2016), "A sparse multiscale algorithm for dense optimal transport".
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from skmpot._core.parts import SparsePart
from skmpot._utils.arrays import FORBIDDEN, Array, weighted_quantile

from . import simplex
from .basis import Basis, Matching, read_off, solve_on_arcs, trial_near
from .basis import NoMatchingError as NoMatchingError
from .c_transform import (
    Best,
    Coordinates,
    Matrix,
    Pricing,
    Stored,
    c_transform,
    coordinates,
    distinct_arcs,
    norm_cost,
)
from .multiscale import Cells, Hierarchy, expand
from .norms import SQUARED
from .promising import promising_arcs
from .simplex import least_rise, split_potentials

MOST_LISTED_PAIRS = 130_000  # matrix entries, up to which listing all is quicker than searching
FIRST_CELLS = 100  # of a measure at the coarsest level, which is solved from scratch
GROWTH = 3  # of the cells from level to level: more means fewer levels, of more rounds each
_FIRST_ARCS = 8  # per point, to start with: more make the rounds fewer, but slower
_NEW_ARCS = 4  # per point, added in a round
_KEPT_ARCS = 12  # per point, that stay when the list has grown too long
_COARSE_GAP = 0.05  # share of `hidden_gap`, below which solving a coarse level further is no use

Pairs = tuple[Array, Array, Array]  # rows, columns and costs
IsDone = Callable[[Matching], bool]


def match_arcs(
    rows: Array,
    columns: Array,
    costs: Array,
    a: Array,
    b: Array,
    *,
    mass: float | None = None,
    price: float | None = None,
    start: Matching | None = None,
    allow_less: bool = False,
) -> Matching:
    """The cheapest plan on the arcs that sends at most ``a`` and delivers at most ``b``.

    It has the given ``mass``, or else any mass and the least ``<costs - price, plan>``. Given
    both, it is the latter with at most that mass. Where the mass does not fit, ``allow_less``
    returns the cheapest plan of the most mass that does. ``start`` is an earlier answer, on any
    arcs and costs; it saves the most if the weights and the mass are the same.
    """
    rows, columns = (np.require(index, np.intp, ["C", "W"]) for index in (rows, columns))
    costs = np.require(costs, float, ["C", "W"])
    basis, solve = Basis(a, b, mass), partial(solve_on_arcs, rows, columns, costs)
    solve(basis, price, start)
    matching = read_off(basis, price, allow_less, solve)
    if basis.has_weightless:
        matching.cover_weightless(rows, columns, costs)
    return matching


def match_dense(
    costs: Array | Matrix,
    a: Array,
    b: Array,
    *,
    mass: float | None = None,
    price: float | None = None,
    start: Matching | None = None,
    is_done: IsDone | None = None,
    allow_less: bool = False,
) -> Matching:
    """As `match_arcs`, on all pairs.

    ``is_done`` sees the plan and a feasible dual after each round, and may accept them.
    """
    matrix = Stored(costs) if isinstance(costs, np.ndarray) else costs
    if start is not None or _is_small(matrix) or (points := coordinates(matrix)) is None:
        return _match(matrix, Basis(a, b, mass), price, start, None, None, is_done, allow_less)
    scales, level = Multiscale(matrix, points, a, b, mass, price), None
    n_levels = int(np.log(max(matrix.shape) / FIRST_CELLS) / np.log(GROWTH))
    for depth in range(n_levels, 0, -1):
        level = scales.match_cells(scales.cells(max(matrix.shape) / GROWTH**depth), level)
    return scales.match_points(level, is_done, allow_less)


def match_near(
    matrix: Matrix, a: Array, b: Array, g: Array, *, mass: float, is_done: IsDone
) -> Matching:
    """As `match_dense`, from the best arcs under a guess ``g`` of the columns' potential."""
    rows, columns = promising_arcs(matrix, g)
    f = np.full(len(a), FORBIDDEN)
    np.minimum.at(f, rows, matrix.at(rows, columns) - g[columns])
    arcs = np.column_stack([rows, columns])
    return _match(matrix, Basis(a, b, mass), None, None, (f, g), arcs, is_done, allow_less=False)


@dataclass(frozen=True)
class Level:
    """A matching between cells."""

    cells: Sequence[Cells]
    matching: Matching

    @property
    def plan(self) -> SparsePart:
        pairs = np.column_stack([self.matching.rows, self.matching.columns])
        return SparsePart(tuple(map(len, self.cells)), pairs, self.matching.masses)


class Multiscale:
    """One problem at any scale, with the points in the order of their hierarchies.

    With ``as_if_large``, even tiny levels start from a few arcs and have to search for the rest.
    """

    def __init__(
        self,
        cost: Matrix,
        points: Coordinates,
        a: Array,
        b: Array,
        mass: float | None,
        price: float | None,
        as_if_large: bool = False,
    ) -> None:
        most = np.inf if mass is None else 2 * mass  # more weight would only pull a cell's centre
        sides = (points.X, a), (points.Y, b)
        self.hierarchies = [Hierarchy(X, np.minimum(r, most)) for X, r in sides]
        self.orders = [hierarchy.order for hierarchy in self.hierarchies]
        self.points = [hierarchy.finest for hierarchy in self.hierarchies]
        self._cost, self._norm, self._weight = cost.subset(*self.orders), points.norm, points.weight
        self._mass, self._price, self._as_if_large = mass, price, as_if_large

    def cells(self, count: float) -> list[Cells]:
        return [hierarchy.into(count) for hierarchy in self.hierarchies]

    def match_cells(self, cells: Sequence[Cells], coarser: Level | None) -> Level:
        def is_done(matching: Matching) -> bool:
            return matching.gap <= _COARSE_GAP * self.hidden_gap(Level(cells, matching))

        return Level(cells, self._match(cells, coarser, is_done, allow_less=True))

    def match_points(
        self, coarser: Level | None, is_done: IsDone | None, allow_less: bool = False
    ) -> Matching:
        """The last level, with the points in the caller's order."""
        accepts = is_done and (lambda matching: is_done(matching.renumbered(*self.orders)))
        return self._match(self.points, coarser, accepts, allow_less).renumbered(*self.orders)

    def hidden_gap(self, level: Level) -> float:
        """The gap that pooling may hide: ``2 * r * r'`` for cells of radii ``r`` and ``r'``."""
        (first, second), matching, weight = level.cells, level.matching, self._weight
        excess = 2 * weight * first.radii[matching.rows] * second.radii[matching.columns]
        if self._norm != SQUARED:
            excess = np.sqrt(matching.costs**2 + weight * excess) - matching.costs
        return float(matching.masses @ excess)

    def refine(
        self, level: Level, cells: Sequence[Cells], k: int = 1
    ) -> tuple[Array, Best, SparsePart]:
        """Carry a level to finer cells: the rows' potential, its c-transform, and a plan."""
        coarse = level.matching
        ranks = c_transform(self._between(cells[0], level.cells[1]), coarse.g).least
        F = np.minimum(ranks, weighted_quantile(ranks, cells[0].weights, coarse.mass))
        back = c_transform(self._between(*cells).T, F, k)
        return F, back, expand(level.plan, level.cells, cells, np.full(2, 0.5), [ranks, back.least])

    def _between(self, rows: Cells, columns: Cells) -> Matrix:
        if rows.is_finest and columns.is_finest:
            return self._cost
        return norm_cost(self._norm, self._weight, rows.points, columns.points)

    def _match(
        self,
        cells: Sequence[Cells],
        coarser: Level | None,
        is_done: IsDone | None,
        allow_less: bool,
    ) -> Matching:
        """Start from each cell's best arcs under the coarser potentials, and the coarser plan's."""
        matrix, (a, b) = self._between(*cells), (side.weights for side in cells)
        guess = arcs = None
        if coarser is not None and (self._as_if_large or not _is_small(matrix)):
            n_arcs = 2 if self._as_if_large else _FIRST_ARCS
            F, back, plan = self.refine(coarser, cells, n_arcs)
            level = weighted_quantile(back.least, b, coarser.matching.mass)
            level = level if self._price is None else min(level, self._price - F.max())
            guess = F, np.minimum(back.least, level)
            forth = c_transform(matrix, guess[1], n_arcs)
            near = np.column_stack(distinct_arcs(forth.columns, back.columns))
            arcs = np.vstack([near, plan.tuples])
        basis = Basis(a, b, self._mass)
        return _match(matrix, basis, self._price, None, guess, arcs, is_done, allow_less)


def _is_small(matrix: Matrix) -> bool:
    return matrix.shape[0] * matrix.shape[1] <= MOST_LISTED_PAIRS


def _match(
    matrix: Matrix,
    basis: Basis,
    price: float | None,
    start: Matching | None,
    guess: tuple[Array, Array] | None,
    arcs: Array | None,
    is_done: IsDone | None,
    allow_less: bool,
) -> Matching:
    accepted = _solve(matrix, basis, price, start, guess, arcs, is_done)
    solve = partial(_solve, matrix)
    return accepted or _with_weightless(read_off(basis, price, allow_less, solve), matrix)


def _with_weightless(matching: Matching, matrix: Matrix) -> Matching:
    """The simplex ignores points of no weight, but the dual must hold for them too."""
    if matching.basis.has_weightless:
        broken = Pricing(matrix)(matching.f + matching.price, matching.g, 1, 0.0)
        matching.cover_weightless(*broken, matrix.at(*broken))
    return matching


def _solve(
    matrix: Matrix,
    basis: Basis,
    price: float | None,
    start: Matching | None,
    guess: tuple[Array, Array] | None = None,
    arcs: Array | None = None,
    is_done: IsDone | None = None,
) -> Matching | None:
    """Make ``basis`` optimal, or return the matching that ``is_done`` accepts before."""
    n, m = matrix.shape
    if arcs is None and _is_small(matrix):
        rows, columns = np.arange(n).repeat(m), np.tile(np.arange(m), n)
        listed = np.require(matrix.rows(slice(None)).ravel(), float, ["C", "W"])
        solve_on_arcs(rows, columns, listed, basis, price, start)
        return None
    if guess is None and start is not None and (len(start.f), len(start.g)) == (n, m):
        F, G, trial = start.f, start.g, trial_near(start.price, start.basis.is_short)
    else:
        F, G = guess or _sampled_guess(matrix, basis, price)
        trial = trial_near(float(F.max() + G.max()))
    trial, pricing = trial if price is None else float(price), Pricing(matrix)
    if arcs is None:
        pairs = _search(pricing, basis, F, -G, _FIRST_ARCS)
    else:
        pairs = arcs[:, 0].copy(), arcs[:, 1].copy(), pricing.at(*arcs.T)
    if start is not None and basis.adopt(start.basis):
        rows, columns, _ = basis.pairs()
        basis.take_costs(basis.arcs(rows, columns, matrix.at(rows, columns), trial))
    return _generate_arcs(pricing, basis, pairs, trial, price is None, is_done)


def _generate_arcs(
    pricing: Pricing,
    basis: Basis,
    pairs: Pairs,
    trial: float,
    may_rise: bool,
    is_done: IsDone | None,
) -> Matching | None:
    """Optimise on ``pairs`` and add those that would enter, until there are none."""
    n = len(basis.a)
    arcs = basis.arcs(*pairs, trial)
    basis.optimise(arcs)
    while True:
        u, v = basis.potentials[:n], basis.potentials[n:-2]
        is_short = may_rise and basis.is_short
        sides = pricing.by_side(*_of_weighted(basis, u, v), _NEW_ARCS, -1.2 * basis.tolerance)
        for side, ends in enumerate(sides):  # either side's search gives a feasible dual
            found = *ends, pricing.at(*ends)
            if len(found[0]) and is_done and not is_short:
                matching = _with_weightless(_with_feasible_dual(basis, found, side), pricing.cost)
                if is_done(matching):
                    return matching
        if len(found[0]):
            rows, columns, costs = map(np.append, _pruned(pairs, u, v), found)
            pairs = rows, columns, costs
            arcs = basis.arcs(*pairs, trial)
            if basis.optimise(arcs):
                continue
        if not is_short:
            return None
        # Mass is still unmatched: raise the trial price until some arc enters.
        as_tail, as_head = split_potentials(basis.links, basis.values)
        rows, columns, costs = _search(pricing, basis, as_tail[:n], as_head[n:-2], 1)
        rises = costs - (as_tail[rows] - as_head[n + columns])
        rise = rises.min(initial=least_rise(basis.links, basis.values, *arcs))
        if rise == np.inf:
            return None
        arcs.costs[-1] = trial = simplex.trial_above(trial + rise, basis.tolerance)
        basis.optimise(arcs)


def _with_feasible_dual(basis: Basis, violated: Pairs, side: int) -> Matching:
    """The basis's plan, with the potentials of one side lowered until these arcs are feasible."""
    (rows, columns, costs), matching = violated, basis.matching()
    reduced = costs - matching.price - matching.f[rows] - matching.g[columns]
    potentials = [matching.f, matching.g]
    falls = np.zeros(len(potentials[side]))
    np.minimum.at(falls, violated[side], reduced)
    potentials[side] = potentials[side] + falls
    return replace(matching, f=potentials[0], g=potentials[1], is_optimal=False)


def _of_weighted(basis: Basis, u: Array, v: Array) -> tuple[Array, Array]:
    """The nodes' potentials as a c-transform takes them, with the weightless points excluded."""
    return np.where(basis.a > 0, u, -np.inf), np.where(basis.b > 0, -v, -np.inf)


def _search(pricing: Pricing, basis: Basis, u: Array, v: Array, k: int) -> Pairs:
    """The best arcs of the points with weight."""
    rows, columns = pricing(*_of_weighted(basis, u, v), k)
    return rows, columns, pricing.at(rows, columns)


def _pruned(pairs: Pairs, u: Array, v: Array) -> Pairs:
    """The arcs of least reduced cost, once the list has outgrown its size by half."""
    rows, columns, costs = pairs
    most = _KEPT_ARCS * (len(u) + len(v))
    if len(costs) <= 1.5 * most:
        return pairs
    reduced = costs - (u[rows] - v[columns])
    best = np.sort(np.argpartition(reduced, most)[:most])
    return rows[best], columns[best], costs[best]


def _sampled_guess(matrix: Matrix, basis: Basis, price: float | None) -> tuple[Array, Array]:
    """Potentials from the same problem on a sample, where the points have no coordinates."""
    most = min(basis.mass, basis.a.sum(), basis.b.sum())
    if most == 0:
        return np.zeros(len(basis.a)), np.zeros(len(basis.b))
    rng = np.random.default_rng(0)
    (rows, a), (columns, b) = (_sample(np.minimum(r, most), rng) for r in (basis.a, basis.b))
    mass = None if basis.mass == np.inf else min(basis.mass, a.sum(), b.sum())
    coarse = match_dense(
        matrix.subset(rows, columns), a, b, mass=mass, price=price, allow_less=True
    )
    F = c_transform(matrix.subset(slice(None), columns), coarse.g, below=coarse.price).least
    G = c_transform(matrix.subset(rows, slice(None)).T, coarse.f, below=coarse.price).least
    return F, G - coarse.price


def _sample(weights: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Points drawn at even steps of mass, in a random order, and weights of the same total."""
    size = max(len(weights) // GROWTH, min(len(weights), FIRST_CELLS))
    order = rng.permutation(len(weights))
    reached = np.cumsum(weights[order])
    drawn = order[np.searchsorted(reached / reached[-1], (np.arange(size) + 0.5) / size)]
    points, counts = np.unique(drawn, return_counts=True)
    return points, counts / size * reached[-1]
