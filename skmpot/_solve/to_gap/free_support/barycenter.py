"""The entropic barycenter on a support that moves to wherever tuples have a low reduced cost.

On a given support, measure ``k`` has the plan
``exp((u[k][y] + f[k][i] - |x[k][i] - y|**2) / eta)`` on a few arcs for each point, with
``shares @ u = 0``. The sweeps are the iterative Bregman projections of Benamou et al. (2015), on
truncated kernels as in Schmitzer (2019), "Stabilized sparse scaling algorithms for entropy
regularized transport problems". Potentials, prices and eta are in units of a squared distance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from skmpot._primitives.c_transform import CTransform, distinct_arcs
from skmpot._primitives.norms import SQUARED, distances_at
from skmpot._solve.common.marginal import Marginal
from skmpot._solve.common.problem import Problem
from skmpot._solve.common.progress import Progress
from skmpot._utils.arrays import Array, unique_rows

from .cost import FreeSupportCost, squared, unscaled_levels

_CEILING = 3.0  # in eta: a tuple of this reduced cost may yet get mass; also the boxes' tolerance
_SLACK = 0.1  # in eta: the error allowed in a c-transform, which cuts its search short
_TRUST = 20.0  # in eta: a potential that must move further needs a new support and new arcs
_DEPTH = 200.0  # masses and kernels are kept above exp(-_DEPTH), so that no product underflows
_ARCS = 2  # per point and dimension: more slow the sweeps, fewer need more supports
_MOST_SWEEPS = 150  # on one support; after that a lower eta gains more
_MOST_SUPPORTS = 5  # at one eta
_CENTRES_PER_POINT = 2.0  # at most, so that the kernels stay linear in the points
_CENTRES_PER_MEASURE = 40.0  # at most, for each point of an average measure: linear in them too
_ARC_WORK = 2000  # arcs visited in the time that it takes to find one centre's arcs to a measure
_LIGHTEST = 1e-9  # weight, below which a point counts in the error by its mass only
_USED = 0.003  # share of a point's mass that a centre needs to stay at the next eta


@dataclass(frozen=True)
class Barycenter:
    """The state of the sweeps. Its points are called centres."""

    points: Array
    potentials: Array  # u, a row for each measure
    levels: Array  # at which each measure's potential is capped; with a price, their mean is that
    masses: Array
    means: Array  # of what each centre receives
    is_used: Array
    cost: float = np.inf  # of the entropic plan
    work: float = 0.0  # arcs visited, in all stages so far

    @classmethod
    def first(cls, problem: Problem[FreeSupportCost], price: float) -> Barycenter:
        """One centre, from which the potentials are just squared distances."""
        centre = problem.cost.means(np.array([[r.argmax() for r in problem.weights]]))
        m, one = len(problem.weights), np.ones(1)
        return cls(centre, np.zeros((m, 1)), np.full(m, price), one, centre, one > 0)

    def potentials_at(self, points: Sequence[Array], slack: float = 0.0) -> list[Array]:
        return c_transforms(self.points, self.potentials, points, slack)

    def solved(
        self, problem: Problem[FreeSupportCost], eta: float, tolerance: float, progress: Progress
    ) -> Barycenter:
        """Choose a support and sweep; repeat while the potentials leave the trust region.

        Within one eta no centre is dropped, or the potentials would swing between two supports.
        """
        state, kept, f, shares = self, self.means[self.is_used], None, problem.cost.shares
        for _ in range(_MOST_SUPPORTS):
            potentials = state.potentials_at(problem.cost.points, _SLACK * eta)
            levels = state.levels
            if problem.price is None:
                levels = np.maximum(levels, unscaled_levels(problem, potentials))
            potentials = list(map(np.minimum, potentials, levels))
            centres = _low_centres(problem.cost, potentials, kept, eta)
            kernels = _Kernels(problem, centres, potentials, levels, eta)
            f, u, masses, suffices = kernels.sweep(f, tolerance, progress)
            costs, kept = kernels.averages(f)

            # Potentials are fixed up to constants. Keep those small, or they would cost digits.
            shifts = centred(u[:, masses.argmax()], shares)
            f, levels = f + np.repeat(shifts, problem.cost.shape), kernels.levels + shifts
            is_used = masses > _USED * np.minimum(kernels.lightest, masses.max())
            masses /= masses.sum() if problem.price is None else max(masses.sum(), 1.0)
            cost, work = problem.cost.strength * float(costs @ masses), state.work + kernels.work
            u = u - shifts[:, None]
            state = Barycenter(centres, u, levels, masses, kept, is_used, cost, work)
            if suffices or not progress.remaining:
                break
        return state


def c_transforms(centres: Array, u: Array, points: Sequence[Array], slack: float) -> list[Array]:
    """The potentials of any points of each measure, from the potentials ``u`` of the centres."""
    tree = CTransform(squared(centres[:1], centres))
    return [tree.under(row)(X, 1, slack).least for X, row in zip(points, u, strict=True)]


def centred(potentials: Array, shares: Array) -> Array:
    return potentials - shares @ potentials


def _low_centres(
    cost: FreeSupportCost, potentials: Sequence[Array], kept: Array, eta: float
) -> Array:
    """The ``kept`` centres and the means of tuples of low reduced cost, thinned on a lattice."""
    found = cost.violations(potentials, _CEILING * eta, _CEILING * eta)
    means = np.vstack([kept, found.means[np.argsort(found.reduced)]])
    side = np.sqrt(4 * eta / means.shape[1])  # a cell's half-diagonal is sqrt(eta)
    return thinned(means, side, most_centres(cost.shape))


def most_centres(shape: Sequence[int]) -> float:
    return min(_CENTRES_PER_POINT, _CENTRES_PER_MEASURE / len(shape)) * sum(shape)


def thinned(means: Array, side: float, most: float) -> Array:
    """The first in each cell of a lattice, whose ``side`` grows until few enough are left."""
    while True:
        places = unique_rows(np.floor(means / side))[1]
        means = means[np.sort(np.unique(places, return_index=True)[1])]
        if len(means) <= max(most, 2 ** means.shape[1]):  # so many cells meet at the origin
            return means
        side *= max(len(means) / most, 1.5) ** (1 / means.shape[1])


class _Kernels:
    """The kernels between a support and all measures, as one block-diagonal matrix."""

    def __init__(
        self,
        problem: Problem[FreeSupportCost],
        centres: Array,
        potentials: Sequence[Array],
        levels: Array,
        eta: float,
    ) -> None:
        cost, k, slack = problem.cost, _ARCS * centres.shape[1], _SLACK * eta
        self._cost, self._eta, self._starts = cost, eta, np.cumsum([0, *cost.shape])
        self._marginals = [
            Marginal(r, is_full, None if problem.price is None else level)
            for r, is_full, level in zip(problem.weights, problem.is_full, levels, strict=True)
        ]
        weights = [np.clip(r, _LIGHTEST, 1.0) for r in problem.weights]
        # Half by mass and half by count: light points in the tails may hold most of the cost.
        self._importance = np.concatenate(
            [share * (1 + 1 / (len(r) * r)) for share, r in zip(cost.shares, weights, strict=True)]
        )
        weighted = [f + eta * np.log(r) for f, r in zip(potentials, weights, strict=True)]
        self._guess = np.concatenate(weighted)
        outward = cost.around(centres, weighted, k, slack)
        u = centred(np.array([best.least for best in outward]), cost.shares)
        nearest = [r[best.columns[:, 0]] for r, best in zip(weights, outward, strict=True)]
        self.lightest = np.min(nearest, axis=0)  # of the points next to each centre

        tree, blocks = CTransform(squared(centres[:1], centres)), []
        for j, (X, out) in enumerate(zip(cost.points, outward, strict=True)):
            back = tree.under(u[j])(X, k, slack)
            for best in (out, back):
                best.columns[:, 2:][best.values[:, 2:] > best.values[:, :1] + _TRUST * eta] = -1
            rows, columns = distinct_arcs(out.columns, back.columns)
            costs = distances_at(SQUARED, centres, X, rows, columns)
            rows, columns = rows + j * len(centres), columns + self._starts[j]
            blocks.append((costs, rows.astype(np.int32), columns.astype(np.int32)))
        costs, rows, columns = map(np.concatenate, zip(*blocks, strict=True))
        self._costs = sparse.csr_array((costs, (rows, columns)), (u.size, self._starts[-1]))
        self._kernel, self.work = self._costs.copy(), float(_ARC_WORK * u.size)

    @property
    def levels(self) -> Array:
        return np.array([marginal.level for marginal in self._marginals])

    def sweep(
        self, f: Array | None, tolerance: float, progress: Progress
    ) -> tuple[Array, Array, Array, bool]:
        """Go on from ``f``; return it, ``u``, the centres' masses, and whether they suffice.

        Nesterov's momentum, restarted as in O'Donoghue and Candès (2015), also gathers speed where
        the dual is flat: for the potentials of a group of points that lies far from all others.
        """
        eta, importance = self._eta, self._importance
        self._absorb(self._guess if f is None else f)
        self._absorb(f := self._update(self._origin)[0])
        last, low, high, run = f, f - _TRUST * eta, f + _TRUST * eta, 0
        for left in reversed(range(_MOST_SWEEPS)):
            updated, excess, target, logs, masses = self._update(f)
            after = np.clip(updated, low, high)
            is_free, errors = after == updated, importance * np.abs(excess)
            error = float(errors.sum() / (importance @ target + 1e-300))
            progress.count(eta, error)
            is_clipped = error >= tolerance and errors.sum(where=is_free) < errors.sum() / 2
            if error < tolerance or is_clipped or not (left and progress.remaining):
                break
            step, last = after - last, after
            run = run + 1 if (excess * is_free) @ step <= 0 else 0
            f = np.clip(after + run / (run + 3) * step, low, high)
        u = centred(self._least - eta * logs, self._cost.shares)
        return f, u, masses, not is_clipped

    def averages(self, f: Array) -> tuple[Array, Array]:
        """The mean cost and the mean place of what each centre receives."""
        cost, plan = self._cost, self._kernel.copy()
        plan.data *= np.exp((f - self._origin) / self._eta)[plan.indices]
        starts, shape = plan.indptr[:-1], self._least.shape
        shares = cost.shares[:, None] / np.add.reduceat(plan.data, starts).reshape(shape)
        costs = np.add.reduceat(plan.data * self._costs.data, starts).reshape(shape)
        places = (plan @ np.vstack(cost.points)).reshape(*shape, -1)
        return (shares * costs).sum(axis=0), np.einsum("ky,kyd->yd", shares, places)

    def _absorb(self, f: Array) -> None:
        """Build the kernel around ``f``, with a largest entry of 1 in each row."""
        costs, shares = self._costs, self._cost.shares
        values = costs.data - f[costs.indices]
        least = np.minimum.reduceat(values, costs.indptr[:-1])
        values -= np.repeat(least, np.diff(costs.indptr))
        np.exp(np.maximum(values / -self._eta, -_DEPTH), out=self._kernel.data)
        self._transposed = self._kernel.T
        self._origin, self._least = f, least.reshape(len(shares), -1)
        self._log_masses = shares @ self._least / -self._eta

    def _update(self, f: Array) -> tuple[Array, Array, Array, Array, Array]:
        """Give each centre the geometric mean of its row sums, and then update the measures.

        Returns their new potentials, the excess of their masses over their targets, the targets,
        the logs of the kernel's row sums, and the centres' masses.
        """
        eta, scalings = self._eta, np.exp((f - self._origin) / self._eta)
        sums = (self._kernel @ scalings).reshape(self._least.shape)
        logs = np.log(sums)
        masses = np.exp(np.clip(self._log_masses + self._cost.shares @ logs, -_DEPTH, _DEPTH))
        sent = scalings * (self._transposed @ np.divide(masses, sums, out=sums).ravel())
        minima = np.split(f - eta * np.log(sent), self._starts[1:-1])
        steps = [side.update(g, eta) for side, g in zip(self._marginals, minima, strict=True)]
        target = np.concatenate([step.target for step in steps])
        updated = np.concatenate([step.potential for step in steps])
        self.work += self._costs.nnz
        return updated, sent - target, target, logs, masses
