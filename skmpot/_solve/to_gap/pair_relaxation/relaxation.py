"""The pair relaxation: each term has its own plan, but all the terms of a node share a marginal.

Its dual has a potential for each end of each term, with ``u[k, j][a] + u[j, k][b] <= C[a, b]``.
The sums ``F[k] = sum(u[k, j] over j)`` are then feasible for the tuples. On a tree it is exact.

Sinkhorn solves it with eps-scaling, from coarse cells to the points, and on a few arcs for each
point that are renewed by a c-transform (Schmitzer 2019, "Stabilized sparse scaling algorithms for
entropy regularized transport problems"). The arcs are a weighted sample, not a truncation, so that
they stay few where the kernel is wide. Among many small terms, sampling would take longer than the
sweeps, which then run on all pairs.
"""

from collections.abc import Callable, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from skmpot._core.graphs import Pair
from skmpot._primitives.c_transform import CTransform
from skmpot._primitives.eps_scaling import eta_to_resume, has_reached, next_eta
from skmpot._primitives.multiscale import Hierarchy
from skmpot._solve.common.certificate import Dual, dual_of
from skmpot._solve.common.problem import Problem
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.settings import Settings
from skmpot._solve.to_gap.limits import MOST_QUADRATIC
from skmpot._utils.arrays import Array, weighted_quantile
from skmpot._utils.deadline import is_late

from .arcs import SLACK, Arcs, sample_arcs
from .cost import GraphCost, n_entries
from .sweeps import Node, Sweeps

# Bytes at the peak for each point of each term: its sampled arcs, and its tuples.
BYTES_PER_END = 1000
# At (k, j), the potential of node k in its term with node j.
PairPotentials = dict[Pair, Array]

# Entries of an average term, up to which sweeps on all pairs end sooner than those on a sample.
_DENSE_TERM = 50_000
# Entries of all terms, up to which that is done.
_MOST_DENSE = 1e8
# Bytes for each: 16 for its kernel both ways while that is copied, in half of the room.
_DENSE_BYTES = 32
# Terms from which the cost and the entropy of all are then estimated.
_WEIGHED_TERMS = 12
# Cells of a node on the coarsest level. Each further level has four times as many.
_FIRST_CELLS = 200
# Share of the mass on arcs that were likely to be sampled, above which the cells are divided.
_RESOLVED = 0.7
# The same share, above which the arcs serve for a second stage.
_CAPTURED = 0.95
# Arcs are sampled at this multiple of eta, to cover the errors that the last stage left.
_WIDENING = 1.7
# Multiples of eta that a potential may move in a stage, before its arcs are stale.
_REACH = 50.0
# Sweeps in a stage.
_SWEEPS = 250
# Marginal error at which a stage ends.
_TOLERANCE = 0.002
# The same near the last eta, where an error no longer spoils later stages.
_LAST_TOLERANCE = 0.03
# Resample the arcs and repeat a stage while its error exceeds min(3 * tolerance, this).
_FAILED = 0.05
# Repeated stages in one solve.
_MOST_REPEATS = 12
# The most that eta falls between stages. On finer cells it falls by half of this.
_FACTOR = 3.0
# The same after a stage that left hardly any error.
_EASY_FACTOR = 5.0
# The last eta, as a share of target gap / terms. The bound loses about eta / 4 in each term.
_LAST_ETA = 0.5
# Random tuples' costs by which a potential may rise. An outlier's would drown the others' digits.
_HIGHEST_RISE = 100.0
# Multiples of eta that a bound's c-transform may give away. Ties would force a slow, exact scan.
_TIE = 0.01


class PairDual(NamedTuple):
    """Feasible potentials, with no ``F[k]`` above its level."""

    potentials: PairPotentials
    levels: list[float]

    def sums(self) -> list[Array]:
        ends: list[list[Array]] = [[] for _ in self.levels]
        for (k, _), u in self.potentials.items():
            ends[k].append(u)
        return [np.sum(potentials, axis=0) for potentials in ends]

    @property
    def size(self) -> float:
        """The magnitude to which the rounding errors of their bound are proportional."""
        return sum(float(np.abs(u).max()) for u in self.potentials.values())

    def of_tuples(self, problem: Problem) -> Dual:
        F, m = self.sums(), len(problem.weights)
        F[0] = F[0] + sum(on_support.min() for on_support in F[m:])
        return dual_of(problem, F[:m], self.size)


def share_excess(minima: Sequence[Array], weights: Array, mass: float) -> tuple[Array, float]:
    """Lower one node's minima evenly until their sum is nowhere above its level; return both."""
    total = np.sum(minima, axis=0)
    level = weighted_quantile(total, weights, mass)
    return np.array(minima) - np.maximum(total - level, 0.0) / len(minima), level


class PairRelaxation:
    """A term's plan is ``r[a] * r[b] * exp((u[a] + u[b] - C[a, b]) / eta)``."""

    def __init__(
        self,
        problem: Problem[GraphCost],
        progress: Progress,
        least_rtol: float,
        most_ends: float = np.inf,
    ) -> None:
        """A gap below ``least_rtol`` is left to the steps that follow.

        Cells are not divided beyond ``most_ends`` potentials. Then see `on_points` for the result.
        """
        self._most_ends, self._must_reach_points = most_ends, False
        self._problem, self._progress, self._least_rtol = problem, progress, least_rtol
        self._neighbours, self._rng = problem.cost.neighbours, np.random.default_rng(0)
        self._hierarchies: dict[int, Hierarchy] = {}
        self._arcs: dict[Pair, Arcs]
        self._captured: float
        self._use_cells(_FIRST_CELLS)
        self._u = {
            (k, j): np.zeros(n) for k, n in enumerate(self._cost.axes) for j in self._neighbours[k]
        }
        # No tuple that costs more than the price matters.
        span = (problem.highest_price - problem.least) / len(problem.cost.terms)
        self.eta, self._largest_eta = min(problem.scale.term, span) / _FACTOR, span / _FACTOR
        self.targets: list[Array] = []  # the mass that each point sends
        self._mass, self._last_eta, self._precision = 1.0, 0.0, 1.0
        self._error = 0.0
        self.is_leaving_cells = False  # whether the next stage is the first on the points
        self._mean_cost = self._entropy = 0.0  # of a unit of mass, summed over the terms

    def solve(self, between_stages: Callable[[], None] = lambda: None) -> None:
        """Lower eta until the entropic bias fits in the target gap. Time may end it on cells."""
        eta, repeats, has_settled = self.eta, 0, self._precision < 1
        reserve = self._progress.remaining // 2  # for the steps that follow
        while True:
            self._run_stage(eta)
            if is_late():
                return
            may_go_on = self._progress.remaining > reserve
            is_settled = self._error <= min(3 * self._tolerance, _FAILED)
            if not is_settled and repeats < _MOST_REPEATS and may_go_on:
                # If even the first stage fails, mass must cross costs far above the usual ones.
                if not has_settled and self._error >= _FAILED:
                    eta = max(eta, min(10 * eta, self._largest_eta))
                repeats += 1
                between_stages()
                continue
            has_settled, is_last = True, has_reached(eta, self._last_eta) or not may_go_on
            finer = np.inf if is_last else 4 * self._n_cells
            is_due = is_last and self._must_reach_points
            may_refine = self.is_coarse and (is_due or self._n_ends(finer) <= self._most_ends)
            if is_last and not may_refine:
                return
            refines = may_refine and (is_last or self._captured > _RESOLVED)
            self.is_leaving_cells = refines and self._n_ends(finer) == self._n_ends(np.inf)
            between_stages()
            if refines:
                self._refine(finer)
                eta = eta if is_last else next_eta(eta, self._last_eta, _FACTOR / 2)
            else:
                factor = _FACTOR if self._error > _TOLERANCE / 4 else _EASY_FACTOR
                eta = next_eta(eta, self._last_eta, factor)

    def sharpen(self, least_rtol: float) -> bool:
        """Go on to the points and a smaller ``least_rtol``; return whether that took a stage."""
        self._least_rtol, self._must_reach_points = least_rtol, True
        if self.is_coarse:  # by one more level of cells, unless that is as slow as the points
            finer = 4 * self._n_cells
            self._refine(finer if 2 * self._n_ends(finer) < self._n_ends(np.inf) else np.inf)
        elif has_reached(self.eta, goal := self._goal()):
            return False
        else:
            self.eta = next_eta(self.eta, goal, _FACTOR)
        self.solve()
        return True

    def solve_again(self, gap: float, between_stages: Callable[[], None] = lambda: None) -> None:
        """Halve the entropic bias and the marginal error, which together left this ``gap``."""
        eta = eta_to_resume(gap / self._mass, max(self._error, _TOLERANCE / 10), _REACH)
        self._precision, self._is_fresh = self._precision / 2, False
        self.eta = max(min(eta, self._problem.scale.random / _REACH), self.eta / 2)
        self.solve(between_stages)

    def on_points(self) -> PairRelaxation:
        """The present state, carried from the cells to the points. This one stays as it is."""
        if not self.is_coarse:
            return self
        fine = copy(self)
        fine._rng = np.random.default_rng(0)
        fine._refine(np.inf)
        shares = map(np.divide, self.targets, self._weights)
        nodes = zip(fine._weights, shares, self._cell_of, strict=True)
        fine.targets = [r * share[cell_of] for r, share, cell_of in nodes]
        return fine

    def cells(self) -> tuple[Problem[GraphCost], list[Array]]:
        """The problem on the present cells, and the cell of each point."""
        return Problem(self._cost, self._weights, price=self._problem.price), self._cell_of

    def potential(self, k: int, j: int) -> Array:
        """Of node ``k`` in its term with ``j``. It is only nearly feasible."""
        return self._u[k, j]

    def arcs(self, k: int, j: int) -> Arcs:
        """The arcs of a term, with a row for each point of ``k``."""
        pair = (k, j) if (k, j) in self._cost.terms else (j, k)
        if pair not in self._arcs:
            self._arcs[pair] = self._sample(*pair)
        return self._arcs[pair] if pair == (k, j) else self._arcs[pair].T

    def dual(self) -> PairDual:
        """Replace each node's potentials in turn by c-transforms, a fixed support's first."""
        u, levels = dict(self._u), [0.0] * len(self._weights)
        for k in reversed(range(len(levels))):
            minima = [self.c_transform(k, j, u) for j in self._neighbours[k]]
            shares, levels[k] = share_excess(minima, self._weights[k], self._mass)
            u |= self._ends(k, shares)
        return PairDual(u, levels)

    def highest(self, dual: PairDual) -> PairDual:
        """Feasible potentials with no excess left in the terms, which suit a search best."""
        raised = dict(dual.potentials)
        for k, j in raised:
            raised[k, j] = self.c_transform(k, j, raised)
        return dual._replace(potentials=raised)

    def c_transform(self, k: int, j: int, u: PairPotentials) -> Array:
        """The highest feasible potential of ``k`` in its term with ``j``."""
        below = u[k, j] + self._highest_rise
        return self._cost.transform(k, j)(u[j, k], slack=_TIE * self.eta, below=below).least

    def _run_stage(self, eta: float) -> None:
        """Sweep at one eta. Arcs serve for two stages at most."""
        self.eta = eta
        is_current = self._captured > _CAPTURED and self._error < _TOLERANCE / 2
        self._is_fresh = not (self._is_fresh and is_current)
        pairs, is_dense = list(self._cost.terms), self._is_dense
        if self._is_fresh and not is_dense:
            self._arcs = {pair: self._sample(*pair) for pair in pairs}
        places = dict(zip(self._u, np.cumsum([0, *map(len, self._u.values())]), strict=False))
        node = self._dense_node if is_dense else self._node
        nodes = (node(k, places) for k in range(len(self._weights)))
        sweeps = Sweeps(nodes, eta, self._levels(), _REACH)
        most = int(_SWEEPS / self._precision)
        self._error = sweeps.run(self._progress, self._tolerance, most)
        for k, potentials in enumerate(sweeps.potentials()):
            self._u |= self._ends(k, potentials)
        self.targets = sweeps.targets()
        if self._problem.price is not None:
            self._mass = float(np.clip(np.mean([t.sum() for t in self.targets]), 1e-9, 1.0))
        if is_dense:
            some = np.random.default_rng(0).choice(len(pairs), _WEIGHED_TERMS, replace=False)
            self._arcs = {pairs[t]: self._sample(*pairs[t]) for t in some}
        self._weigh_arcs()
        self._last_eta = self._goal()

    def _goal(self) -> float:
        """The eta to end at."""
        problem, mass, transport = self._problem, self._mass, self._mass * self._mean_cost
        gap = self._progress.target(transport + problem.cost_of_unmatched(mass), mass)
        # A chain's flow is exact, and needs only each term by itself to be sharp.
        sharp = problem.sharpness.gap * mass * max(len(problem.cost.path) - 1, 1)
        if len(problem.weights) > MOST_QUADRATIC and not problem.cost.is_tree:  # both are rough
            sharp *= max(self._least_rtol / Settings.gap_rtol, 1.0)
        gap = max(gap, min(self._least_rtol * abs(transport), sharp))
        eta = self._precision * _LAST_ETA * gap / mass / len(self._cost.terms)
        if self._cost.has_support:  # the barycenter's weights keep their entropic smoothing
            eta = min(eta, problem.sharpness.eta)
        return max(eta, 1e-13 * max(float(np.abs(u).max()) for u in self._u.values()))

    def _levels(self) -> list[float] | None:
        """The nodes' levels, which sum to the price plus the entropy's share of a tuple's cost."""
        if (price := self._problem.price) is None:
            return None
        # Any split will do, but a measure that cannot run out must keep a level near its costs.
        shares = 1 / (np.array([r.sum() for r in self._weights]) - 1).clip(1e-9)
        return ((price + self.eta * self._entropy) * shares / shares.sum()).tolist()

    def _ends(self, k: int, potentials: Array) -> PairPotentials:
        return {(k, j): u for j, u in zip(self._neighbours[k], potentials, strict=True)}

    @property
    def _tolerance(self) -> float:
        rough = min(0.05 * self._last_eta / self.eta, _LAST_TOLERANCE)
        return self._precision * max(_TOLERANCE, rough)

    @property
    def _highest_rise(self) -> float:
        return _HIGHEST_RISE * max(self._problem.scale.random, self.eta)

    @property
    def is_coarse(self) -> bool:
        return self._cost is not self._problem.cost

    @property
    def _is_dense(self) -> bool:
        """Negative costs need the sampling, which lowers the first potentials to meet them."""
        cost, size = self._cost, n_entries(self._cost.terms)
        has_many_terms = len(cost.terms) >= len(cost.axes) + _WEIGHED_TERMS
        most = min(_DENSE_TERM * len(cost.terms), _MOST_DENSE, cost.room / _DENSE_BYTES)
        return has_many_terms and size <= most and self._problem.least >= 0

    def _n_ends(self, n_cells: float) -> float:
        """The number of potentials with so many cells, to which a stage's work is proportional."""
        nodes = zip(self._problem.cost.axes, self._neighbours, strict=True)
        return sum(len(others) * (n_cells if 2 * n_cells < n else n) for n, others in nodes)

    def _use_cells(self, n_cells: float) -> None:
        """Let about ``n_cells`` points of each node stand for all."""
        cost = self._problem.cost
        self._n_cells, self._points, self._weights = n_cells, [], []
        self._cell_of: list[Array] = []
        for k, r in enumerate(cost.node_weights(self._problem.weights)):
            points = cell_of = np.arange(len(r))
            if 2 * n_cells < len(r):
                with np.errstate(all="ignore"):  # any cells will do for points of 1e200
                    if k not in self._hierarchies:
                        self._hierarchies[k] = Hierarchy(cost.points[k], np.minimum(r, 1.0))
                    points, cell_of = self._hierarchies[k].representatives(n_cells)
                r = np.bincount(cell_of, r)
            self._points.append(points)
            self._cell_of.append(cell_of)
            self._weights.append(np.maximum(r, 1e-16))
        is_finest = tuple(map(len, self._points)) == cost.axes
        self._cost = cost if is_finest else cost.subset(self._points)
        self._log_weights = list(map(np.log, self._weights))
        self._arcs = {}
        self._kept: dict[Pair, Arcs] = {}
        self._is_fresh, self._captured = False, 0.0

    def _refine(self, n_cells: float) -> None:
        """Carry the potentials to smaller cells, by c-transforms."""
        coarse, u = self._points, self._u
        self._use_cells(n_cells)
        self._u = {}
        for k, points in enumerate(self._points):
            minima = []
            for j in self._neighbours[k]:
                below = u[k, j].max() + self._highest_rise
                if j < k:  # it is refined already
                    transform, potential = self._cost.transform(k, j), self._u[j, k]
                else:
                    term = self._problem.cost.term(k, j).subset(points, coarse[j])
                    transform, potential = CTransform(term), u[j, k]
                minima.append(transform(potential, slack=SLACK * self.eta, below=below).least)
            self._u |= self._ends(k, share_excess(minima, self._weights[k], self._mass)[0])

    def _sample(self, i: int, j: int) -> Arcs:
        eta, ends = _WIDENING * self.eta, [(i, j), (j, i)]
        arcs, minima = sample_arcs(
            [self._cost.transform(*end) for end in ends],
            [self._u[other, k] + eta * self._log_weights[other] for k, other in ends],
            [self._u[end] + self._highest_rise for end in ends],
            eta,
            self._rng,
            self._kept.get((i, j)),
        )
        for end, least in zip(ends, minima, strict=True):  # sweeps lower a potential only so far
            self._u[end] = np.minimum(self._u[end], least + _REACH * self.eta)
        return arcs

    def _node(self, k: int, places: dict[Pair, int]) -> Node:
        n, entries = len(self._weights[k]), []
        for slot, j in enumerate(self._neighbours[k]):
            arcs = self.arcs(k, j)
            potential = self._u[j, k] + self.eta * self._log_weights[j]
            values = arcs.costs + self.eta * arcs.log_chances - potential[arcs.columns]
            entries.append((arcs.rows + slot * n, arcs.columns + places[j, k], values))
        u = np.array([self._u[k, j] for j in self._neighbours[k]])
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        return Node(self._weights[k], u, u + self._highest_rise, rows, columns, values)

    def _dense_node(self, k: int, places: dict[Pair, int]) -> Node:
        others, n = self._neighbours[k], len(self._weights[k])
        values = np.vstack([self._cost.term(j, k).rows(slice(None)) for j in others])
        potentials = [self._u[j, k] + self.eta * self._log_weights[j] for j in others]
        values -= np.concatenate(potentials)[:, None]
        rows = np.repeat(n * np.arange(len(others)), list(map(len, potentials)))
        columns = np.concatenate([places[j, k] + np.arange(len(self._weights[j])) for j in others])
        u = np.array([self._u[k, j] for j in others])
        return Node(self._weights[k], u, u + self._highest_rise, rows, columns, values)

    def _weigh_arcs(self) -> None:
        """Find the plans' mean cost and relative entropy, and keep their heavy arcs."""
        self._mean_cost = self._entropy = self._captured = 0.0
        n_terms = len(self._cost.terms) / len(self._arcs)  # that each of these stands for
        for (i, j), arcs in self._arcs.items():
            logs = (self._u[i, j][arcs.rows] + self._u[j, i][arcs.columns] - arcs.costs) / self.eta
            weights = self._log_weights[i][arcs.rows], self._log_weights[j][arcs.columns]
            masses = arcs.shares(logs + weights[0] + weights[1])
            self._mean_cost += n_terms * float(masses @ arcs.costs)
            self._entropy += n_terms * float(masses @ logs)
            self._captured += float(masses @ (arcs.log_chances > -1)) / len(self._arcs)
            of_points = self._mass * masses / np.exp(np.minimum(*weights))
            self._kept[i, j] = arcs.thinned(of_points, self._rng)
