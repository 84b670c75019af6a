"""Groups of least ``sum(cost - price)``, and a proved bound. See ``doc/methods/matching.rst``."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from skmpot._utils.arrays import Array
from skmpot._utils.deadline import has_time_limit, interruptible, is_late, was_cut_short

from .bounds import TriangleRelaxation, best_groups
from .costs import Costs
from .pairs import Pairs, Task, assign, concatenated, link_factors, list_pairs
from .search import Graph, adjacency, best_of_both, components, descend, first_rows, reassign, sweep

_ROUNDS = 4  # searches for triangles before each rounding, which costs about as much
_LEAST_PROGRESS = 0.2  # share of the excess gap that a cycle of cuts must close to earn another
_SAFE_PRICE_RATIO = 1e6  # up to a price of this many times the costs, cost - price keeps 10 digits


@dataclass
class Grouping:
    """Each row's group, named by one of its rows; their objective; and a bound on any other."""

    labels: Array
    objective: float
    bound: float
    n_terms: float = 0.0  # minus the objective's derivative in the price


def find_groups(task: Task) -> Grouping:
    """The best groups found, and the best bound proved, within the budgets and the time limit."""
    method = _solve_chain if task.max_skip is not None else _solve_pairwise
    found = method(task)
    rows = np.flatnonzero(found.labels != np.arange(len(found.labels)))
    spans = np.abs(task.costs.at(rows, found.labels[rows]))
    largest = spans.max(initial=0.0, where=np.isfinite(spans))
    if 0 < 100 * _SAFE_PRICE_RATIO * largest < task.price:
        # At such a price, cost - price loses the costs' digits. A lower one most likely joins as
        # many pairs, and can still tell them apart.
        lower = _SAFE_PRICE_RATIO * largest
        again = method(replace(task, price=lower))
        objective = again.objective - (task.price - lower) * again.n_terms
        if objective <= found.objective * (1 - 1e-12):
            found = replace(again, objective=objective, bound=found.bound)
    rounding = 1e-9 * (abs(found.objective) + len(found.labels) * abs(task.price))
    if not found.bound <= found.objective + rounding:
        raise FloatingPointError(
            f"The lower bound {found.bound:.9g} is above the objective {found.objective:.9g}. A "
            "callable metric must give the same cost at every call. If it does, report this fault."
        )
    return replace(found, bound=min(found.bound, found.objective))


def _trivial_bound(task: Task, most_terms: float) -> float:
    """A bound on an objective of at most ``most_terms`` terms, from the least cost."""
    return most_terms and most_terms * min(task.costs.least - task.price, 0.0)


def _solve_chain(task: Task) -> Grouping:
    """A chain is one assignment, of each row to a successor."""
    assert task.max_skip is not None
    costs, n, filled = task.costs, len(task.costs.measure), np.flatnonzero(task.costs.sizes)
    reach = np.searchsorted(filled, filled - min(task.max_skip, len(costs.sizes)) - 1)
    searches = [(filled[reach[i] : i], k) for i, k in enumerate(filled.tolist()) if reach[i] < i]
    successor, terms = np.full(n, -1), np.zeros(n)
    f, g = np.zeros(n), np.zeros(n)  # under which every pair that is not listed is feasible
    bound, found = _trivial_bound(task, float(n - costs.sizes.max())), []

    def link(rows: Array, columns: Array, weights: Array, is_final: bool) -> float:
        """Take the best of these links, and return a bound on them."""
        best = assign(rows - rows.min(initial=n), columns - columns.min(initial=n), weights)
        if is_final:
            successor[:], terms[:] = -1, 0.0
        linked = rows[best.is_used]
        successor[linked], terms[linked] = columns[best.is_used], weights[best.is_used]
        return best.f.sum() + best.g.sum()

    with interruptible():
        for pairs, (_, k) in zip(list_pairs(task, searches), searches, strict=False):
            found.append(pairs)
            is_column = costs.measure[pairs.bounded] == k
            for potential, side in ((f, ~is_column), (g, is_column)):
                np.minimum.at(potential, pairs.bounded[side], pairs.potentials[side])
            if has_time_limit():  # link one measure after another, to have tracks early
                rows, columns, weights = (part[successor[pairs.rows] < 0] for part in pairs[:3])
                link(rows, columns, weights, is_final=False)
        if not was_cut_short():  # else near pairs may be missing, and there is no bound
            rows, columns, weights, _, bounded, _ = concatenated(found)
            least = link(rows, columns, weights, is_final=True)
            if len(bounded):
                best = assign(rows, columns, weights - f[rows] - g[columns])
                least = f.sum() + g.sum() + best.f.sum() + best.g.sum()
            bound = max(bound, least)
    task.report(terms.sum() - bound)
    rows = np.flatnonzero(successor >= 0)
    factors = link_factors(costs.measure[successor[rows]] - costs.measure[rows] - 1)
    labels = first_rows(components(rows, successor[rows], n))
    return Grouping(labels, terms.sum(), bound, factors.sum())


def _solve_pairwise(task: Task) -> Grouping:
    """Place one measure after another among the groups so far, and then narrow the gap."""
    costs, n = task.costs, len(task.costs.measure)
    # Potentials for unlisted pairs are tighter on the smaller of two measures.
    order = np.argsort(costs.sizes, kind="stable")
    bound = _trivial_bound(task, float(costs.sizes[order] @ np.arange(len(order))[::-1]))
    order = order if costs.is_symmetric else np.sort(order)
    order = order[costs.sizes[order] > 0]
    searches = [(order[:i], k) for i, k in enumerate(order.tolist()) if i]
    labels = np.where(costs.measure == order[0], np.arange(n), -1)
    shares, found, state = np.zeros(n), [], None
    with interruptible():
        for pairs, (_, k) in zip(list_pairs(task, searches), searches, strict=False):
            reassign(_graph(task, pairs), labels, costs.rows_of(k))
            _add_assignments(shares, costs, pairs, k)
            found.append(pairs)
        if not was_cut_short():  # else near pairs may be missing, and there is no bound
            pairs, found = concatenated(found), []  # the parts would double the memory
            bound = max(bound, shares.sum() + pairs.potentials.sum())
            state = Components(task, pairs, labels, shares)
            for _ in state.improve():
                task.report(state.gaps.sum())
                if state.excess <= 0 or is_late():
                    break
    if state is not None:
        labels, bound = state.labels, max(bound, (state.bounds + state.unlisted).sum())
    labels = first_rows(labels)
    sizes = np.bincount(labels).astype(float)
    grouped = np.flatnonzero(sizes[labels] > 1)
    objective = _graph(task, concatenated([])).shares(labels, grouped).sum()
    return Grouping(labels, objective, bound, sizes @ (sizes - 1) / 2)


def _graph(task: Task, pairs: Pairs) -> Graph:
    costs, ones = task.costs, np.ones(len(pairs.rows), bool)
    listed = adjacency(pairs.rows, pairs.columns, ones, len(costs.measure))
    return Graph(listed, costs.measure, lambda i, j: costs.at(i, j) - task.price)


def _add_assignments(shares: Array, costs: Costs, pairs: Pairs, k: int) -> None:
    """Add the dual potentials of the optimal assignment of k with each other measure.

    Any grouping holds an assignment of every two measures, so all these sum to a bound.
    """
    size, span = costs.sizes[k], costs.span(k)
    slots = costs.measure[pairs.rows].astype(np.intp) * size + (pairs.columns - span.start)
    _, f, g = assign(pairs.rows, slots, pairs.relaxed)
    shares[: len(f)] += f
    shares[span] += np.bincount(np.arange(len(g)) % size, g, size)


def attach(task: Task, groups: Array, factors: Array) -> Array:
    """Match the rows of the last measure one to one with the ``groups`` of all others, or give -1.

    ``factors`` scale the weights of those other rows.
    """
    costs, m, n = task.costs, len(task.costs.sizes) - 1, len(task.costs.measure)
    pairs = concatenated(list_pairs(task, [(np.flatnonzero(costs.sizes[:m]), m)]))
    largest = np.abs(costs.at(pairs.rows, pairs.columns)).max(initial=0.0)
    price = min(task.price, _SAFE_PRICE_RATIO * largest or np.inf)
    plain = _graph(replace(task, price=price), pairs)
    graph = replace(plain, weigh=lambda i, j: plain.weigh(i, j) * factors[j])
    labels, names = np.full((2, n), -1)
    labels[: len(groups)] = first_rows(groups)
    names[labels[: len(groups)]] = groups
    reassign(graph, labels, costs.rows_of(m))
    return names[labels[len(groups) :]]


class Components:
    """The groups, their weight and a bound, in each connected component of the listed pairs.

    Pairs across components have no negative relaxed weight, so the bounds add up. ``bounds`` is
    for the relaxed weights; a component's whole bound adds ``unlisted``, the sum of its potentials.
    """

    def __init__(self, task: Task, pairs: Pairs, labels: Array, bound_shares: Array) -> None:
        self.task, self.pairs, self.labels, self.graph = task, pairs, labels, _graph(task, pairs)
        self.component = components(pairs.rows, pairs.columns, len(labels))
        self.bounds = self._sums(bound_shares)
        self.unlisted = self._sums(np.bincount(pairs.bounded, pairs.potentials, len(labels)))
        self.objectives = np.zeros(len(self.bounds))
        self._update_objectives(np.ones(len(self.bounds), bool))

    @property
    def gaps(self) -> Array:
        gaps = self.objectives - self.bounds - self.unlisted
        return np.where(np.abs(gaps) > -1e-13 * self.objectives, gaps, 0.0)

    @property
    def excess(self) -> float:
        """How far the gap is above the one asked for."""
        return self.gaps.sum() - self.task.gap_rtol * abs(self.objectives.sum())

    def improve(self) -> Iterator[None]:
        """Narrow the gap by local search, triangle cuts and set packing; yield after each step."""
        is_open = self.gaps > 0
        descend(self.graph, self.labels, self.component, is_open)
        self._update_objectives(is_open)
        yield
        yield from self._cut_triangles()
        yield from self._pack_sets()

    def _cut_triangles(self) -> Iterator[None]:
        n_pairs = self._sums(np.diff(self.graph.listed.indptr)) / 2
        is_chosen = np.zeros(len(n_pairs), dtype=bool)
        is_chosen[self._most_promising(n_pairs / self.task.budgets.relaxed_pairs)] = True
        if not is_chosen.any():
            return
        is_free = is_chosen[self.component]
        rows, columns, _, relaxed = (part[is_free[self.pairs.rows]] for part in self.pairs[:4])
        relaxation = TriangleRelaxation(self.graph, rows, columns, relaxed)
        before = np.inf
        while self.excess < (1 - _LEAST_PROGRESS) * before:
            before = self.excess
            for _ in range(_ROUNDS):
                bounds = np.where(is_chosen, self._sums(relaxation.add_cuts()), -np.inf)
                self.bounds = np.maximum(self.bounds, bounds)
                yield
            rounded = np.where(is_free, -1, self.labels)
            sweep(relaxation.preferences(), rounded, np.flatnonzero(is_free))
            descend(self.graph, rounded, self.component, is_chosen)
            self.labels = best_of_both(self.graph, self.labels, rounded, np.flatnonzero(is_free))
            self._update_objectives(is_chosen)
            yield

    def _pack_sets(self) -> Iterator[None]:
        # Numbered by their rows, the new groups of one component cannot clash with another's.
        self.labels, ones = first_rows(self.labels), np.ones(len(self.labels))
        counts = sparse.csr_array((ones, (self.component, self.graph.measure)))
        is_small = counts.log1p().sum(axis=1) <= np.log(self.task.budgets.program_columns)
        members = sparse.csr_array((ones, (self.component, np.arange(len(ones)))))
        for c in self._most_promising(np.where(is_small, 1 / self.task.budgets.programs, np.inf)):
            rows = members.indices[members.indptr[c] : members.indptr[c + 1]].astype(np.intp)
            labels, objective, bound = best_groups(self.graph, rows)
            if objective < self.objectives[c]:
                self.labels[rows], self.objectives[c] = labels, objective
            self.bounds[c] = max(self.bounds[c], bound)
            yield

    def _most_promising(self, loads: Array) -> Array:
        """The components of most gap per load that fit; a load is a share of the budget."""
        gaps = self.gaps
        order = np.flatnonzero((gaps > 0) & (loads > 0) & (loads <= 1))
        order = order[np.argsort(-gaps[order] / loads[order], kind="stable")]
        return order[np.cumsum(loads[order]) <= 1]

    def _update_objectives(self, is_changed: Array) -> None:
        rows = np.flatnonzero(is_changed[self.component])
        shares = self.graph.shares(self.labels, rows)
        sums = np.bincount(self.component[rows], shares, len(is_changed))
        self.objectives = np.where(is_changed, sums, self.objectives)

    def _sums(self, shares: Array) -> Array:
        return np.bincount(self.component, shares)
