"""The soft c-transforms between a fixed support and all the measures, in one call each way.

Measures on common points, such as images on one grid or histograms on the same bins, have one
kernel. Their scalings then form a stack, and matrix products serve the whole stack. Where those
underflow at a point that matters, that measure's own `Edge` gives the message in their place.
Other measures each have a stored matrix, and `TruncatedKernels` serves them all.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from skmpot._primitives.scalings import Lift
from skmpot._primitives.truncated import TruncatedKernels
from skmpot._solve.common.problem import Problem
from skmpot._solve.entropic.tree.fixed_support import FixedSupportCost
from skmpot._utils.arrays import LOG_NEGLIGIBLE, Array, row_blocks

_STACK_ENTRIES = 1 << 15  # in one product: with its temporaries it stays in the processor's cache
_MOST_LISTED = 0.3  # share of a matrix's entries, above which reading all beats reading a list
_REACH_TO_SPARE = 1.2  # factor on the cost up to which pairs are listed, so that a list lasts


class StoredMessages:
    """For the costs ``scales[k] * matrices[k]``, each with a row for each point of the support.

    Values on the measures' points lie end to end; on the support each measure has a row. A mass
    may have the relative error ``rtol``.
    """

    def __init__(self, matrices: Sequence[Array], scales: Sequence[float]) -> None:
        self._matrices, self._scales = matrices, scales
        self._use(matrices)

    def _use(self, matrices: Sequence[Array | csr_array]) -> None:
        self._up = TruncatedKernels(matrices, self._scales, transposed=False)
        self._down = TruncatedKernels(matrices, self._scales, transposed=True)

    def to_support(
        self, potentials: Array, eta: float, rtol: float, log_masses_of: Callable[[Array], Array]
    ) -> tuple[Array, Array]:
        """Each measure's soft minima of ``C - potential``, and the log masses that they give."""
        minima = self._up(potentials, eta, rtol).reshape(len(self._matrices), -1)
        return minima, log_masses_of(minima)

    def to_measures(
        self, minima: Array, log_masses: Array, eta: float, rtol: float, levels: Sequence[float]
    ) -> Array:
        """Each point's soft minimum of ``C - G``, where ``G = minima + eta * log_masses``."""
        return self._down((minima + eta * log_masses).ravel(), eta, rtol)


class SkippingMessages(StoredMessages):
    """Where each measure's last point is a dummy, only the pairs that can rival it are read.

    A dummy keeps over half of its weight, so its potential is near the highest. A point that costs
    ``x`` more then sends at most ``2 * exp(-x / eta)`` times as much, for the same weight.
    """

    def __init__(
        self, matrices: Sequence[Array], scales: Sequence[float], weights: Sequence[Array]
    ) -> None:
        super().__init__(matrices, scales)
        self._least_skip = min(scale * C[0, -1] for C, scale in zip(matrices, scales, strict=True))
        self._odds = max(2 * r.sum() / r[-1] for r in weights)
        self._reach = np.inf  # the multiple of a dummy's cost up to which pairs are read

    def to_support(
        self, potentials: Array, eta: float, rtol: float, log_masses_of: Callable[[Array], Array]
    ) -> tuple[Array, Array]:
        reach = (
            1 + eta * np.log(self._odds / np.clip(rtol, np.finfo(float).eps, 1)) / self._least_skip
        )
        if not reach <= self._reach <= _REACH_TO_SPARE**2 * reach:
            self._reach = _REACH_TO_SPARE * reach
            self._use([_cheap_pairs(C, self._reach * C[0, -1]) for C in self._matrices])
        return super().to_support(potentials, eta, rtol, log_masses_of)


def _cheap_pairs(C: Array, ceiling: float) -> Array | csr_array:
    """Those up to the ``ceiling``; the whole matrix if they are many."""
    kept, n = np.flatnonzero(ceiling >= C), C.shape[1]
    if len(kept) > _MOST_LISTED * C.size:
        return C
    firsts = n * np.arange(len(C) + 1)
    starts = kept.searchsorted(firsts)
    return csr_array((C.take(kept), kept - firsts[:-1].repeat(np.diff(starts)), starts), C.shape)


def messages_for(problem: Problem, swept: FixedSupportCost) -> Messages | StoredMessages:
    """The messages of ``swept``, which differs from the problem's cost in its weights at most."""
    cost = problem.cost
    matrices = [term.stored for term in cost.support_terms if term.stored is not None]
    if not matrices or not cost.shares.all() or swept.common_points:
        return Messages(swept)
    scales = (swept.shares / cost.shares).tolist()
    if cost.skip_cost:
        return SkippingMessages(matrices, scales, problem.weights)
    return StoredMessages(matrices, scales)


class Messages:
    """The same for measures on common points. They are exact, whatever ``rtol`` allows."""

    def __init__(self, cost: FixedSupportCost) -> None:
        self._cost, self._common = cost, cost.common_points
        self._starts = np.cumsum([0, *cost.shape])
        self._pieces = [slice(*ends) for ends in pairwise(self._starts.tolist())]
        self._owners = np.repeat(np.arange(len(cost.shape)), cost.shape)
        self._failed_up = self._failed_down = 0.0  # an eta at which most products underflowed

    def to_support(
        self, potentials: Array, eta: float, rtol: float, log_masses_of: Callable[[Array], Array]
    ) -> tuple[Array, Array]:
        """Each measure's soft minima of ``C - potential``, and the log masses that they give.

        A minimum may be too low where the barycenter's mass is negligible even so.
        """
        m, n = len(self._pieces), self._cost.axes[-1]
        minima, is_unresolved = np.empty((m, n)), np.zeros((m, n), dtype=bool)
        is_stacked = self._common is not None and eta != self._failed_up
        if is_stacked:
            self._stack_to_support(potentials, eta, minima, is_unresolved)
        doubtful, n_doubtful = np.arange(0 if is_stacked else m), 0
        while True:
            for k in doubtful.tolist():
                minima[k] = self._cost.edges_of(k)[0](potentials[self._pieces[k]], eta)
            is_unresolved[doubtful] = False
            log_masses = log_masses_of(minima)
            doubtful = np.flatnonzero((is_unresolved & _has_mass(log_masses)).any(axis=1))
            if (n_doubtful := n_doubtful + len(doubtful)) > m / 2:
                self._failed_up = eta
            if not len(doubtful):
                return minima, log_masses

    def to_measures(
        self, minima: Array, log_masses: Array, eta: float, rtol: float, levels: Sequence[float]
    ) -> Array:
        """Each point's soft minimum of ``C - G``, where ``G = minima + eta * log_masses``.

        It may be too low where it is so far above its measure's level that the point sends nothing.
        """
        doubtful, g = np.arange(len(minima)), np.empty(len(self._owners))
        if self._common is not None and eta != self._failed_down:
            is_unresolved = self._stack_to_measures(minima, log_masses, eta, g)
            is_unresolved &= g < np.take(levels, self._owners) - LOG_NEGLIGIBLE * eta
            doubtful = np.unique(self._owners[is_unresolved])
            if len(doubtful) > len(minima) / 2:
                self._failed_down = eta
        for k in doubtful.tolist():
            g[self._pieces[k]] = self._cost.edges_of(k)[1](minima[k] + eta * log_masses, eta)
        return g

    def _stack_to_support(
        self, potentials: Array, eta: float, minima: Array, is_unresolved: Array
    ) -> None:
        common = self._common
        assert common is not None
        lift, logs = Lift(common.n_factors), potentials / eta
        tops = np.maximum.reduceat(logs, self._starts[:-1])
        scalings = lift.scalings(logs - tops[self._owners])
        for measures, points, places in self._blocks():
            stack = np.zeros((measures.stop - measures.start, common.n_points))
            stack[places] = scalings[points]
            sums = common.to_support(stack, eta)
            is_unresolved[measures] = sums < lift.least_resolved
            minima[measures] = common.offset - eta * (lift.logs(sums) + tops[measures, None])

    def _stack_to_measures(self, minima: Array, log_masses: Array, eta: float, g: Array) -> Array:
        common = self._common
        assert common is not None
        lift, sums, tops = Lift(common.n_factors), np.empty(len(g)), np.empty(len(minima))
        # An empty point may have a huge G, beside which all others would underflow.
        log_masses = np.where(_has_mass(log_masses), log_masses, -np.inf)
        for measures, points, places in self._blocks():
            logs = minima[measures] / eta + log_masses
            tops[measures] = logs.max(axis=1)
            logs -= tops[measures, None]
            sums[points] = common.to_measures(lift.scalings(logs), eta)[places]
        g[:] = common.offset - eta * (lift.logs(sums) + tops[self._owners])
        return sums < lift.least_resolved

    def _blocks(self) -> list[tuple[slice, slice, tuple[Array, Array]]]:
        """Some measures, their points, and the row and column of each point in their stack."""
        common = self._common
        assert common is not None
        width, blocks = max(common.n_points, self._cost.axes[-1]), []
        for measures in row_blocks(len(self._pieces), width, _STACK_ENTRIES):
            points = slice(self._starts[measures.start], self._starts[measures.stop])
            places = self._owners[points] - measures.start, common.places[points]
            blocks.append((measures, points, places))
        return blocks


def _has_mass(log_masses: Array) -> Array:
    return log_masses > log_masses.max() + LOG_NEGLIGIBLE
