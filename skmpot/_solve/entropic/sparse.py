"""A cost on a list of tuples, such as a sparse ``cost_tensor``. All others are forbidden.

A sweep reads each tuple once for each measure, and the entropic plan is itself sparse.
"""

from collections.abc import Sequence
from functools import cached_property
from math import prod

import numpy as np

from skmpot._core.objectives import Function, SparseTensor, Tensor
from skmpot._core.parts import SparsePart
from skmpot._primitives.network import NoMatchingError, match_arcs
from skmpot._primitives.scalings import DEPTH
from skmpot._solve.common.columns import Columns
from skmpot._solve.common.interfaces import SAMPLE_SIZE, Priceable, Update, matters
from skmpot._solve.common.problem import MASS_TOLERANCE, InfeasibleError, Outcome, Problem, Start
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.repair import Rounding
from skmpot._solve.common.request import Candidate, Request
from skmpot._solve.common.rounding import Rounded, cost_of, fill_greedily, trim, wanted_mass
from skmpot._solve.common.settings import Settings
from skmpot._solve.common.sinkhorn import Sinkhorn
from skmpot._solve.common.strategies import TensorMethod
from skmpot._solve.to_gap.two_measures import offer_matching
from skmpot._utils.arrays import FORBIDDEN, Array, row_blocks, to_mass
from skmpot._utils.compiled import kernel
from skmpot._utils.deadline import stop_if_overdue

from .dense import MOST_AXES, OTHER_COSTS

_BYTES_PER_INDEX = 64  # at the peak, for each point of each tuple

_LIGHTEST = float(np.exp(-DEPTH))  # masses are raised to this, so that every sum has a logarithm
_MOST_GROWTH = DEPTH / 3  # log of the factor by which masses are rescaled before being recomputed
_UNRESOLVED = np.sqrt(_LIGHTEST)  # a smaller sum may consist of raised masses, after that growth


def sparse_tensor(request: Request) -> Candidate | None:
    """A sparse ``cost_tensor``."""
    if not isinstance(request.objective, SparseTensor):
        return None
    stored = request.objective.costs
    return Candidate(
        _BYTES_PER_INDEX * stored.ndim * stored.nnz,
        lambda: ListedCost(
            stored.shape, np.column_stack(stored.coords).astype(np.intp), stored.data
        ),
        ListedMethod().strategy_for(request.settings),
        "Store fewer entries in cost_tensor",
    )


def sparse_pair(request: Request) -> Candidate | None:
    """A sparse ``cost_tensor`` of two measures, where the network simplex serves for the LP."""
    if request.m != 2 or (candidate := sparse_tensor(request)) is None:
        return None
    return candidate._replace(
        strategy=ListedPairMethod().at_eta if request.is_at_eta else match_listed
    )


def all_tuples(request: Request) -> Candidate | None:
    """A callable or a tensor on more measures than NumPy handles as axes."""
    objective, shape = request.objective, tuple(request.shape)
    if not isinstance(objective, Tensor | Function) or request.m <= MOST_AXES:
        return None

    def build() -> ListedCost:
        tuples, flat = np.empty((request.n_tuples, request.m), np.intp), np.arange(request.n_tuples)
        for k in reversed(range(request.m)):
            flat, tuples[:, k] = np.divmod(flat, shape[k])
        if isinstance(objective, Tensor):
            costs = objective.tensor().ravel()
        else:
            blocks = row_blocks(*tuples.shape)
            costs = np.concatenate([objective.at(tuples[rows]) for rows in blocks])
        return ListedCost(shape, tuples[costs < FORBIDDEN], costs[costs < FORBIDDEN])

    n_bytes = _BYTES_PER_INDEX * request.m * request.n_tuples
    return Candidate(n_bytes, build, ListedMethod().strategy_for(request.settings), OTHER_COSTS)


class ListedCost(Priceable):
    """``tuples`` are distinct, and their ``costs`` allowed. Every other tuple is forbidden."""

    structure = "sparse"

    def __init__(self, shape: tuple[int, ...], tuples: Array, costs: Array) -> None:
        self.shape, self.tuples, self.costs = shape, tuples, costs
        self._points = np.ascontiguousarray(tuples.T, dtype=np.uint32)

    @property
    def gains_from_threads(self) -> bool:
        return False

    def at(self, tuples: Array) -> Array:
        if not len(self.costs):
            return np.full(len(tuples), np.inf)
        order, keys = self._index
        place = order[np.minimum(np.searchsorted(keys, self._keys(tuples)), len(keys) - 1)]
        return np.where((self.tuples[place] == tuples).all(axis=1), self.costs[place], np.inf)

    def least(self) -> float:
        return float(self.costs.min(initial=np.inf))

    def sample_terms(self, weights: Sequence[Array], rng: np.random.Generator) -> list[Array]:
        return [rng.choice(self.costs, SAMPLE_SIZE) if len(self.costs) else self.costs]

    def reduced(self, potentials: Sequence[Array], without: int = -1) -> Array:
        """Each tuple's cost less its points' potentials, but for one measure's."""
        values = self.costs.copy()
        for k, points in enumerate(self._points):
            if k != without:
                _subtract(points, values, np.ascontiguousarray(potentials[k]))
        return values

    def minima(self, k: int, values: Array) -> Array:
        """For each point of measure ``k``, the least of its tuples' ``values``."""
        least = np.full(self.shape[k], FORBIDDEN)
        _lower(self._points[k], values, least)
        return least

    def sweep(self, potentials: Sequence[Array], eta: float, update: Update) -> list[Array]:
        F = list(potentials)
        if eta == 0:
            for k in range(len(F)):
                F[k] = update(k, self.minima(k, self.reduced(F, k)))
            return F
        # Rescale the tuples' masses from one measure to the next, until they go stale.
        masses, growth = np.empty(0), np.inf
        for k, points in enumerate(self._points):
            base, is_stale = F[k], growth > _MOST_GROWTH
            if not is_stale:
                g, unresolved = self._soft_min(k, masses, base, eta)
                F[k] = update(k, g)
                is_stale = bool(matters(unresolved, F[k], g, eta).any())
            if is_stale:
                values = self.reduced(F, k)
                base, growth = self.minima(k, values), 0.0
                _subtract(points, values, base)
                masses = np.exp(np.maximum(values / -eta, -DEPTH, out=values), out=values)
                F[k] = update(k, self._soft_min(k, masses, base, eta)[0])
            move = (F[k] - base) / eta
            growth += max(move.max(), 0.0)
            _multiply(points, masses, np.exp(move.clip(-DEPTH, DEPTH)))
        return F

    def gibbs(self, potentials: Sequence[Array], eta: float) -> SparsePart:
        return SparsePart(self.shape, self.tuples, to_mass(self.reduced(potentials) / -eta))

    def pricing(self, potentials: Sequence[Array]) -> Array:
        is_best = np.zeros(len(self.costs), dtype=bool)
        for k, points in enumerate(self._points):
            values = self.reduced(potentials, k)
            tied = np.flatnonzero(values == self.minima(k, values)[points])
            is_best[tied[np.unique(points[tied], return_index=True)[1]]] = True
        return self.tuples[is_best]

    def _soft_min(self, k: int, masses: Array, base: Array, eta: float) -> tuple[Array, Array]:
        sums = np.full(self.shape[k], _LIGHTEST)
        _add_up(self._points[k], masses, sums)
        return base - eta * np.log(sums), sums < _UNRESOLVED

    @cached_property
    def _index(self) -> tuple[Array, Array]:
        keys = self._keys(self.tuples)
        order = np.argsort(keys)
        return order, keys[order]

    def _keys(self, tuples: Array) -> Array:
        """Each tuple's place in the tensor, or a string of bytes where that would overflow."""
        if prod(self.shape) < 2**63:
            return tuples @ np.cumprod([1, *self.shape[:-1]], dtype=np.int64)
        return np.ascontiguousarray(tuples, np.uint32).view(f"S{4 * tuples.shape[1]}").ravel()


@kernel
def _add_up(points: Array, masses: Array, sums: Array) -> None:
    """Add each tuple's mass to its point's sum."""
    for t in range(len(points)):
        sums[points[t]] += masses[t]


@kernel
def _multiply(points: Array, masses: Array, factors: Array) -> None:
    """Multiply each tuple's mass by its point's factor."""
    for t in range(len(points)):
        masses[t] = max(masses[t] * factors[points[t]], _LIGHTEST)


@kernel
def _subtract(points: Array, values: Array, potential: Array) -> None:
    """Take its point's potential off each tuple's value."""
    for t in range(len(points)):
        values[t] -= potential[points[t]]


@kernel
def _lower(points: Array, values: Array, least: Array) -> None:
    """Lower each point's number to the least value of its tuples."""
    for t in range(len(points)):
        least[points[t]] = min(least[points[t]], values[t])


def greedy_plan(
    problem: Problem[ListedCost], ranks: Array, spare: Sequence[Array], mass: float
) -> SparsePart:
    """Place up to ``mass`` on the tuples of lowest rank, within ``spare``."""
    cost, order = problem.cost, np.argsort(ranks, kind="stable")
    stop_if_overdue()
    tuples = cost.tuples[order[cost.costs[order] < problem.highest_price]]
    masses = fill_greedily(tuples, spare, mass)
    return SparsePart(cost.shape, tuples[masses > 0], masses[masses > 0])


class _ListedRounding(Rounding):
    """Mass matched at random would land on forbidden tuples, so only listed tuples are added."""

    def round(self, sinkhorn: Sinkhorn, sparse: bool) -> Rounded:
        problem, cost, core = self.problem, self.problem.cost, sinkhorn.gibbs()
        assert isinstance(core, SparsePart)
        sent = trim(core, sinkhorn.targets)
        missing = wanted_mass(problem, sinkhorn.targets) - float(core.masses.sum())
        used = core.masses > 0
        core = SparsePart(cost.shape, core.tuples[used], core.masses[used])
        core_cost = float(core.masses @ cost.costs[used])
        if missing <= MASS_TOLERANCE:
            return Rounded(core, core_cost, None, 0.0, 0.0)
        spare = list(map(np.subtract, problem.weights, sent))
        patch = greedy_plan(problem, cost.reduced(sinkhorn.potentials), spare, missing)
        left = max(missing - float(patch.masses.sum()), 0.0)
        if left > MASS_TOLERANCE and problem.price is None:
            return Rounded(core, core_cost, None, np.inf, missing)
        patch_cost = cost_of(problem, patch)
        return Rounded(core, core_cost, patch, patch_cost, missing - left, dropped=left)


class ListedMethod(TensorMethod):
    rounding = _ListedRounding


def match_listed(
    problem: Problem, progress: Progress, settings: Settings, start: Start | None
) -> Outcome:
    """An optimal vertex for two measures, in what counts as one iteration."""
    (rows, columns), (a, b) = problem.cost.tuples.T, problem.weights
    try:
        matching = match_arcs(rows, columns, problem.cost.costs, a, b, **problem.mass_or_price)
    except NoMatchingError:
        raise InfeasibleError from None
    offer_matching(matching, problem, progress)
    return Outcome()


class _NetworkSimplex(Columns):
    """Repairs Sinkhorn's plan for two measures, or takes over where it stalls."""

    def generate(self, potentials: Sequence[Array], tuples: Array, eta: float) -> None:
        match_listed(self.problem, self.progress, Settings(), None)


class ListedPairMethod(ListedMethod):
    columns = _NetworkSimplex
