"""Which batches are matched with which, and the optimal partial plans between their samples."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet, cophenet, linkage
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist, pdist, squareform

from skmpot._core.graphs import Pair
from skmpot._primitives.basis import Matching
from skmpot._primitives.network import match_arcs
from skmpot._primitives.norms import pairs_below
from skmpot._utils.arrays import Array, weighted_quantile
from skmpot._utils.threads import map_in_threads

from .samples import Sample, thin


class OverlapThreshold(NamedTuple):
    """A link passes if its plan has the mass ``overlap``, or it has this `Link.coverage`."""

    overlap: float = np.inf
    coverage: float = np.inf


# Batches that pass this as given may be aligned already. Less would pass by chance.
TOUCHING = OverlapThreshold(coverage=0.1)
# While batches move, prices are raised until links that pass this connect them all. More would
# pull together batches that share little.
BONDED = OverlapThreshold(coverage=0.2)
# A sample of fewer points overstates its batch's price, and so counts for less in a pair's.
_RELIABLE_SIZE = 100
# An automatic price equals some squared distance. On a lattice many pairs would tie with it, so it
# is lowered by this factor.
_TIE_BREAK = 0.9999
# Points of a sample from which the distance to another is estimated.
_SHORTFALL_PROBES = 40


@dataclass(frozen=True)
class Link:
    """The plan between the samples ``a`` and ``b``."""

    a: int
    b: int
    plan: Matching
    counts: Array  # the plan's masses, as numbers of points
    covered: tuple[Array, Array]  # which points of each lie within the price of the other sample
    coverage: float  # their share of the mass, on the side where it is larger

    @property
    def reliability(self) -> float:
        """The plan's weight in least squares: the square of its mass.

        Where little matches, much of that is the edge of one population against another, as
        between sensors that have drifted far apart.
        """
        return self.plan.mass**2

    def passes(self, threshold: OverlapThreshold) -> bool:
        return self.plan.mass >= threshold.overlap or self.coverage >= threshold.coverage

    def marginals(self) -> tuple[Array, Array]:
        """The matched mass of each point of ``a``, and of ``b``."""
        plan = self.plan
        return (
            np.bincount(plan.rows, plan.masses, len(plan.f)),
            np.bincount(plan.columns, plan.masses, len(plan.g)),
        )

    def moves(self, points: Sequence[Array]) -> Array:
        """The vector from ``a`` to ``b`` along each arc of the plan."""
        return points[self.b][self.plan.columns] - points[self.a][self.plan.rows]


@dataclass
class Linker:
    """Matches the same pairs of samples again and again, each time from the last plans."""

    samples: Sequence[Sample]
    pairs: list[Pair]
    price: float | None  # the squared distance up to which points match; None is automatic
    n_jobs: int | None
    price_factor: float = 1.0  # multiplies the automatic prices
    capacity: float = 1.0  # multiplies the weights of the first sample
    _plans: dict[int, Matching] = field(default_factory=dict, init=False)
    _last: tuple[Sequence[Array], list[Link]] | None = field(default=None, init=False)

    @classmethod
    def of(
        cls, samples: Sequence[Sample], price: float | None, n_jobs: int | None, few: bool = False
    ) -> Linker:
        centres = np.array([sample.moments.mean for sample in samples])
        return cls(samples, choose_pairs(centres, few), price, n_jobs)

    @cached_property
    def radius(self) -> float:
        """The distance up to which points match at the automatic price: the scale of a step."""
        return self._automatic_price(self.samples) ** 0.5

    def price_of(self, samples: Sequence[Sample]) -> float:
        """The squared distance up to which points of these samples match."""
        return self._automatic_price(samples) if self.price is None else self.price

    def _automatic_price(self, samples: Sequence[Sample]) -> float:
        weights = np.array([min(s.size, _RELIABLE_SIZE) * (s.price > 0) for s in samples])
        # Batches of a single point have no price, so they take the frame's unit.
        mean = weights @ [s.price for s in samples] / weights.sum() if weights.any() else 1.0
        return self.price_factor * _TIE_BREAK * float(mean)

    def shifted(self, shifts: Array) -> list[Array]:
        return [sample.points + shift for sample, shift in zip(self.samples, shifts, strict=True)]

    def match(self, points: Sequence[Array], *, connect: bool = False) -> list[Link]:
        """A link for each pair. ``connect`` raises prices until `BONDED` links join all batches."""
        if self._last is None or not all(map(np.array_equal, points, self._last[0])):
            rises = dict.fromkeys(range(len(self.pairs)), 0.0)
            self._last = list(points), self._match_some(points, rises)
        return self.last_links(connect=connect)

    def last_links(self, *, connect: bool = False) -> list[Link]:
        """The links of the last match. They serve as well for points that have hardly moved."""
        assert self._last is not None
        points, links = self._last[0], list(self._last[1])
        if connect and not self.connects(links, BONDED):
            shortfalls = np.array([self._shortfall(points, link) for link in links])
            rises = bottlenecks(len(points), self.pairs, shortfalls)
            raised = {k: rise for k, rise in enumerate(rises) if rise > 0}
            for k, link in zip(raised, self._match_some(points, raised), strict=True):
                links[k] = link
        return links

    def groups(self, links: list[Link], threshold: OverlapThreshold) -> list[Array]:
        """The sets of batches that the links above the threshold connect."""
        return groups(len(self.samples), [(k.a, k.b) for k in links if k.passes(threshold)])

    def connects(self, links: list[Link], threshold: OverlapThreshold) -> bool:
        return len(self.groups(links, threshold)) == 1

    def weakest_overlap(self, links: list[Link]) -> float:
        """The least overlap that it takes to connect all batches."""
        unmatched = 1 - np.minimum([link.plan.mass for link in links], 1)
        return 1 - float(bottlenecks(len(self.samples), self.pairs, unmatched).max())

    def _match_some(self, points: Sequence[Array], rises: dict[int, float]) -> list[Link]:
        """The links of the pairs in ``rises``, each at its price plus that rise."""
        links = map_in_threads(lambda k: self._match_one(points, k, rises[k]), rises, self.n_jobs)
        return list(links)

    def _match_one(self, points: Sequence[Array], k: int, rise: float) -> Link:
        a, b = self.pairs[k]
        first, second = self.samples[a], self.samples[b]
        price = self.price_of([first, second])
        rows, columns, arc_costs = arcs = pairs_below(points[a], points[b], price + rise)
        weights = first.weights * (self.capacity if a == 0 else 1.0), second.weights
        plan = match_arcs(*arcs, *weights, price=price + rise, start=self._plans.get(k))
        self._plans[k] = plan
        counts = plan.masses * 2 / (1 / first.size + 1 / second.size)
        covered = np.zeros(len(points[a]), bool), np.zeros(len(points[b]), bool)
        covered[0][rows[arc_costs < price]] = covered[1][columns[arc_costs < price]] = True
        coverage = float(max(first.weights @ covered[0], second.weights @ covered[1]))
        return Link(a, b, plan, counts, covered, coverage)

    def _shortfall(self, points: Sequence[Array], link: Link) -> float:
        """About how far the link's price must rise for it to pass `BONDED`."""
        if link.passes(BONDED):
            return 0.0
        needed = np.inf
        for source, other in ((link.a, link.b), (link.b, link.a)):
            probes, weights = thin(self.samples[source].weights, _SHORTFALL_PROBES)
            distances = cdist(points[source][probes], points[other], "sqeuclidean").min(axis=1)
            needed = min(needed, weighted_quantile(distances, weights, BONDED.coverage))
        return max(needed / _TIE_BREAK - link.plan.price, 0.0)


def mean_overlap(links: list[Link]) -> float:
    return float(np.mean([link.plan.mass for link in links]))


# With more batches than this, each has only a few partners, and time is linear in their number.
_MAX_FOR_ALL_PAIRS = 9
# Partners among the nearest batches, which are the likeliest to share populations.
_N_NEAREST = 3
# Random cycles through all batches. They give short paths, along which errors cannot add up.
_N_RINGS = 2


def choose_pairs(centres: Array, few: bool) -> list[Pair]:
    """Pairs ``a < b`` that connect all batches, given a centre of each.

    ``few`` takes only a spanning tree and one ring, which is about half as many.
    """
    m = len(centres)
    if m <= _MAX_FOR_ALL_PAIRS // (2 if few else 1):
        return list(combinations(range(m), 2))
    distances = squareform(pdist(centres)) + 1  # SciPy reads 0 as no edge
    np.fill_diagonal(distances, np.inf)
    pairs = list(zip(*minimum_spanning_tree(distances).nonzero(), strict=True))
    nearest = np.argsort(distances, axis=1, kind="stable")[:, : 0 if few else _N_NEAREST]
    pairs += [(a, b) for a in range(m) for b in nearest[a]]
    rng = np.random.default_rng(0)
    for _ in range(1 if few else _N_RINGS):
        ring = rng.permutation(m)
        pairs += zip(ring, np.roll(ring, 1), strict=True)
    return sorted({(int(min(pair)), int(max(pair))) for pair in pairs})


def groups(m: int, pairs: list[Pair]) -> list[Array]:
    """The sets of batches that these pairs connect."""
    sets = DisjointSet(range(m))  # a sparse graph takes longer to build than a small plan to solve
    for a, b in pairs:
        sets.merge(a, b)
    return [np.array(sorted(members)) for members in sets.subsets()]


def bottlenecks(m: int, pairs: list[Pair], lengths: Array) -> Array:
    """For each pair, the minimum over the paths between the two of the path's longest edge."""
    matrix = np.full((m, m), lengths.max())
    a, b = np.transpose(pairs)
    matrix[a, b] = lengths
    return squareform(cophenet(linkage(matrix[np.triu_indices(m, 1)], "single")))[a, b]


def least_squares(
    samples: Sequence[Sample],
    links: list[Link],
    strengths: Array,
    pulls: Array,
    reference: int | None,
) -> Array:
    """The ``t`` of least ``sum(strength * |t[a] - t[b] - pull / strength|**2)`` over the links."""
    sums = np.zeros((len(samples), pulls.shape[1]))
    np.add.at(sums, [link.a for link in links], pulls)
    np.subtract.at(sums, [link.b for link in links], pulls)
    system = laplacian(len(samples), links, strengths)
    # Only differences are determined. The ridge picks one solution and is too small to bend it.
    system[np.diag_indices_from(system)] += 1e-9 * (system.max() or 1.0)
    steps = np.linalg.solve(system, sums)
    if reference is not None:
        return steps - steps[reference]
    return steps - np.average(steps, axis=0, weights=[sample.batch_weight for sample in samples])


def laplacian(m: int, links: list[Link], strengths: Array) -> Array:
    matrix = np.zeros((m, m))
    matrix[[link.a for link in links], [link.b for link in links]] = strengths
    matrix += matrix.T
    return np.diag(matrix.sum(axis=1)) - matrix
