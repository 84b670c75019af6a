"""A fixed support: a star whose centre, the barycenter, has free masses.

Its sweeps are the iterative Bregman projections of Benamou et al. (2015), "Iterative Bregman
projections for regularized transportation problems".
"""

from collections.abc import Sequence

import numpy as np

from skmpot._core.metric import PairCost
from skmpot._core.parts import Part
from skmpot._plan.tree import TreePart
from skmpot._solve.common.interfaces import Update
from skmpot._solve.common.marginal import balance_levels
from skmpot._solve.common.pair_sum import row_means
from skmpot._solve.common.problem import Problem
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.sinkhorn import Sinkhorn, State
from skmpot._utils.arrays import Array, ratio, row_blocks, soft_min, to_mass

from .cost import TreeCost

_FEWEST_LAGGING = 4  # measures from which `sweep_at_once` is quicker than updates in turn
_LOG_EMPTY = -1e5  # a support point with a log mass below this is empty, and is not damped
_MOST_MEASURES_IN_TURN = 8  # beyond, not even a stalled solve goes back to updates in turn
_TOLERATED_RISE = 2.0  # factor by which the error may grow before an extrapolation is taken back


class FixedSupportCost(TreeCost):
    """``C[v] = min(sum(terms[k][y, v[k]]) over y)``. The support is the last axis."""

    structure = "hub"

    def __init__(self, support_terms: Sequence[PairCost]) -> None:
        m = len(support_terms)
        super().__init__({(m, k): term for k, term in enumerate(support_terms)}, m, root=m)
        self.support_terms = support_terms

    @property
    def has_many_measures(self) -> bool:
        """Whether the measures are so many that updates in turn would drag the barycenter along."""
        return len(self.shape) >= _FEWEST_LAGGING

    def sweep(self, potentials: Sequence[Array], eta: float, update: Update) -> list[Array]:
        skip_cost = self.support_terms[0].metric.skip_cost
        if eta == 0 and (self.has_many_measures or skip_cost):
            # Share each support point's violation evenly, or the first measure would pay it all.
            upward = np.array([self._up[k](F, 0.0) for k, F in enumerate(potentials)])
            shares = upward - upward.mean(axis=0)
            if skip_cost:  # a dummy's potential is paid on all its weight, so it must not fall
                skips = [
                    [s.weight * skip_cost - F[-1]]
                    for s, F in zip(self.support_terms, potentials, strict=True)
                ]
                room, excess = np.maximum(skips - upward, 0.0), -upward.sum(axis=0)
                fits = (excess > 0) & (excess <= room.sum(axis=0))
                shares = np.where(fits, upward + room * ratio(excess, room.sum(axis=0)), shares)
            potentials = [update(k, self._down[k](h, 0.0)) for k, h in enumerate(shares)]
        return super().sweep(potentials, eta, update)

    def sweep_at_once(self, potentials: Sequence[Array], eta: float, update: Update) -> list[Array]:
        """A damped Jacobi sweep: move the barycenter 1/m of the way, then update all measures.

        In turn, each measure would drag the barycenter along, and the sweeps needed would grow
        faster than m. The fixed point is the same. The last potential is ``eta`` times the log of
        those *lagging* masses, and `gibbs` takes it too.
        """
        m = len(self.shape)
        upward = np.array([self._up[k](potentials[k], eta) for k in range(m)])
        wanted = -upward.sum(axis=0)
        lagging = potentials[m] + (wanted - potentials[m]) / m
        level = -soft_min(-lagging[None], eta)[0]
        lagging -= level
        is_empty = np.maximum(lagging, wanted - m * level) < _LOG_EMPTY * eta
        lagging = np.maximum(lagging, _LOG_EMPTY * eta)
        # Summed afresh, for a message may be so large that subtracting it leaves only noise.
        others = np.zeros_like(upward)
        others[1:] += np.cumsum(upward[:-1], axis=0)
        others[:-1] += np.cumsum(upward[:0:-1], axis=0)[::-1]
        sent = np.where(is_empty, -others - m * level, lagging + upward) + level
        return [*(update(k, self._down[k](sent[k], eta)) for k in range(m)), lagging]

    def gibbs(self, potentials: Sequence[Array], eta: float) -> Part:
        m = len(self.shape)
        part = super().gibbs(potentials[:m], eta)
        if len(potentials) > m:
            assert isinstance(part, TreePart)
            part.factors[m] = to_mass(potentials[m] / eta)
        return part

    def independent(self, shares: Sequence[Array]) -> tuple[list[Array], float]:
        means = np.sum(list(map(row_means, self.support_terms, shares)), axis=0)
        best = np.arange(len(means)) == means.argmin()
        return [*shares, best.astype(float)], float(means.min())

    def with_support_point(self, tuples: Array) -> Array:
        best = np.empty(len(tuples), dtype=np.intp)
        for rows in row_blocks(len(tuples), self.axes[-1]):
            costs = [term.T.rows(tuples[rows, k]) for k, term in enumerate(self.support_terms)]
            best[rows] = np.sum(costs, axis=0).argmin(axis=1)
        return np.column_stack([tuples, best])


class _LaggingState(State):
    """A Jacobi sweep need not raise the dual, so states are compared by their error."""

    def is_worse(self, other: State) -> bool:
        return self.error > _TOLERATED_RISE * other.error


class FixedSupportSinkhorn(Sinkhorn):
    """While it lags, the iterate ends with ``eta`` times the log of the barycenter's masses."""

    def __init__(self, problem: Problem, progress: Progress, as_if_large: bool = False) -> None:
        super().__init__(problem, progress, as_if_large)
        self._lags = self.problem.cost.has_many_measures
        self._log_masses = np.zeros(self.problem.cost.axes[-1])

    def restart(self, potentials: list[Array]) -> None:
        super().restart(potentials)
        self._log_masses = np.zeros(self.problem.cost.axes[-1])

    def learn_from(self, optimum: Progress, eta: float) -> None:
        if not self._lags:
            return super().learn_from(optimum, eta)
        self.restart(optimum.dual.shifted())  # one lagging sweep could not tell which is better
        self.run(eta, 0.0, patience=0)

    def persevere(self, eta: float, tol: float, patience: float) -> None:
        self._lags &= len(self.marginals) > _MOST_MEASURES_IN_TURN  # `_leap` needs sweeps in turn
        super().persevere(eta, tol, patience)

    def run(self, eta: float, tol: float, *, patience: float, reserve: int = 0) -> bool:
        is_solved = super().run(eta, tol, patience=patience, reserve=reserve)
        if self._lags:
            self._log_masses = self._split(self.state.potentials)[-1] / eta
        return is_solved

    def _leap(self, origin: Array, reserve: int) -> bool:
        return not self._lags and super()._leap(origin, reserve)

    def _first_iterate(self, eta: float) -> Array:
        iterate = super()._first_iterate(eta)
        return np.append(iterate, eta * self._log_masses) if self._lags else iterate

    def _split(self, iterate: Array) -> list[Array]:
        lagging = iterate[self._pieces[-1].stop :]
        return super()._split(iterate) + ([lagging] if len(lagging) else [])

    def _sweep(self, before: Array) -> State:
        if not self._lags:
            return super()._sweep(before)
        potentials, m = self._split(before), len(self.marginals)
        steps, after = self._update_all(self._sweep_at_once, potentials)
        # The barycenter moves 1/m of the way, and its change counts in every measure.
        old, new = (m * _masses_of(iterate[m], self.eta) for iterate in (potentials, after))
        change = min(float(ratio(np.abs(new - old).sum(), new.sum())), 2.0)
        error = self._marginal_error(steps, potentials) + m * change
        masses = np.concatenate([*(step.target for step in steps), new])
        return _LaggingState(steps, np.concatenate(after), masses, error)

    def _sweep_at_once(self, potentials: list[Array], eta: float, update: Update) -> list[Array]:
        """With a price, the mass is that for which the measures' levels sum to it."""
        if self.problem.price is None:
            return self.problem.cost.sweep_at_once(potentials, eta, update)
        *minima, lagging = self.problem.cost.sweep_at_once(potentials, eta, lambda k, g: g)
        price = self.problem.highest_price + eta * self._mutual_information
        mass = balance_levels(self.marginals, minima, eta, price)
        return [*map(update, range(len(minima)), minima), lagging + eta * np.log(mass)]


def _masses_of(potential: Array, eta: float) -> Array:
    return np.exp((potential / eta).clip(-100.0, 10.0))
