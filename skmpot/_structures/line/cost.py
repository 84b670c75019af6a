"""A convex cost on one feature, and when it serves."""

from collections.abc import Sequence

import numpy as np

from skmpot._arrays import Array
from skmpot._memory import memory_limit, require_memory
from skmpot._objectives import Barycentric, Objective, Pairwise
from skmpot._parts import SparsePart
from skmpot._sampling import draw
from skmpot._solvers.interfaces import SAMPLE_SIZE, Cost
from skmpot._solvers.problem import Settings, is_full

from .convex import PairTerms
from .staircase import Staircase

# With fewer points in all the general solvers are quicker: for two, three, and more measures.
_FEWEST_PARTIAL_POINTS = (2500, 450, 300)
_MOST_PARTIAL_MEASURES = 40  # the work on partial mass grows with their cube
_MOST_SAMPLED_TERMS = 64
_TUPLE_BYTES = 32  # at the peak, for each point of each tuple


class LineCost(Cost):
    """Pair terms between the measures; with one more axis, between them and a fixed hub."""

    structure = "line"

    def __init__(
        self, points: Sequence[Array], m: int, strengths: Array, is_squared: bool, limit: float
    ) -> None:
        self.shape = tuple(len(X) for X in points[:m])
        self.limit = limit
        self.orders = [_sorting(X[:, 0]) for X in points]
        self._unsorted = PairTerms([X[:, 0] for X in points], strengths, is_squared)
        ordered = [X[order, 0] for X, order in zip(points, self.orders, strict=True)]
        self.terms = PairTerms(ordered, strengths, is_squared)

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(map(len, self.orders))

    def at(self, tuples: Array) -> Array:
        return self._unsorted.at(tuples)

    def least(self) -> float:
        return 0.0

    def sample_terms(self, weights: Sequence[Array], rng: np.random.Generator) -> list[Array]:
        masses, terms = [*weights, np.ones(self.axes[-1])], self._unsorted
        drawn = [x[draw(r, SAMPLE_SIZE, rng)] for x, r in zip(terms.points, masses, strict=False)]
        return [
            terms.strengths[i, j] * np.abs(drawn[i] - drawn[j]) ** (1 + terms.is_squared)
            for i, j in rng.permutation(np.argwhere(np.triu(terms.strengths)))[:_MOST_SAMPLED_TERMS]
        ]

    def staircase(self, kept: Sequence[Array]) -> Staircase:
        """The masses ``kept`` on the sorted points, matched; a refusal if that is too long."""
        stairs, m = Staircase.of(kept), len(self.shape)
        what = f"A plan of {len(stairs.masses):,} tuples of {m} measures on a line"
        remedies = "Use fewer points, or equal numbers of equally heavy ones"
        require_memory(_TUPLE_BYTES * len(stairs.masses) * m, self.limit, what, remedies)
        return stairs

    def part(self, tuples: Array, masses: Array) -> SparsePart:
        """The part on the points in their own order, from tuples of the sorted ones."""
        columns = [order[own] for order, own in zip(self.orders, tuples.T, strict=True)]
        return SparsePart(self.axes, np.column_stack(columns), masses)


def line_cost(objective: Objective, weights: Sequence[Array], settings: Settings) -> Cost | None:
    """The cost on a line, if sorting solves the problem, or does once the kept masses are known."""
    if not isinstance(objective, Pairwise | Barycentric) or settings.given_eta is not None:
        return None
    points, metric, m = list(objective.points), objective.metric, len(weights)
    if points[0].shape[1] != 1 or not metric.is_convex:
        return None
    is_balanced = all(map(is_full, weights))
    if isinstance(objective, Pairwise):
        strengths = objective.pair_weights
    elif objective.support is None:
        strengths = objective.as_pairwise().pair_weights
    elif is_balanced:
        points.append(objective.support)
        strengths = np.zeros((m + 1, m + 1))
        strengths[m, :m] = strengths[:m, m] = objective.shares
    else:
        return None
    fewest = _FEWEST_PARTIAL_POINTS[min(m, 4) - 2]
    is_suited = sum(map(len, weights)) >= fewest and m <= _MOST_PARTIAL_MEASURES
    if not (is_balanced or is_suited):
        return None
    # On one feature every norm is a multiple of the modulus.
    unit = metric.matrix(np.zeros((1, 1)), np.ones((1, 1)))[0, 0]
    strengths = unit * strengths * (1 - np.eye(len(strengths)))
    is_squared = metric.name == "sqeuclidean"
    return LineCost(points, m, strengths, is_squared, memory_limit(settings.max_memory))


def _sorting(x: Array) -> Array:
    """A stable order, by the far quicker unstable sort where no two points are equal."""
    order = np.argsort(x)
    return order if np.diff(x[order]).all() else np.argsort(x, kind="stable")
