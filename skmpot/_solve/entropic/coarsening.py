"""A multiscale start for Sinkhorn, from the same cost on one point of each cell."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from skmpot._primitives.multiscale import Hierarchy
from skmpot._solve.common.pair_sum import PairSumCost
from skmpot._solve.common.problem import Problem
from skmpot._solve.common.sinkhorn import Goal, Sinkhorn, eps_scaling
from skmpot._solve.common.strategies import Method
from skmpot._utils.arrays import Array

_POINTS_PER_CELL = 6  # more make the small problem cheaper, and its potentials coarser
_FEWEST_SWEEPS = 100  # with fewer left, all go to the problem itself


class Coarsenable(PairSumCost):
    """A sum of pair terms that can be posed on fewer points."""

    _coarsens_from: float  # points in each measure, from which a coarse start saves time

    @abstractmethod
    def subset(self, indices: Sequence[Array]) -> Coarsenable:
        """The cost on some of the points."""

    def coarsen(self, weights: Sequence[Array]) -> tuple[list[Array], list[Array], float] | None:
        """A point of each cell, the cells' weights, and the usual cost within a cell."""
        terms = list(self.terms.values())
        metric = terms[0].metric
        if metric.is_lookup or not metric.is_non_negative:
            return None
        indices, masses, errors = [], [], []
        for k, r in enumerate(weights):
            X = self.points[k]
            with np.errstate(all="ignore"):  # any cells will do for points of 1e200
                hierarchy = Hierarchy(X, np.minimum(r, 1.0))
                chosen, cell_of = hierarchy.representatives(len(r) / _POINTS_PER_CELL)
            indices.append(chosen)
            masses.append(np.bincount(cell_of, r))
            errors.append(np.median(metric.paired(X, X[chosen[cell_of]])))
        return indices, masses, float(max(errors) * sum(t.weight for t in terms))


class CoarseningSinkhorn(Sinkhorn):
    """For a given eta. It solves the coarse problem down to the cost within a cell."""

    def multiscale_start(self, goal: Goal) -> tuple[float, float] | None:
        cost, progress = self.problem.cost, self.progress
        is_small = min(cost.shape) < cost._coarsens_from and not self.as_if_large
        if is_small or progress.remaining < _FEWEST_SWEEPS:
            return None
        if not (found := cost.coarsen(self.problem.weights)):
            return None
        indices, weights, resolution = found
        smaller = type(self)(Problem(cost.subset(indices), weights), progress)
        eta = eps_scaling(smaller, lambda estimate: max(goal(estimate), resolution))
        tol = smaller.loose_tolerance
        if eta is None or not smaller.run_stage(eta, tol, progress.remaining // 2):
            return None
        self.restart([self._prolong(smaller, indices, k) for k in range(len(weights))])
        return eta, smaller.estimate

    def _prolong(self, smaller: Sinkhorn, indices: list[Array], k: int) -> Array:
        """Extend a potential to all of measure ``k``, by a Sinkhorn update against the cells."""
        cost, eta, marginal = self.problem.cost, smaller.eta, self.marginals[k]
        potentials = smaller.with_weights(eta)
        potentials[k] = np.zeros(cost.shape[k])
        mixed = cost.subset([*indices[:k], np.arange(cost.shape[k]), *indices[k + 1 :]])

        def update(axis: int, g: Array) -> Array:
            return marginal.update(g, eta).potential if axis == k else potentials[axis]

        return mixed.sweep(potentials, eta, update)[k] - eta * marginal.log_weights


class CoarseningMethod(Method):
    sinkhorn = CoarseningSinkhorn
