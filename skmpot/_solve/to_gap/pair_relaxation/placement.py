"""A feasible plan, built by matching one node after another with the tuples so far.

Each matching is exact, by the network simplex, and has a price: a tuple is dropped once the
estimate of its whole cost exceeds it. So leftover mass never travels far. The mass that is then
lacking comes from the cheapest tuples that the spare weights allow.
"""

from collections.abc import Sequence

import numpy as np

from skmpot._core.parts import SparsePart
from skmpot._primitives.c_transform import c_transform
from skmpot._solve.common.problem import AMPLE_WEIGHT, MASS_TOLERANCE, Problem
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.rounding import cost_of, fill_in_order, trim
from skmpot._utils.arrays import FORBIDDEN, Array, ratio
from skmpot._utils.deadline import interruptible

from .cost import GraphCost
from .matching import Extender, PartialTuples, Places
from .relaxation import PairDual, PairPotentials, PairRelaxation

# Share of the price by which a kept tuple may exceed it, since its replacement would too.
_MARGIN = 0.1
# Share of a point's weight, within which the mass that it sends is rounded to all or none.
_SNAP = 0.01
# Multiples of eta that a point pays for sending more than it did in the relaxation.
_PENALTY = 10.0
# Start with this many times the missing mass, since pricing drops some.
_SURPLUS = 4.0
# Random tuples' costs. A forbidden pair costs this much, until a later matching separates it.
_BIG_M = 1e9
# Mass that a plan may lack, rather than give it a tuple.
_NEGLIGIBLE_MASS = MASS_TOLERANCE / 10
# Masses are multiples of this, so that their sums are exact: an error would become a tuple.
_GRAIN = 2.0**-52
# Share of a deadline's grace in which measures are matched again. The rest completes the plan.
_GRACE_TO_MATCH = 0.7


class Placement:
    """Nodes are matched breadth first. A *stand-in* estimates a term with a later node."""

    def __init__(self, problem: Problem[GraphCost], progress: Progress) -> None:
        self._problem, self._progress, self._cost = problem, progress, problem.cost
        self._weights = list(map(_in_grains, problem.cost.node_weights(problem.weights)))
        self._big_m = _BIG_M * problem.scale.random
        order = [len(self._weights) - 1 if self._cost.has_support else 0]
        for k in order:  # it grows, so that each node has a term with an earlier one
            order += [j for j in self._cost.neighbours[k] if j not in order]
        self._order = order
        # Until `build` gives it a relaxation to follow, near points make good tuples.
        ends = ((k, j) for k in order for j in self._cost.neighbours[k])
        self._guides = {(k, j): np.zeros(len(self._weights[k])) for k, j in ends}
        self._eta = 0.0
        self._earlier = {
            k: [j for j in self._cost.neighbours[k] if j in order[:place]]
            for place, k in enumerate(order)
        }

    def offer(self, plan: SparsePart) -> None:
        """Offer ``plan`` unless forbidden pairs have left it short."""
        if self._problem.admits(plan.marginals()):
            self._progress.offer_plan([plan], cost_of(self._problem, plan))
        self._progress.record_check()

    def build(self, relaxation: PairRelaxation, dual: PairDual) -> SparsePart:
        """A plan whose marginals follow the relaxation's, and whose tuples follow its dual."""
        self._guides, self._eta = dual.potentials, relaxation.eta
        u, root = dual.potentials, self._order[0]
        stand_ins, levels = {}, list(dual.levels)
        for k in self._order[:0:-1]:  # each node hands its level on to the earlier ones
            for j in self._earlier[k]:
                levels[j] += (share := levels[k] / len(self._earlier[k]))
                stand_ins[j, k] = relaxation.c_transform(j, k, u) + share
        targets = self._rounded(relaxation.targets)
        places = {}
        for k in self._order[1:]:
            later = self._later_terms(k, stand_ins)
            # Only a node with terms to come has a reason to keep to its target.
            first = targets[k] if later.any() else self._weights[k]
            room = np.concatenate([first, self._weights[k] - first])
            tier, points = np.divmod(np.flatnonzero(room), len(first))
            penalties = _PENALTY * self._eta * tier
            guide = np.sum([u[k, j] for j in self._earlier[k]], axis=0)[points] - penalties
            places[k] = Places(k, points, room[room > 0], penalties, later[points], guide)
        price = sum(dual.levels) + self._margin(self._progress.dual.price)
        plan = self._assemble(targets[root], places, stand_ins, price, np.inf, self._eta)
        return self.complete(plan)

    def nearest_costs(self) -> tuple[Array, Array]:
        """For each point of the first node, the cost of its nearest neighbours; and its weight."""
        root = self._order[0]
        return self._later_terms(root, self._nearest(self._weights)[1]), self._weights[root]

    def at_price(self, price: float) -> SparsePart:
        """Tuples that cost less than ``price``, of any mass."""
        return self._fill(self._weights, price, np.inf)

    def complete(self, part: SparsePart, price: float | None = None) -> SparsePart:
        """Add to ``part``, which is trimmed in place, until it has its mass; keep the cheapest.

        The tuples that it lacks cost about ``price``, by default that of the best dual.
        """
        problem, price = self._problem, self._progress.dual.price if price is None else price
        margin, growth = self._margin(price), 4.0
        trim(part, self._weights)
        missing = 1 - float(part.masses.sum())
        # Ignore small spare shares at first: they are many, and hold little mass.
        ignored, unit = np.clip(missing, 0.0, 2 * _SNAP), float(self._weights[0].max())
        while True:
            rooms = zip(self._weights, part.marginals(), strict=True)
            spare = [_in_grains((r - sent) * (r - sent > ignored * r)) for r, sent in rooms]
            most = _SURPLUS * max(missing, unit * np.ceil(_SNAP / _SURPLUS / unit))
            highest = price + margin if problem.price is None else problem.price
            part = part.merged(self._fill(spare, highest, most))
            before, missing = missing, 1 - float(part.masses.sum())
            if missing < _NEGLIGIBLE_MASS:
                break
            if problem.price is not None:
                if before - missing <= 1e-3 * (1 - missing):  # equal if no tuple pays
                    break
                continue
            if margin > self._big_m:
                if not (ignored or missing < before / 2):
                    break
                ignored = 0.0
            elif missing > before / 2:
                margin, growth, ignored = margin * growth, 2 * growth, 0.0
            # The less is missing, the less it matters what it costs.
            margin = max(margin, 0.02 * self._progress.target(self._progress.dual.bound) / missing)
        costs = self._cost.at(part.tuples)
        masses = fill_in_order(part.masses * (costs < problem.highest_price), costs, 1.0)
        masses[(masses < part.masses) & (masses < _NEGLIGIBLE_MASS)] = 0.0
        if problem.price is None and not costs.max(initial=0.0) < FORBIDDEN:
            masses = part.masses
        return SparsePart(part.shape, part.tuples[masses > 0], masses[masses > 0])

    def improve(self, plan: SparsePart) -> SparsePart:
        """Free each measure in turn, and match it again; only some, if the time runs out."""
        extender, u = Extender(self._cost, self._eta, self._big_m, 0), self._guides
        tuples = PartialTuples(plan.tuples, _in_grains(plan.masses), np.zeros(len(plan.masses)))
        with interruptible(_GRACE_TO_MATCH):
            for k, partners in enumerate(self._cost.neighbours[: len(self._problem.weights)]):
                points, none = np.arange(plan.shape[k]), np.zeros(plan.shape[k])
                guide = np.sum([u[k, j] for j in partners], axis=0)
                places = Places(k, points, self._weights[k], none, none, guide)
                tuples = extender.extend(tuples, partners, places, None, np.inf)
        return SparsePart(plan.shape, tuples.points, tuples.masses).merged()

    def _rounded(self, targets: list[Array]) -> list[Array]:
        """Marginals without the tiny masses that the entropy leaves.

        They take whole points where the relaxation is only a guide, or where all points weigh the
        same, since an optimum then matches them one to one.
        """
        weights = self._weights
        rounded: list[Array] = []
        takes_whole_points = not self._cost.is_tree or np.ptp(np.concatenate(weights)) == 0
        for target, r in zip(targets, weights, strict=True):
            shares = ratio(target, r)
            if len(rounded) == len(self._cost.shape):  # a fixed support
                rounded.append(target * (target > _SNAP / max(self._cost.axes)))
            elif takes_whole_points:
                filled = fill_in_order(r, -shares, float(target.sum()))
                rounded.append(r * (filled > _SNAP * r))
            else:
                rounded.append(np.where(shares > 1 - _SNAP, r, target * (shares > _SNAP)))
        return list(map(_in_grains, rounded))

    def _margin(self, price: float) -> float:
        span = price - self._problem.least
        return _MARGIN * max(span, 0.0) + _PENALTY * self._eta * len(self._cost.terms)

    def _later_terms(self, k: int, stand_ins: PairPotentials) -> Array:
        terms = (stand_ins[k, j] for j in self._cost.neighbours[k] if j not in self._earlier[k])
        return sum(terms, np.zeros(len(self._weights[k])))

    def _fill(self, spare: Sequence[Array], price: float, most: float) -> SparsePart:
        """Cheap tuples within the ``spare`` weights."""
        return self._assemble(spare[self._order[0]], *self._nearest(spare), price, most, 0.0)

    def _nearest(self, spare: Sequence[Array]) -> tuple[dict[int, Places], PairPotentials]:
        """The places with ``spare`` weight, and the nearest of them as stand-ins."""
        available = [np.flatnonzero(room) for room in spare]
        stand_ins: PairPotentials = {}
        places = {}
        for k in self._order[:0:-1]:
            points, earlier = available[k], self._earlier[k]
            later = self._later_terms(k, stand_ins)[points]
            places[k] = Places(k, points, spare[k][points], np.zeros(len(points)), later, -later)
            for j in earlier:
                term = self._cost.submatrix(j, k, available[j], points)
                stand_ins[j, k] = np.zeros(len(spare[j]))
                least = c_transform(term, later / -len(earlier)).least
                stand_ins[j, k][available[j]] = np.minimum(least, self._big_m)
        return places, stand_ins

    def _assemble(
        self,
        masses: Array,
        places: dict[int, Places],
        stand_ins: PairPotentials,
        price: float,
        most: float,
        eta: float,
    ) -> SparsePart:
        """At most the mass ``most``, in tuples that start from these ``masses`` at the root."""
        root, estimates = self._order[0], self._later_terms(self._order[0], stand_ins)
        used = np.flatnonzero((masses > 0) & (estimates < price))
        tuples = PartialTuples(
            np.zeros((len(used), len(self._order)), np.intp), masses[used], estimates[used]
        )
        tuples.points[:, root] = used
        # With cycles the first plan is rough anyway, and each round scans many terms.
        n_rounds = 1 if eta and not self._cost.is_tree else 2
        extender = Extender(self._cost, eta, self._big_m, n_rounds)
        for k in self._order[1:]:
            for j in self._earlier[k]:
                tuples.estimates[:] -= stand_ins[j, k][tuples.points[:, j]]
            tuples = extender.extend(tuples, self._earlier[k], places[k], price, most)
        return SparsePart(self._cost.axes, tuples.points, tuples.masses)


def _in_grains(masses: Array) -> Array:
    """Rounded down to multiples of a grain."""
    return np.floor(np.minimum(masses, AMPLE_WEIGHT) / _GRAIN) * _GRAIN
