"""A given eta under squared distances in few dimensions, for any number of measures.

Let ``C[v] = min(sum(w[k] * |x[k][v[k]] - y|**2) over y)``. The sum exceeds its minimum by
``W * |y - mean|**2``, where ``W = sum(w)`` and ``mean`` is the tuple's weighted mean. So

    integral of exp(-sum(w[k] * |x[k][v[k]] - y|**2) / eta) dy = constant * exp(-C[v] / eta),

and the entropic plan is that of a barycenter whose support is all of space. The integrand is a
Gaussian of variance ``eta / (2 W)``, for which a sum over a coarse lattice is exact to many digits
(Trefethen and Weideman 2014, "The exponentially convergent trapezoidal rule"). The lattice is a
fixed support, on which a sweep takes time in proportion to the points and not to the tuples.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import Self

import numpy as np

from skmpot._core.metric import Metric, PairCost
from skmpot._core.objectives import Barycentric, Objective, Pairwise
from skmpot._core.parts import Part, ProductPart, SparsePart
from skmpot._plan.tree import HiddenCentrePart, TreePart
from skmpot._solve.common.pair_sum import PairSum
from skmpot._solve.common.problem import Outcome, Problem, Start
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.request import BYTES_PER_ENTRY, Candidate, Request
from skmpot._solve.common.settings import Settings
from skmpot._solve.to_gap.free_support.cost import centre_weights
from skmpot._utils.arrays import Array

from .support.method import FixedSupportMethod
from .tree.fixed_support import FixedSupportCost


@dataclass(frozen=True)
class QuadratureLattice:
    """The nodes that cover every tuple's Gaussian."""

    points: Sequence[Array]
    w: Array
    spacing: float
    corner: Array
    counts: Array  # of nodes along each feature; floats, as their product may be vast

    @classmethod
    def of(cls, objective: Objective, settings: Settings) -> Self | None:
        """The lattice that gives each tuple's mass to a tenth of ``tol``, if C has this form."""
        if settings.given_eta is None or (w := centre_weights(objective)) is None:
            return None
        if not w.any():
            return None
        assert isinstance(objective, Barycentric | Pairwise)
        origin, shares = objective.points[0][0], w / w.sum()
        points = [X - origin for X in objective.points]  # far from 0 a lattice would be uneven
        deviation = np.sqrt(settings.given_eta / (2 * w.sum()))
        # Ending z deviations out, or stepping by 2 pi / z of them, errs by 2 exp(-z**2 / 2).
        error = np.clip(settings.tol / 10, 1e-15, 1e-5) / len(origin)
        z = np.sqrt(2 * np.log(2 / error))
        low = shares @ [X.min(axis=0) for X in points] - z * deviation
        high = shares @ [X.max(axis=0) for X in points] + z * deviation
        spacing = 2 * np.pi / z * deviation
        with np.errstate(all="ignore"):
            return cls(points, w, spacing, low, np.ceil((high - low) / spacing) + 1)

    @property
    def n_entries(self) -> float:
        """Of the matrices between the nodes and the measures."""
        return prod(self.counts.tolist()) * sum(map(len, self.points))

    def support_terms(self) -> list[PairCost]:
        steps = np.indices(list(map(int, self.counts))).reshape(len(self.counts), -1).T
        nodes, squared = self.corner + self.spacing * steps, Metric("sqeuclidean")
        pairs = zip(self.points, self.w.tolist(), strict=True)
        return [PairCost(nodes, X, squared, w).in_memory() for X, w in pairs]

    @property
    def excess(self) -> float:
        """How much more a tuple can cost at its nearest node than at its mean, with a margin."""
        return 1.01 * float(self.w.sum()) * len(self.counts) * (self.spacing / 2) ** 2

    def log_sum(self, eta: float) -> float:
        """The log of the constant by which the sum over the nodes exceeds ``exp(-C[v] / eta)``."""
        return len(self.counts) * np.log(np.sqrt(np.pi * eta / self.w.sum()) / self.spacing)

    def cost_of(self, part: Part) -> float:
        """``sum(w[k] * |x[k]|**2) - W * |mean|**2``, summed over a part without the nodes' axis."""
        weighted = [w * X for X, w in zip(self.points, self.w, strict=True)]
        squares = sum(map(np.dot, part.marginals(), map(_row_dots, weighted, self.points)))
        of_means = sum(map(np.vdot, part.moments(weighted), weighted)) / self.w.sum()
        return max(float(squares - of_means), 0.0)


class QuadratureCost(PairSum):
    structure = "free_hub"

    def __init__(self, terms: Pairwise, lattice: QuadratureLattice) -> None:
        super().__init__({pair: terms.term(*pair) for pair in terms.pairs()}, len(terms.points))
        self.lattice = lattice


def quadrature(request: Request) -> Candidate | None:
    """Squared distances to a free centre, at a given eta."""
    terms, lattice = request.terms, QuadratureLattice.of(request.objective, request.settings)
    if terms is None or lattice is None or not lattice.n_entries < np.inf:
        return None
    return Candidate(
        BYTES_PER_ENTRY * int(lattice.n_entries),
        lambda: QuadratureCost(terms, lattice),
        _sum_over_nodes,
    )


def _sum_over_nodes(
    problem: Problem[QuadratureCost], progress: Progress, settings: Settings, start: Start | None
) -> Outcome:
    """The entropic plan on the lattice, with the nodes' axis summed out."""
    lattice = problem.cost.lattice
    on_nodes = Problem(FixedSupportCost(lattice.support_terms()), problem.weights)
    inner = progress.for_surrogate(on_nodes)
    outcome = FixedSupportMethod().at_eta(on_nodes, inner, settings, start)
    parts = list(map(_without_nodes, inner.parts))
    progress.offer_plan(parts, sum(map(lattice.cost_of, parts)))
    progress.offer_dual(replace(inner.dual, price=inner.dual.price - lattice.excess))
    progress.record_check()
    assert outcome.start is not None
    first, *others = outcome.start["potentials"]
    potentials = [first + outcome.eta * lattice.log_sum(outcome.eta), *others]
    return outcome._replace(start=outcome.start | {"potentials": potentials})


def _without_nodes(part: Part) -> Part:
    if isinstance(part, SparsePart):
        return SparsePart(part.shape[:-1], part.tuples[:, :-1], part.masses).merged()
    if isinstance(part, ProductPart):
        return ProductPart(part.mass, part.shares[:-1])
    assert isinstance(part, TreePart)
    return HiddenCentrePart(part.root, part.parents, part.links, part.factors)


def _row_dots(A: Array, B: Array) -> Array:
    return np.einsum("ij,ij->i", A, B)
