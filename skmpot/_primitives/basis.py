"""A basis of the network simplex, its optimisation on listed arcs, and the matching it gives."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skmpot._utils.arrays import FORBIDDEN, Array

from . import simplex
from .simplex import COST, LAST, PARENT, POTENTIAL, arrange, least_rise, look_up

_WORK_BETWEEN_INTERRUPTS = 50_000_000  # arcs and nodes visited; about a tenth of a second
_HEADROOM = 0.25  # share added to an earlier price: usually enough, and keeps the basis useful
_MASS_TOLERANCE = 1e-10  # share of the mass that may fail to fit, by rounding errors
_UNRESOLVED = 1e6  # in a matching's resolution: a smaller cost has too few correct digits
_HUGE = 1e9  # in a matching's resolution: a larger cost has digits to spare
_MOST_RESOLVES = 6  # one for each order of huge costs; rounding errors could go on for ever


class Network(NamedTuple):
    """Arcs between nodes. The last one carries what is not matched, at the trial price."""

    tails: Array
    heads: Array
    costs: Array


@dataclass(frozen=True)
class Matching:
    """A plan, which puts ``masses`` at ``rows`` and ``columns``, and a feasible dual.

    ``f, g <= 0``, and ``price + f[i] + g[j] <= cost + resolution`` on every arc.
    """

    rows: Array
    columns: Array
    masses: Array
    costs: Array  # of a unit of mass on each of these arcs
    f: Array
    g: Array
    price: float
    resolution: float
    basis: Basis
    is_optimal: bool = True

    @property
    def mass(self) -> float:
        return float(self.masses.sum())

    @property
    def cost(self) -> float:
        return float(self.masses @ self.costs)

    @property
    def gap(self) -> float:
        """By how much ``<costs - price, plan>`` may exceed its least value."""
        bound = float(self.f @ self.basis.a + self.g @ self.basis.b)
        return self.cost - self.price * self.mass - bound

    def renumbered(self, rows: Array, columns: Array) -> Matching:
        """The same, with row ``i`` as ``rows[i]`` and column ``j`` as ``columns[j]``."""
        old, f, g = self.basis, np.empty_like(self.f), np.empty_like(self.g)
        basis = Basis(old.a, old.b, old.mass)
        nodes = np.r_[rows, len(f) + columns, old.source + np.arange(2)]
        f[rows], g[columns], basis.a[rows], basis.b[columns] = self.f, self.g, old.a, old.b
        basis.links[:, nodes], basis.values[:, nodes] = old.links, old.values
        basis.links[: LAST + 1] = nodes[basis.links[: LAST + 1]]
        basis.tolerance, basis.n_pivots = old.tolerance, old.n_pivots
        return replace(
            self, rows=rows[self.rows], columns=columns[self.columns], f=f, g=g, basis=basis
        )

    def cover_weightless(self, rows: Array, columns: Array, costs: Array) -> None:
        """Lower the potentials of the points of no weight until these arcs are feasible."""
        reduced = costs - self.price - self.f[rows] - self.g[columns]
        sides = (self.f, self.basis.a, rows), (self.g, self.basis.b, columns)
        for potential, weights, points in sides:
            chosen = (weights[points] == 0) & (reduced < 0)
            np.minimum.at(potential, points[chosen], reduced[chosen] * (1 + 4 * simplex.EPS))


class Basis:
    """A feasible tree for matching at most ``mass``; without one, any mass."""

    def __init__(self, a: Array, b: Array, mass: float | None) -> None:
        self.a, self.b = np.array(a, dtype=float), np.array(b, dtype=float)
        self.mass = np.inf if mass is None else float(mass)
        self.source = len(a) + len(b)
        self.links = np.empty((6, self.source + 2), np.uint32)
        self.values = np.zeros((4, self.source + 2))
        self.tolerance = 0.0  # a reduced cost this small counts as 0
        self.n_pivots = 0
        simplex.initial_basis(self.links, self.values, self.a, self.b, self.mass)

    @property
    def potentials(self) -> Array:
        return self.values[POTENTIAL]

    @property
    def is_short(self) -> bool:
        """Whether the trial price leaves some of the mass unmatched."""
        return bool(self.links[PARENT, self.source] == self.source + 1)

    @property
    def has_weightless(self) -> bool:
        return bool(np.count_nonzero(self.a) + np.count_nonzero(self.b) < self.source)

    def adopt(self, other: Basis) -> bool:
        """Take a copy of the tree of ``other``, if it is for the same masses."""
        has_same_weights = np.array_equal(self.a, other.a) and np.array_equal(self.b, other.b)
        if fits := has_same_weights and self.mass == other.mass:
            self.links, self.values = other.links.copy(), other.values.copy()
        return fits

    def arcs(self, rows: Array, columns: Array, costs: Array, price: float) -> Network:
        """The network on these pairs. With any mass allowed, none above the price is of use."""
        ceiling = min(price, FORBIDDEN) if self.mass == np.inf else FORBIDDEN
        arcs = Network(*arrange(rows, columns, costs, self.a, self.b, ceiling))
        arcs.costs[-1] = price
        return arcs

    def pairs(self, nodes: Array | None = None) -> tuple[Array, Array, Array]:
        """Rows, columns and costs of the arcs above ``nodes``; by default, of all pairs."""
        if nodes is None:
            nodes = np.flatnonzero(self.links[PARENT, : self.source] < self.source)
        parents = self.links[PARENT][nodes].astype(np.intp)
        rows, columns = np.minimum(nodes, parents), np.maximum(nodes, parents) - len(self.a)
        return rows, columns, self.values[COST][nodes]

    def take_costs(self, arcs: Network) -> None:
        """Give the tree the costs of ``arcs``. A missing arc costs over the price, so it leaves."""
        costs = look_up(self.links[PARENT], *arcs)
        size = np.abs(costs[costs < arcs.costs[-1]]).max(initial=0.0) * len(costs)
        ceiling = simplex.trial_above(arcs.costs[-1], 1e-9 * size)
        np.minimum(costs, ceiling, out=self.values[COST])

    def optimise(self, arcs: Network) -> int:
        """Pivot until no arc can enter; return the number of pivots."""
        before, self.tolerance = self.n_pivots, -1.0
        budget = _WORK_BETWEEN_INTERRUPTS + 2 * len(arcs.costs)
        while self.tolerance < 0:
            n_pivots, self.tolerance = simplex.optimise(self.links, self.values, *arcs, budget)
            self.n_pivots += n_pivots
        return self.n_pivots - before

    def matching(self) -> Matching:
        masses = simplex.read_plan(self.links, self.values, self.a, self.b, self.mass)
        nodes = masses.nonzero()[0]
        rows, columns, costs = self.pairs(nodes)
        n, potentials = len(self.a), self.potentials
        f = np.minimum(potentials[:n], 0.0)
        g = np.minimum(potentials[-2] - potentials[n:-2], 0.0)
        price = 0.0 - float(potentials[-2])
        return Matching(
            rows, columns, masses[nodes], costs, f, g, price, 1.5 * self.tolerance, self
        )


def solve_on_arcs(
    rows: Array,
    columns: Array,
    costs: Array,
    basis: Basis,
    price: float | None,
    start: Matching | None,
) -> None:
    """Make ``basis`` optimal. Without a price, raise a trial price until no more mass fits."""
    arcs = basis.arcs(rows, columns, costs, np.inf if price is None else price)
    if price is None and start is None:
        arcs.costs[-1] = simplex.trial_above(arcs.costs[:-1].max(), 0.0)
    elif price is None and start is not None:
        arcs.costs[-1] = trial_near(start.price, start.basis.is_short)
    if start is not None and basis.adopt(start.basis):
        basis.take_costs(arcs)
    basis.optimise(arcs)
    while price is None and basis.is_short:
        rise = least_rise(basis.links, basis.values, *arcs)
        if rise == np.inf:
            break
        arcs.costs[-1] = simplex.trial_above(arcs.costs[-1] + rise, basis.tolerance)
        basis.optimise(arcs)


def trial_near(price: float, was_short: bool = False) -> float:
    """The first trial price, after a similar problem ended at this one."""
    return price + (0.0 if was_short else _HEADROOM * abs(price))


# solve(basis, price, start) makes a basis optimal, on the costs in hand.
Solve = Callable[[Basis, float | None, Matching | None], object]


class NoMatchingError(ValueError):
    """The allowed pairs cannot carry the mass."""


def read_off(basis: Basis, price: float | None, allow_less: bool, solve: Solve) -> Matching:
    """The matching of ``basis``, if it has the mass that was asked for."""
    matching = basis.matching()
    if price is None and not allow_less and _falls_short(matching):
        raise NoMatchingError(
            f"The allowed pairs carry a mass of at most {matching.mass:.9g}, not {basis.mass:.9g}."
        )
    return _resolved(matching, price, solve, _MOST_RESOLVES)


def _falls_short(matching: Matching) -> bool:
    return matching.basis.is_short and matching.mass < matching.basis.mass * (1 - _MASS_TOLERANCE)


def _resolved(matching: Matching, price: float | None, solve: Solve, n_resolves: int) -> Matching:
    """A huge price, or huge costs in use, hide the differences among the other costs.

    Hold the huge pairs fixed, and solve the rest again. The cost only falls, so the dual stands.
    """
    sizes, floor = np.abs(matching.costs), _UNRESOLVED * matching.resolution
    is_price_unresolved = price is not None and abs(price) < floor
    are_many_unresolved = 10 * np.count_nonzero(sizes[sizes < floor]) > len(sizes)
    if not ((is_price_unresolved or are_many_unresolved) and n_resolves):
        return matching
    basis, is_huge = matching.basis, sizes > _HUGE * matching.resolution
    mass = float(matching.masses[~is_huge].sum())
    if not is_huge.any():
        if is_price_unresolved or not _falls_short(matching):
            return matching
        price = None  # a huge price only sets the mass, which is now known
    elif price is not None:
        mass = max(mass, basis.mass - matching.masses[is_huge].sum())
    a = _room(basis.a, matching.rows, matching.masses, is_huge)
    b = _room(basis.b, matching.columns, matching.masses, is_huge)
    rest = Basis(a, b, mass)
    solve(rest, price, None)
    return _joined(matching, is_huge, _resolved(rest.matching(), price, solve, n_resolves - 1))


def _room(weights: Array, points: Array, masses: Array, is_held: Array) -> Array:
    """What the held masses leave of each weight, free of rounding errors in either direction."""
    held, free = (np.bincount(points, masses * mask, len(weights)) for mask in (is_held, ~is_held))
    return np.maximum(np.where(held < weights * (1 - 1e-12), weights - held, 0.0), free)


def _joined(matching: Matching, is_held: Array, rest: Matching) -> Matching:
    """The held pairs of ``matching`` and those of ``rest``, with the dual of ``matching``."""
    rows, columns, masses, costs = (
        np.concatenate([getattr(matching, name)[is_held], getattr(rest, name)])
        for name in ("rows", "columns", "masses", "costs")
    )
    _, first, place = np.unique(
        rows.astype(np.int64) * len(matching.g) + columns, return_index=True, return_inverse=True
    )
    masses = np.bincount(place, masses)
    return replace(
        matching, rows=rows[first], columns=columns[first], masses=masses, costs=costs[first]
    )
