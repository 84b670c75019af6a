"""The cost of a tuple as its spread about a free centre, and potentials that hold for all."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from skmpot._core.graphs import CompleteGraph
from skmpot._core.metric import Metric, PairCost
from skmpot._core.objectives import Barycentric, Objective, Pairwise
from skmpot._primitives.c_transform import Best, CTransform, c_transform
from skmpot._primitives.norms import ROUNDING
from skmpot._solve.common.certificate import Dual, best_levels, dual_of
from skmpot._solve.common.interfaces import SAMPLE_SIZE, Cost, some_terms
from skmpot._solve.common.problem import Problem
from skmpot._solve.to_gap.limits import MOST_QUADRATIC
from skmpot._utils.arrays import Array, mean_at, row_blocks
from skmpot._utils.sampling import draw

from .boxes import MOST_FEATURES, Violations, search_boxes

_VISITS_PER_POINT = 3000  # in a search over boxes, before it starts again with a wider tolerance
_FEWEST_VISITS = 20_000_000  # the same in all, about 0.2 seconds, however few the points
_SMALL_LIST = 300_000  # indices that are affordable, however few the points


def centre_weights(objective: Objective) -> Array | None:
    """The weights of squared distances to a free centre that give the same cost, if any do."""
    if isinstance(objective, Barycentric):
        return objective.shares if objective.support is None else None
    if not isinstance(objective, Pairwise) or objective.metric.function != "sqeuclidean":
        return None
    if isinstance(graph := objective.graph, CompleteGraph):
        return graph.factors * graph.factors.sum()
    if graph.n_pairs < (m := len(objective.points)) * (m - 1) // 2:
        return None
    weights = objective.pair_weights[np.triu_indices(m, 1)]
    if np.ptp(weights) == 0:
        return np.full(m, m * weights[0])
    if m == 3:  # the star-triangle transform of electrical networks
        return (weights @ np.roll(weights, 1)) / weights[::-1]
    return None


def squared(X: Array, Y: Array) -> PairCost:
    return PairCost(X, Y, Metric("sqeuclidean"))


def lists_tuples(shape: Sequence[int]) -> bool:
    """Whether a plan may be a list, which has an index in each measure for about each point."""
    return len(shape) <= MOST_QUADRATIC or len(shape) * sum(shape) <= _SMALL_LIST


class FreeSupportCost(Cost):
    """``C[v] = strength * min(sum(shares[k] * |x[k][v[k]] - y|**2) over all y)``.

    Its methods take *unscaled* potentials, in units of a squared distance: those of a `Dual` are
    ``strengths[k]`` times as large.
    """

    structure = "free_hub"
    origin: Array | float = 0.0  # of the points, in the user's coordinates
    has_atoms = False  # whether the user sees the centres ``y``, as a barycenter

    def __init__(self, points: Sequence[Array], strengths: Array) -> None:
        self.points, self.shape = points, tuple(map(len, points))
        self.strengths, self.strength = strengths, float(strengths.sum())
        self.shares, self.n_terms = strengths / self.strength, len(points) - 1

    @classmethod
    def of(cls, objective: Objective, strengths: Array) -> FreeSupportCost:
        """About an origin among the points, so that their means keep their digits."""
        assert isinstance(objective, Barycentric | Pairwise)
        medians = [np.median(X, axis=0) for X in objective.points]
        origin = np.quantile(medians, 0.5, axis=0, method="lower")
        cost = cls([np.subtract(X, origin, order="C") for X in objective.points], strengths)
        cost.origin, cost.has_atoms = origin, isinstance(objective, Barycentric)
        return cost

    @property
    def has_boxes(self) -> bool:
        """Whether `violations` can search all tuples."""
        return self.points[0].shape[1] <= MOST_FEATURES and bool(self.shares.all())

    @cached_property
    def pooled(self) -> Array:
        """The points of all measures, end to end, in Fortran order."""
        return np.asfortranarray(np.vstack(self.points))

    @property
    def gains_from_threads(self) -> bool:
        return False

    def at(self, tuples: Array) -> Array:
        anchor, variances = int(self.shares.argmax()), np.empty(len(tuples))
        for rows in row_blocks(len(tuples), len(self.shape) * self.points[0].shape[1]):
            offsets = np.array([X[at] for X, at in zip(self.points, tuples[rows].T, strict=True)])
            offsets -= offsets[anchor].copy()  # a mean far from the origin would lose digits
            offsets -= np.tensordot(self.shares, offsets, 1)
            variances[rows] = self.shares @ np.einsum("kij,kij->ki", offsets, offsets)
        return self.strength * variances

    def least(self) -> float:
        return 0.0

    def sample_terms(self, weights: Sequence[Array], rng: np.random.Generator) -> list[Array]:
        def drawn(k: int) -> Array:
            return self.points[k][draw(weights[k], SAMPLE_SIZE, rng)]

        anchor = int(self.shares.argmax())
        anchors, others = drawn(anchor), np.delete(np.arange(len(weights)), anchor)
        return [
            self.strengths[k] * np.square(drawn(k) - anchors).sum(axis=1)
            for k in others[list(some_terms(self.n_terms, rng))]
        ]

    def means(self, tuples: Array) -> Array:
        return mean_at(self.points, self.shares, tuples)

    def around(
        self, Y: Array, potentials: Sequence[Array], k: int = 1, slack: float = 0.0
    ) -> list[Best]:
        """Each measure's ``k`` best points for each centre in ``Y``."""
        return [tree.under(f)(Y, k, slack) for tree, f in zip(self._trees, potentials, strict=True)]

    def best_tuples(self, Y: Array, potentials: Sequence[Array]) -> Array:
        return np.hstack([best.columns for best in self.around(Y, potentials)])

    def violations(
        self, potentials: Sequence[Array], ceiling: float, tolerance: float
    ) -> Violations:
        """The first measure of the search is the one of the largest share."""
        order = np.argsort(-self.shares, kind="stable")
        points, potentials = [self.points[k] for k in order], [potentials[k] for k in order]
        most_work = max(_FEWEST_VISITS, _VISITS_PER_POINT * sum(self.shape))
        return search_boxes(points, self.shares[order], potentials, ceiling, tolerance, most_work)

    @cached_property
    def _trees(self) -> list[CTransform]:
        return [CTransform(squared(X[:1], X)) for X in self.points]


def unscaled_levels(problem: Problem[FreeSupportCost], potentials: Sequence[Array]) -> Array:
    """The levels at which to cap unscaled potentials for the best bound."""
    strengths = problem.cost.strengths
    return best_levels(problem, list(map(np.multiply, strengths, potentials))) / strengths


def feasible_dual(
    problem: Problem[FreeSupportCost], potentials: Sequence[Array], tolerance: float
) -> tuple[Dual, Violations]:
    """Lower one measure's unscaled potentials until they are feasible, to within ``tolerance``.

    With the others' mean at ``z``, a point ``x`` of share ``w`` adds ``w * (1 - w) * |x - z|**2``
    to a tuple's cost. So the lowering is a c-transform over the violations.
    """
    cost = problem.cost
    capped = list(map(np.minimum, potentials, unscaled_levels(problem, potentials)))
    found, k = cost.violations(capped, 0.0, tolerance), int(cost.shares.argmax())
    if len(found.means):
        w = cost.shares[k]
        rest = np.delete(cost.shares, k).sum()
        offsets = (found.means - found.firsts) / rest
        lengths, centres = np.linalg.norm(offsets, axis=1), found.firsts + offsets
        heights = (found.potentials + (found.reduced - found.losses) / w) / rest - lengths**2
        heights -= ROUNDING * lengths * (lengths + np.abs(centres).max(axis=1)) / rest
        to_centres = squared(cost.points[k], centres)
        highest = c_transform(to_centres, -heights, below=capped[k] / rest).least
        capped[k] = np.minimum(capped[k], rest * highest)
    return dual_of(problem, list(map(np.multiply, cost.strengths, capped)), 0.0), found
