"""A given eta on pair terms whose tuples are too many to sum over.

The entropic plan is the Gibbs distribution ``P[v] = exp((sum(F[k][v[k]]) - C[v]) / eta)``. Given
the other points of a tuple, the law of its point in measure k takes one row of each term at k, so
a Gibbs sampler (Geman and Geman 1984) can draw from P. It serves in two ways:

- At a small eta a list of tuples holds nearly all of P. The sampler finds those tuples, and
  estimates the mass that the list lacks. Sinkhorn then runs on the list.
- Otherwise the result is a sample of P, scaled to be feasible, and the fit has not converged.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from skmpot._core.parts import SparsePart
from skmpot._primitives.c_transform import CTransform, Matrix
from skmpot._solve.common.master import unseen
from skmpot._solve.common.problem import Outcome, Problem, SharpnessLimit, Start
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.request import Candidate, Request
from skmpot._solve.common.rounding import cost_of, round_onto
from skmpot._solve.common.settings import Settings
from skmpot._solve.common.sinkhorn import Sinkhorn, eps_scaling
from skmpot._solve.to_gap.pair_relaxation.arcs import SLACK, sample_arcs
from skmpot._solve.to_gap.pair_relaxation.budget import Budget
from skmpot._solve.to_gap.pair_relaxation.cost import GraphCost
from skmpot._solve.to_gap.pair_relaxation.matching import joining
from skmpot._solve.to_gap.pair_relaxation.method import close_gap, pair_relaxation
from skmpot._utils.arrays import (
    FORBIDDEN,
    Array,
    sum_at,
    to_mass,
    unique_rows,
)
from skmpot._utils.memory import memory_limit

from .elimination import MOST_WORK, elimination_work
from .sparse import ListedCost, ListedMethod

# Share of the mass that may lie outside a list that stands for the entropic plan.
_MOST_MISSING = 0.01
# Chains, enough to estimate that share. Large measures get two for each point.
_FEWEST_CHAINS = 2000
# Marginal error of a Sinkhorn solve that only guides the sampler.
_ROUGH_TOL = 3e-3
# Sweeps of such a solve.
_MOST_ROUGH_SWEEPS = 1000
# Sweeps of such a solve that may fail to halve its error.
_PATIENCE = 30
# Rounds in which a list grows, of two sweeps each, as far as the work allows.
_ROUNDS = 20
# Rounds over which the fall of the missing mass is measured. One round is too noisy.
_ROUNDS_IN_A_TREND = 3
# Sweeps of the sampler before its tuples are kept. As many again make the sample.
_BURN_IN = 10
# The same where the work allows no more.
_LEAST_BURN_IN = 2
# Tuples for each chain, beyond which a list is given up for a sample.
_TUPLES_PER_CHAIN = 200
# Odds of a chain's next tuple against its likeliest one, above which it joins the list.
_LEAST_ODDS = 1e-3
# The most such tuples for one move of a chain.
_MOST_NEIGHBOURS = 32
# Arcs that each chain and each point sample in a step. Fewer bias the cost.
_N_ARCS = 12
# Relative gap of the unregularised plan from which the chains first start.
_ROUGH_RTOL = 0.2
# Reads for a point, up to which the tuples are searched for that plan. Longer searches gain little.
_ROUGH_SEARCH = 1e4
# Features that make a term take twice as long to read.
_FEATURES_PER_READ = 100
# Terms read in growing a list, and again in drawing a sample: about ten seconds.
_MOST_READS = 1e9
# Indices in a list.
_MOST_INDICES = 2**24
# Bytes for each of them at the peak, with the sweeps on the list and the relaxation beside it.
_BYTES_PER_INDEX = 96
# Share of the unregularised plan in a sample, so that its tuples surely hold a feasible plan.
_SHARE_OF_FIRST_PLAN = 1e-3


def sampling(request: Request) -> Candidate | None:
    """Pair terms on three or more measures."""
    candidate = pair_relaxation(request) if request.terms else None
    return candidate and candidate._replace(strategy=_sample_at_eta)


def _sample_at_eta(
    problem: Problem,
    progress: Progress,
    settings: Settings,
    start: Start | None,
) -> Outcome:
    """A list or a sample of the entropic plan. The pair relaxation gives a start and the bound."""
    plain, shape = replace(settings, eta="auto", sparse=True), problem.cost.shape
    blurred = replace(problem, find_sharpness=SharpnessLimit)
    rough = Progress(blurred, _ROUGH_RTOL, 0.0, Settings.max_iter)
    sharp = Progress(problem, Settings.gap_rtol, 0.0, Settings.max_iter)
    try:
        sampler = _Sampler(problem, settings)
        first = _solve_unregularised(blurred, Budget(rough, plain, shape, _ROUGH_SEARCH, 0.0))
        complete = sampler.complete_list(*first)
        _hand_over(rough, sharp)
        if complete and not sharp.is_closed:  # the chains may have missed better tuples
            first = _solve_unregularised(problem, Budget(sharp, plain, shape))
            complete = sampler.complete_list(*first)
        if complete:
            outcome = _solve_on_list(problem, progress, settings, complete)
        else:
            outcome = _round_sample(problem, progress, settings, *sampler.sample(*first))
    finally:  # max_time may end any of these steps
        _hand_over(rough, sharp)
        progress.offer_dual(sharp.dual)
        if not progress.has_plan:
            _hand_over(sharp, progress)
    progress.record_check()
    if complete:
        return outcome._replace(obstacle=None)
    return outcome._replace(start=None, obstacle=_obstacle(problem))


def _hand_over(source: Progress, target: Progress) -> None:
    target.offer_dual(source.dual)
    target.offer_plan(source.parts, source.cost)


def _solve_unregularised(problem: Problem, budget: Budget) -> tuple[SparsePart, list[Array]]:
    close_gap(problem, budget)
    (plan,) = budget.progress.parts
    assert isinstance(plan, SparsePart)
    return plan, budget.progress.dual.shifted()


def _solve_on_list(
    problem: Problem, progress: Progress, settings: Settings, tuples: ListedCost
) -> Outcome:
    listed = Problem(tuples, problem.weights)
    on_list = progress.for_surrogate(listed)
    outcome = ListedMethod().at_eta(listed, on_list, settings, None)
    progress.offer_plan(on_list.parts, sum(cost_of(problem, part) for part in on_list.parts))
    return outcome


def _round_sample(
    problem: Problem, progress: Progress, settings: Settings, sample: ListedCost, F: list[Array]
) -> Outcome:
    """Scale a sample to the weights. Any tuples may patch it, unless that shows in the cost."""
    listed, eta = Problem(sample, problem.weights), float(settings.eta)
    sinkhorn = Sinkhorn(listed, progress.for_surrogate(listed))
    sinkhorn.restart([f - eta * m.log_weights for f, m in zip(F, sinkhorn.marginals, strict=True)])
    sinkhorn.run_stage(eta, settings.tol)
    rounded = round_onto(problem, sinkhorn.gibbs(), sinkhorn.targets)
    if not abs(rounded.patch_cost) <= _MOST_MISSING * abs(rounded.core_cost):
        return _solve_on_list(problem, progress, settings, sample)
    progress.offer_plan(rounded.parts, rounded.cost)
    return sinkhorn.outcome()


def _obstacle(problem: Problem) -> tuple[str, str]:
    m = len(problem.weights)
    most = bisect_right(range(1, 10**4), MOST_WORK, key=lambda n: elimination_work([n] * m))
    cause = (
        "At this eta the entropic plan spreads over more tuples than can be summed or listed. So "
        "plan_ is only a sample of it, and cost_ an estimate of its cost"
    )
    if max(problem.cost.shape) <= most or m == 3:
        return cause, "Use eta='auto', or raise max_memory"
    fewer = f"at most {most} points in each measure" if most > 2 else "fewer measures"
    return cause, f"Use eta='auto', or {fewer}"


class _Sampler:
    """Markov chains on tuples, which redraw their point in one measure at a time."""

    def __init__(self, problem: Problem[GraphCost], settings: Settings) -> None:
        self._problem, self._eta, self._shape = problem, float(settings.eta), problem.cost.shape
        self._rng = np.random.default_rng(0)
        self._n_chains = max(_FEWEST_CHAINS, 2 * max(self._shape))
        self._room = int(min(memory_limit(settings.max_memory) / _BYTES_PER_INDEX, _MOST_INDICES))
        n_terms = 1 if problem.cost.is_squared else max(map(len, problem.cost.neighbours))
        n_reads = _MOST_READS * max(1.0, settings.max_iter / Settings.max_iter)
        n_reads /= 1 + problem.cost.points[0].shape[1] / _FEATURES_PER_READ
        self._n_double_sweeps = int(n_reads / (2 * self._n_chains * sum(self._shape) * n_terms))

    def complete_list(self, plan: SparsePart, potentials: Sequence[Array]) -> ListedCost | None:
        """Grow the plan's tuples into a list that holds nearly all of the mass, if one does.

        Chains start from the entropic plan on the list, and the share of them that leave it
        estimates the mass outside. The likely tuples that they pass show that mass from below.
        """
        cost, eta = self._problem.cost, self._eta
        longest = min(_TUPLES_PER_CHAIN * self._n_chains, self._room // len(self._shape))
        listed = ListedCost(self._shape, plan.tuples, cost.at(plan.tuples))
        n_rounds, escaped = min(self._n_double_sweeps, _ROUNDS), list[float]()
        for turn in range(n_rounds if n_rounds > 1 else 0):  # the last round only tests the list
            chains = plan.sample(self._n_chains, self._rng)
            found = self._likely_neighbours(chains, potentials, longest - len(listed.costs))
            if found is None:
                return None
            new = found[unseen(listed.tuples, found)]
            costs = cost.at(new)
            new, costs = new[costs < FORBIDDEN], costs[costs < FORBIDDEN]
            if turn:
                escaped.append(float(np.isinf(listed.at(chains)).mean()))
                seen = to_mass((sum_at(potentials, new) - costs) / eta).sum()
                if max(escaped[-1], seen) <= _MOST_MISSING:
                    return listed
                if _falls_too_slowly(escaped, n_rounds - turn):
                    return None
            tuples, costs = np.vstack([listed.tuples, new]), np.append(listed.costs, costs)
            listed = ListedCost(self._shape, tuples, costs)
            sinkhorn = _rough_sinkhorn(Problem(listed, self._problem.weights))
            eps_scaling(sinkhorn, lambda _: eta)
            sinkhorn.run_stage(eta, _ROUGH_TOL)
            potentials = sinkhorn.with_weights(eta)
            plan = listed.gibbs(potentials, eta)
        return None

    def sample(
        self, plan: SparsePart, potentials: Sequence[Array]
    ) -> tuple[ListedCost, list[Array]]:
        """A sample, with costs and potentials whose Gibbs masses are its tuples' frequencies.

        The potentials are not known. So each step solves a two-measure entropic problem, between
        the chains and the measure to be redrawn, on a sample of its arcs, and draws from its plan.
        """
        eta, rng, weights, n = self._eta, self._rng, self._problem.weights, self._n_chains
        chains, potentials, drawn = plan.sample(n, rng), list(potentials), []
        burn_in = min(max(self._n_double_sweeps, _LEAST_BURN_IN), _BURN_IN)
        for n_sweeps in range(2 * burn_in):
            for k, r in enumerate(weights):
                arcs, of_chains = self._sampled_arcs(chains, k, potentials[k])
                sinkhorn = _rough_sinkhorn(Problem(arcs, [np.full(n, 1 / n), r]))
                sinkhorn.restart(
                    [of_chains, potentials[k] - eta * sinkhorn.marginals[1].log_weights]
                )
                sinkhorn.run(eta, _ROUGH_TOL, patience=_PATIENCE)
                potentials[k] = sinkhorn.with_weights(eta)[1]
                chains = _redrawn(chains, k, sinkhorn.gibbs().sample(n, rng))
                if n_sweeps >= burn_in:
                    drawn.append(chains)
        tuples = np.vstack(drawn)
        sample = SparsePart(self._shape, tuples, np.full(len(tuples), 1 / len(tuples)))
        sample = sample.merged(replace(plan, masses=_SHARE_OF_FIRST_PLAN * plan.masses))
        costs = sum_at(potentials, sample.tuples) - eta * np.log(sample.masses)
        return ListedCost(self._shape, sample.tuples, costs), potentials

    def _likely_neighbours(
        self, chains: Array, potentials: Sequence[Array], most: int
    ) -> Array | None:
        """Move the chains, in place; return the tuples that they met or nearly drew, if few."""
        found = np.empty((0, len(self._shape)), dtype=np.intp)
        for k in [*range(len(self._shape))] * 2:
            transform, potential = CTransform(self._costs(chains, k)), potentials[k]
            search = partial(transform, potential, slack=SLACK * self._eta)
            limits = search().least - self._eta * np.log(_LEAST_ODDS)
            likely = search(_MOST_NEIGHBOURS, below=limits).columns
            rows, places = np.nonzero(likely >= 0)
            met = _redrawn(chains, k, np.column_stack([rows, likely[rows, places]]))
            drawn = search(eta=self._eta, rng=self._rng).columns[:, 0]
            chains[drawn >= 0, k] = drawn[drawn >= 0]
            found, _ = unique_rows(np.vstack([found, met, chains]))
            if len(found) > most:
                return None
        return found

    def _sampled_arcs(self, chains: Array, k: int, potential: Array) -> tuple[ListedCost, Array]:
        """Arcs that stand for all from the chains to measure ``k``, and the chains' potential."""
        matrix, eta = self._costs(chains, k), self._eta
        transforms = CTransform(matrix), CTransform(matrix.T)
        least = transforms[0](potential, slack=SLACK * eta).least
        potentials, limits = [potential, least], [np.inf] * 2
        arcs, _ = sample_arcs(transforms, potentials, limits, eta, self._rng, None, _N_ARCS)
        pairs = np.column_stack([arcs.rows, arcs.columns])
        return ListedCost(matrix.shape, pairs, arcs.costs + eta * arcs.log_chances), least

    def _costs(self, chains: Array, k: int) -> Matrix:
        """Each chain's cost with each point of measure ``k``, less a constant for the chain."""
        cost = self._problem.cost
        partners = {j: chains[:, j] for j in cost.neighbours[k]}
        return joining(cost, partners, k, np.arange(cost.shape[k]))[0]


def _falls_too_slowly(missing: list[float], n_rounds: int) -> bool:
    """Whether so many more rounds would leave too much, at the rate of the last few."""
    if len(missing) <= _ROUNDS_IN_A_TREND:
        return False
    fall = missing[-1] / max(missing[-1 - _ROUNDS_IN_A_TREND], _MOST_MISSING)
    return missing[-1] * min(fall, 1.0) ** (n_rounds / _ROUNDS_IN_A_TREND) > _MOST_MISSING


def _redrawn(chains: Array, k: int, pairs: Array) -> Array:
    """For each pair of a chain and a point of measure ``k``, that chain's tuple with that point."""
    tuples = chains[pairs[:, 0]]
    tuples[:, k] = pairs[:, 1]
    return tuples


def _rough_sinkhorn(problem: Problem) -> Sinkhorn:
    """A Sinkhorn whose sweeps do not count towards the user's iterations."""
    return Sinkhorn(problem, Progress(problem, 0.0, 0.0, _MOST_ROUGH_SWEEPS))
