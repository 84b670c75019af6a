"""Sinkhorn on a fixed support: a sweep updates the barycenter, and then all the measures at once.

Measure k has the plan ``exp((G[k][y] + F[k][x] - C[y, x]) / eta)``. With ``U[k]`` the soft minimum
of ``C - F[k]`` over its points, the plan gives the support the masses ``b`` if
``G[k] = U[k] + eta * log(b)``. Where the entropy is put decides ``b``:

- on each measure's plan, by its share: ``eta * log(b) = -sum(shares[k] * U[k])``. This is the
  geometric mean of Benamou et al. (2015), "Iterative Bregman projections for regularized
  transportation problems";
- on the joint plan of all measures, whose ``C`` include the shares: ``eta * log(b) = -sum(U[k])``.
  That entropy is the sum of the plans' less ``m - 1`` times the barycenter's, which it shrinks:
  Chizat (2025), "Doubly regularized entropic Wasserstein barycenters".
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import entr, softmax

from skmpot._core.parts import Part
from skmpot._plan.tree import TreePart
from skmpot._solve.common.marginal import balance_levels
from skmpot._solve.common.problem import MASS_TOLERANCE, Problem
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.sinkhorn import Sinkhorn, State
from skmpot._solve.entropic.extrapolation import ExtrapolatingSinkhorn
from skmpot._utils.arrays import Array, ratio, to_mass

from .messages import messages_for

_LOG_EMPTY = -100.0  # floor of a remembered log mass: negligible, and yet quick to recover from
_FIRST_ETA_IN_SKIPS = 0.06  # no cost in use exceeds skip_cost, and a larger eta fills the kernels
_TOLERATED_RISE = 2.0  # factor by which the error may grow before an extrapolation is taken back
_FEWEST_AT_ONCE = 4  # measures; under a joint entropy, fewer are quicker to update in turn
_MOST_IN_TURN = 8  # measures; beyond, not even a stalled solve goes back to updates in turn
_REFERENCE_ERROR = 0.05  # for each measure, of the barycenter that a joint one is compared with
_REFERENCE_SWEEPS = 50  # at most, for that barycenter


@dataclass(slots=True)
class _SupportState(State):
    """Its potentials end with ``eta`` times the log of the barycenter's shares."""

    value: float | None  # of the entropic dual, where sweeps raise it
    estimate: float

    def is_worse(self, other: State) -> bool:
        assert isinstance(other, _SupportState)
        if self.value is None or other.value is None:
            return self.error > _TOLERATED_RISE * other.error
        return self.value < other.value - 1e-13 * abs(other.value)


class SupportSinkhorn(ExtrapolatingSinkhorn):
    """Each measure's plan has its own entropy. Potentials and eta are in ground costs."""

    memory = 0.0  # the share of its old log masses that the barycenter keeps in a sweep
    sweeps_to_finish = 100

    def __init__(self, problem: Problem, progress: Progress, as_if_large: bool = False) -> None:
        super().__init__(problem, progress, as_if_large)
        self._choose_entropy()
        self._messages = messages_for(problem, self.cost)
        self._log_masses = np.zeros(self.cost.axes[-1])
        self._rtol = 0.0  # the relative error that a message may give a mass

    @property
    def first_eta(self) -> float:
        skip_cost = (self.cost.skip_cost or np.inf) * self.cost.shares.max()
        return min(self.largest_eta, _FIRST_ETA_IN_SKIPS * skip_cost)

    def _choose_entropy(self) -> None:
        m = len(self.marginals)
        self.cost, self._shares = self.problem.cost.unweighted(), self.problem.cost.shares
        self._n_errors = m  # the error is the measures' mean, so that sweeps do not grow with m
        self.eta = self.largest_eta = m * self.largest_eta
        self.loose_tolerance /= m - 1

    @property
    def barycenter(self) -> Array:
        """The masses on the support, which sum to 1."""
        return softmax(self._log_masses)

    @property
    def estimate(self) -> float:
        state = self.state
        return state.estimate if isinstance(state, _SupportState) else super().estimate

    def weighted(self, potentials: list[Array]) -> list[Array]:
        return list(map(np.multiply, potentials, self._shares))

    def gibbs(self) -> Part:
        part = self.cost.gibbs(self._split(self.state.potentials), self.eta)
        assert isinstance(part, TreePart)
        part.factors[-1] = to_mass(self._log_masses.copy()) * self.targets[0].sum()
        return part

    def learn_from(self, optimum: Progress, eta: float) -> None:
        self.restart(list(map(ratio, optimum.dual.shifted(), self._shares)))
        self.run(eta, 0.0, patience=0)

    def run(self, eta: float, tol: float, *, patience: float, reserve: int = 0) -> bool:
        self._rtol = tol * self._n_errors / len(self.marginals)
        is_solved = super().run(eta, tol, patience=patience, reserve=reserve)
        if isinstance(self.state, _SupportState):
            self._log_masses = self.state.potentials[self._pieces[-1].stop :] / eta
        else:
            self._log_masses = np.log(np.maximum(self.gibbs().marginals()[-1], np.exp(_LOG_EMPTY)))
        return is_solved

    def _first_iterate(self, eta: float) -> Array:
        return np.append(super()._first_iterate(eta), eta * self._log_masses)

    def _sweep(self, before: Array) -> State:
        eta, shares, marginals = self.eta, self._shares, self.marginals
        F, old = np.split(before, [self._pieces[-1].stop])

        def log_masses_of(U: Array) -> Array:
            return (self.memory * old - (shares / shares.sum()) @ U) / eta

        U, logs = self._messages.to_support(F, eta, self._rtol, log_masses_of)
        levels = [marginal.level for marginal in marginals]
        g = self._messages.to_measures(U, logs, eta, self._rtol, levels)
        minima, price = self._split(g), self.problem.highest_price
        if price < np.inf:
            balance_levels(marginals, g, shares, eta, price)
        steps = [
            marginal.update(g_k, eta, marginal.level if price < np.inf else np.inf)
            for marginal, g_k in zip(marginals, minima, strict=True)
        ]

        sent, masses = np.concatenate([step.target for step in steps]), softmax(logs)
        mass = max(sent.sum() / len(steps), MASS_TOLERANCE) if price < np.inf else 1.0
        moved = np.abs(np.exp(((F - g) / eta).clip(-100.0, 10.0)) - sent).sum()
        error = min(moved / mass, 2.0 * len(steps))
        if self.memory:  # the barycenter's change counts in every measure
            error += len(steps) * np.abs(masses - softmax(old / eta)).sum()
        new = np.log(np.maximum(masses, np.exp(_LOG_EMPTY)))
        after = np.concatenate([*(step.potential for step in steps), eta * new])
        value = shares @ [step.value for step in steps]
        if price < np.inf:
            value -= max(shares @ [marginal.level for marginal in marginals] - price, 0.0)
        # Per unit of mass, C + eta * mutual information averages g + U + eta * log(mass).
        means = np.add.reduceat(sent * g, [piece.start for piece in self._pieces]) / mass
        estimate = shares @ (means + U @ masses + eta * np.log(mass))
        return _SupportState(
            steps,
            after,
            np.append(sent, masses * (len(steps) if self.memory else 0)),
            float(error) / self._n_errors,
            None if self.memory else float(value),
            float(estimate),
        )


class JointSinkhorn(SupportSinkhorn):
    """The entropy is that of the joint plan, at a given mass.

    Updated in turn, each of many measures would drag the barycenter along, and the sweeps needed
    would grow faster than m. So it moves 1/m of the way in a sweep, which has the same fixed point.
    """

    def _choose_entropy(self) -> None:
        m = len(self.marginals)
        self._shares, self._n_errors, self.memory = np.ones(m), 1, 1 - 1 / m
        self._is_in_turn = m < _FEWEST_AT_ONCE

    def gibbs(self) -> Part:
        return Sinkhorn.gibbs(self) if self._is_in_turn else super().gibbs()

    def learn_from(self, optimum: Progress, eta: float) -> None:
        self._log_masses = np.zeros(len(self._log_masses))
        (Sinkhorn if self._is_in_turn else SupportSinkhorn).learn_from(self, optimum, eta)

    def persevere(self, eta: float, tol: float, patience: float) -> None:
        self._is_in_turn = len(self.marginals) <= _MOST_IN_TURN  # `_leap` needs a rising dual
        super().persevere(eta, tol, patience)

    def shrinkage(self) -> float:
        """The barycenter's effective number of points, over that of one with no entropic bias.

        To first order the bias vanishes at a memory of 1/2 (Chizat 2025), as for two measures.
        """
        progress = Progress(self.problem, 0.0, 0.0, _REFERENCE_SWEEPS)
        reference = JointSinkhorn(self.problem, progress)
        reference.memory, reference._is_in_turn = 0.5, False
        reference.restart(self.potentials)
        reference.run(self.eta, _REFERENCE_ERROR * len(self.marginals), patience=np.inf)
        return float(np.exp(entr(self.barycenter).sum() - entr(reference.barycenter).sum()))

    def _leap(self, origin: Array, reserve: int) -> bool:
        return self._is_in_turn and super()._leap(origin, reserve)

    def _first_iterate(self, eta: float) -> Array:
        return (Sinkhorn if self._is_in_turn else SupportSinkhorn)._first_iterate(self, eta)

    def _sweep(self, before: Array) -> State:
        return (Sinkhorn if self._is_in_turn else SupportSinkhorn)._sweep(self, before)
