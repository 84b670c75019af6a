"""A good plan at a cost linear in the measures: match each in turn with some common atoms.

An atom lies at the mean of what it receives, and with the shares ``w`` the cost is
``sum(w[k] * mass * |x - atom|**2)`` over all the measures' plans. Matching and averaging alternate,
as in Cuturi and Doucet (2014), "Fast computation of Wasserstein barycenters". Few atoms come to
rest quickly, and are then split to start more. Costs and prices are squared distances.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from skmpot._core.parts import Part
from skmpot._plan.star import Entries, Leg, StarPart
from skmpot._primitives.basis import Matching
from skmpot._primitives.network import match_arcs, match_dense
from skmpot._primitives.norms import SQUARED, distances_at
from skmpot._primitives.promising import promising_squares
from skmpot._solve.common.problem import AMPLE_WEIGHT, Problem
from skmpot._solve.common.rounding import fill_greedily, fill_in_order
from skmpot._utils.arrays import Array
from skmpot._utils.compiled import kernel
from skmpot._utils.deadline import is_late

from .cost import FreeSupportCost, squared
from .plan import room_left

_LIGHTEST_ATOM = 1e-7  # mass; the simplex could take a lighter one for a rounding error
_SLIVER = 1e-12  # share of an entry's mass that is not worth cutting off


@dataclass(frozen=True)
class Star:
    """Atoms of these ``masses``, which each measure's leg fills."""

    problem: Problem[FreeSupportCost]
    masses: Array
    legs: list[Leg]
    potentials: list[Array]  # of the points in the last matchings; at most 0
    matchings: dict[int, Matching] = field(default_factory=dict)  # the same, for their bases

    @classmethod
    def of_one_atom(cls, problem: Problem[FreeSupportCost]) -> Star:
        """Each measure sends the mass that is nearest to the mean of their medians."""
        cost, legs = problem.cost, []
        measures = list(zip(cost.points, problem.weights, strict=True))
        centre = cost.shares @ np.array([_median(X, r) for X, r in measures])
        for X, r in measures:
            sent = fill_in_order(r, np.square(X - centre).sum(axis=1), 1.0)
            points = np.flatnonzero(sent)
            legs.append(Leg(np.zeros(len(points), np.intp), points, sent[points]))
        return cls(problem, np.ones(1), legs, [np.zeros(n) for n in cost.shape])

    @classmethod
    def matched_with(cls, problem: Problem[FreeSupportCost], atoms: Array, masses: Array) -> Star:
        """Each measure fills these atoms at the least cost."""
        found = [
            match_dense(squared(atoms, X), masses, r, mass=float(masses.sum()), allow_less=True)
            for X, r in zip(problem.cost.points, _ample(problem), strict=True)
        ]
        legs = [Leg(last.rows, last.columns, last.masses) for last in found]
        return cls(problem, masses, legs, [last.g for last in found], dict(enumerate(found)))

    @cached_property
    def atoms(self) -> Array:
        shares = self.problem.cost.shares
        return sum((w * self._means(k, self.legs[k]) for k, w in enumerate(shares)), np.zeros(1))

    @cached_property
    def costs(self) -> Array:
        """Of a unit of each atom's mass."""
        cost, totals = self.problem.cost, np.zeros(len(self.masses))
        for X, w, (atoms, points, masses) in zip(cost.points, cost.shares, self.legs, strict=True):
            squares = distances_at(SQUARED, self.atoms, X, atoms, points)
            totals += w * np.bincount(atoms, masses * squares, len(totals))
        return totals / self.masses

    @property
    def cost(self) -> float:
        return float(self.masses @ self.costs)

    @cached_property
    def scatters(self) -> Array:
        """For each atom and feature, the cost that is due to the spread within single legs.

        More atoms can remove this part. The rest is the spread between the legs' means.
        """
        cost, totals = self.problem.cost, np.zeros(self.atoms.shape)
        for k, (atoms, points, masses) in enumerate(self.legs):
            squares = np.square(cost.points[k][points] - self._means(k, self.legs[k])[atoms])
            _add_rows(totals, atoms, cost.shares[k] * masses, squares, np.arange(len(atoms)))
        return totals

    def marginal_costs(self) -> Array:
        """What a little more of each atom would cost: its own cost, and what others would lose."""
        totals = np.zeros(len(self.masses))
        for w, f, leg in zip(self.problem.cost.shares, self.potentials, self.legs, strict=True):
            totals -= w * np.bincount(leg.atoms, leg.masses * f[leg.points], len(totals))
        return self.costs + totals / self.masses

    def rematched(self, leaves_out: bool, lead: Array | float = 0.0) -> Star:
        """Match each measure in turn with the atoms, which follow.

        A measure's part in an atom draws it to its old points. If it ``leaves_out`` that part, and
        meets the mean ``z`` of the others, the passes are fewer and end lower. A point then adds
        ``w * (1 - w) * |x - z|**2`` to the cost. The measures aim ahead of the atoms by ``lead``.
        """
        atoms, shares = self.atoms + lead, self.problem.cost.shares
        legs, potentials, matchings = list(self.legs), list(self.potentials), dict(self.matchings)
        for k, (w, weights) in enumerate(zip(shares, _ample(self.problem), strict=True)):
            if is_late():
                break
            before, rest = self._means(k, legs[k]), 1 - w if leaves_out and w < 1 else 1.0
            found = self._matched(k, before + (atoms - before) / rest, weights, rest)
            legs[k] = Leg(found.rows, found.columns, found.masses)
            potentials[k], matchings[k] = found.g, found
            atoms = atoms + w * (self._means(k, legs[k]) - before)
        return replace(self, legs=legs, potentials=potentials, matchings=matchings)

    def split(self, n_atoms: int) -> Star:
        """Cut the atoms of most scatter at their legs' means, until there are ``n_atoms``."""
        star = self
        while (n_new := n_atoms - len(star.masses)) > 0:
            entries, coordinates = star._sorted()
            weights = self.problem.cost.shares[entries.legs] * entries.masses
            lower = np.bincount(entries.atoms, weights * (entries.deviations(coordinates) < 0))
            scatters = star.scatters.max(axis=1)
            scatters[np.minimum(lower, star.masses - lower) < _LIGHTEST_ATOM] = 0.0
            chosen = np.argsort(-scatters, kind="stable")[:n_new]
            chosen = chosen[scatters[chosen] > scatters.mean() / 2]
            if not len(chosen):
                break
            star = star._cut(entries, chosen, lower[chosen] / star.masses[chosen])
        return star

    def halved(self, unit: float, n_atoms: int) -> Star:
        """Cut atoms into halves, of whole ``unit`` masses, until there are ``n_atoms``."""
        star = self
        while (n_new := n_atoms - len(star.masses)) > 0:
            counts = np.rint(star.masses / unit)
            chosen = np.argsort(-counts, kind="stable")[: min(n_new, np.count_nonzero(counts > 1))]
            if not len(chosen):
                break
            star = star._cut(star._sorted()[0], chosen, counts[chosen] // 2 / counts[chosen])
        return star

    def only(self, is_kept: Array) -> Star:
        """Without the other atoms."""
        numbers, legs = np.cumsum(is_kept) - 1, []
        for atoms, points, masses in self.legs:
            kept = is_kept[atoms]
            legs.append(Leg(numbers[atoms[kept]], points[kept], masses[kept]))
        return Star(self.problem, self.masses[is_kept], legs, self.potentials)

    def with_paying_tuples(self) -> Star:
        """With an atom for each tuple of unused points that pays, as far as they have room."""
        problem, cost = self.problem, self.problem.cost
        sides = zip(self.legs, cost.shape, strict=True)
        room = room_left(problem, [np.bincount(leg.points, leg.masses, n) for leg, n in sides])
        if not all(free.any() for free in room):
            return self
        unused = [np.where(free > 0, 0.0, -np.inf) for free in room]
        k = int(np.argmin(cost.shape))
        tuples = cost.best_tuples(cost.points[k][room[k] > 0], unused)
        tuples = cost.best_tuples(cost.means(tuples), unused)
        costs = cost.at(tuples)
        tuples = tuples[np.argsort(costs, kind="stable")[: np.sum(costs < problem.highest_price)]]
        masses = fill_greedily(tuples, room, 1 - float(self.masses.sum()))
        tuples, masses = tuples[masses > _LIGHTEST_ATOM], masses[masses > _LIGHTEST_ATOM]
        if not len(masses):
            return self
        atoms = len(self.masses) + np.arange(len(masses))
        legs = [
            Leg._make(map(np.append, leg, (atoms, points, masses)))
            for leg, points in zip(self.legs, tuples.T, strict=True)
        ]
        return Star(problem, np.append(self.masses, masses), legs, self.potentials)

    def paying(self) -> Star:
        """Without the atoms that cost more than the price."""
        pays = self.problem.cost.strength * self.costs < self.problem.highest_price
        return self if pays.all() else self.only(pays)

    def plan(self) -> tuple[list[Part], float]:
        """The plan and its cost, in the problem's units.

        A barycenter pays for the way to its atoms. Pair terms pay only for the way to the tuples'
        means, which the order along each atom's widest feature shortens.
        """
        cost = self.problem.cost
        if not len(self.masses):
            return [], 0.0
        entries, _ = self._sorted()
        part = StarPart.of(cost.shape, list(self._legs(entries, entries.atoms, entries.masses)))
        if cost.has_atoms:
            return [part.with_atoms_as_axis()], cost.strength * self.cost
        saved = part.scatter_of_sums(list(map(np.multiply, cost.shares, cost.points)))
        return [part], cost.strength * max(self.cost - saved, 0.0)

    def _matched(self, k: int, atoms: Array, weights: Array, scale: float) -> Matching:
        """The best leg on its present arcs and on those that its last potentials favour."""
        X, mass = self.problem.cost.points[k], float(self.masses.sum())
        promising = promising_squares(atoms, X, self.potentials[k] / scale)
        rows, columns = map(np.concatenate, zip(promising, self.legs[k], strict=False))
        arcs = rows, columns, scale * distances_at(SQUARED, atoms, X, rows, columns)
        start = self.matchings.get(k)
        return match_arcs(*arcs, self.masses, weights, mass=mass, start=start, allow_less=True)

    def _means(self, k: int, leg: Leg) -> Array:
        """Of what each atom receives from one measure."""
        X, (atoms, points, masses) = self.problem.cost.points[k], leg
        means = np.zeros((len(self.masses), X.shape[1]))
        _add_rows(means, atoms, masses / np.bincount(atoms, masses)[atoms], X, points)
        return means

    def _sorted(self) -> tuple[Entries, Array]:
        """The entries with each run in the order of its atom's widest feature, and that feature."""
        cost, widest, legs = self.problem.cost, self.scatters.argmax(axis=1), []
        for X, leg in zip(cost.points, self.legs, strict=True):
            order = np.lexsort([X[leg.points, widest[leg.atoms]], leg.atoms])
            legs.append(Leg._make(values[order] for values in leg))
        entries = Entries(cost.shape, legs)
        return entries, cost.pooled[entries.points, widest[entries.atoms]]

    def _cut(self, entries: Entries, chosen: Array, shares: Array) -> Star:
        """Leave the ``chosen`` atoms these shares of their runs, and give the rest to new ones."""
        n = len(self.masses)
        cuts, partners = np.full(n, np.inf), np.zeros(n, np.intp)
        cuts[chosen], partners[chosen] = shares, n + np.arange(len(chosen))
        stays = ((cuts[entries.atoms] - entries.places()) / entries.shares).clip(0.0, 1.0)
        stays = np.where(np.abs(stays - stays.round()) < _SLIVER, stays.round(), stays)
        old = self._legs(entries, entries.atoms, stays * entries.masses)
        new = self._legs(entries, partners[entries.atoms], (1 - stays) * entries.masses)
        legs = [Leg._make(map(np.append, *both)) for both in zip(old, new, strict=True)]
        masses = np.append(np.minimum(cuts, 1.0) * self.masses, (1 - shares) * self.masses[chosen])
        return Star(self.problem, masses, legs, self.potentials)

    def _legs(self, entries: Entries, atoms: Array, masses: Array) -> Iterator[Leg]:
        """The entries' points with other atoms and masses, where those are positive."""
        offsets = np.cumsum([0, *self.problem.cost.shape])
        fields = map(entries.by_leg, (atoms, entries.points - offsets[entries.legs], masses))
        for leg in map(Leg._make, zip(*fields, strict=True)):
            kept = leg.masses > 0
            yield Leg._make(values[kept] for values in leg)


def _median(X: Array, weights: Array) -> Array:
    """Of each feature. NumPy's weighted quantile would loop over them in Python."""
    order, features = X.argsort(axis=0), np.arange(X.shape[1])
    middle = (weights[order].cumsum(axis=0) >= weights.sum() / 2).argmax(axis=0)
    return X[order[middle, features], features]


def _ample(problem: Problem) -> Iterator[Array]:
    """The weights, with none so heavy that it would cost the simplex its digits."""
    return (np.minimum(r, AMPLE_WEIGHT) for r in problem.weights)


@kernel
def _add_rows(totals: Array, atoms: Array, masses: Array, X: Array, points: Array) -> None:
    """``totals[atoms] += masses * X[points]``, where an atom may occur many times."""
    for entry in range(len(atoms)):
        total, x, mass = totals[atoms[entry]], X[points[entry]], masses[entry]
        for axis in range(len(x)):
            total[axis] += mass * x[axis]
