"""Partial optimal transport between two or more measures."""

from collections.abc import Callable, Hashable
from itertools import compress
from typing import Any

import numpy as np

from skmpot._core.graphs import CompleteGraph, ListedGraph
from skmpot._core.matrices import pair_matrices
from skmpot._core.metric import Metric
from skmpot._core.objectives import Function, Pairwise
from skmpot._utils.arrays import Array
from skmpot._utils.reporting import warn
from skmpot._utils.sklearn_private import StrOptions
from skmpot._validation.conversion import as_floats, first_fault
from skmpot._validation.inputs import Measures, read_for_fit
from skmpot._validation.labels import STRATIFY, quoted
from skmpot._validation.precomputed import is_dict, read_pair_matrices, read_tensor, read_weights

from .base import BaseTransport
from .scoring.centres import TupleCentres

# Scores compare points with at most as many of the plan's tuples as the measures have points.
_MIN_CENTRES = 256  # tuples; a smaller sample makes the scores noisy
_MAX_CENTRES = 2048  # tuples; the time to score a point grows with them


class MultiMarginalPartialOT(BaseTransport):
    r"""Match a mass ``s`` across several measures at the least cost, and leave the rest out.

    For measures with weights :math:`r_1, \dots, r_m`, and a cost :math:`C_v` for each tuple
    :math:`v` of one point from each, it solves

    .. math::

        \min_{P \ge 0} \sum_v C_v P_v \quad \text{subject to} \quad \sum_v P_v = s, \qquad
        \sum_{v : v_k = i} P_v \le r_k(i) \text{ for all } k, i.

    The optimum lies between ``lower_bound_`` and ``cost_``.

    Parameters
    ----------
    s : float, default=None
        The mass to transport. ``None`` is the smallest total mass.
    relative_s : bool, default=False
        Read ``s`` as a share of the smallest total mass.
    max_cost : float, default=None
        In place of ``s``, match only what is cheaper than this: minimise
        ``sum((C - max_cost) * P)`` over plans of any mass. ``s_`` is the mass that results, which
        may be 0.
    cost : {"pairwise", "chain", "precomputed"} or callable, default="pairwise"
        ``"pairwise"`` is ``sum(metric(x_i, x_j) for i < j)``, and ``"chain"`` the same over
        consecutive measures only. ``"precomputed"`` takes ``fit(weights, cost_tensor=C)``, with a
        tensor, or a dict ``{(i, j): matrix}`` of pair terms. A callable takes m arrays of shape
        ``(batch, n_features)`` and returns shape ``(batch,)``. A cost of ``inf`` forbids a tuple.
    pair_weights : array-like of shape (n_measures, n_measures), default=None
        Symmetric, non-negative weights of the terms of ``"pairwise"`` or ``"chain"``. Zero removes
        a term, and the diagonal is not used.
    reference : label, default=None
        The label of the measure onto which :meth:`transform` maps. ``None`` maps each point to
        the mean of its tuples.
    metric : str or callable, default="sqeuclidean"
        A name that :func:`scipy.spatial.distance.cdist` knows, ``"haversine"`` for latitude and
        longitude in radians, or a callable on two points.
    metric_params : dict, default=None
        The options of a named metric (``p``, ``w``, ``V`` or ``VI``), or keywords for a callable.
        By default ``V`` and ``VI`` are estimated from all points of positive weight.
    eta : float or "auto", default="auto"
        The entropic regularisation, in the cost's units. ``"auto"`` meets the gap by a method
        with none where there is one, and otherwise lowers it until the plan is sharp.
    gap_rtol : float, default=1e-2
        The gap to meet is ``gap_ <= max(gap_atol, gap_rtol * abs(cost_))``.
    gap_atol : float, default=0.0
        See ``gap_rtol``.
    form : {"auto", "first", "second"}, default="auto"
        Which equivalent form of :mod:`skmpot.forms` to use. ``"auto"`` takes the first where its
        mass condition holds. The default solver's answer does not depend on it.
    solver : {"sinkhorn", "exact", "approx_mpot"}, default="sinkhorn"
        ``"sinkhorn"`` takes the quickest method that meets the gap, or Sinkhorn's at a given
        ``eta``. ``"exact"`` finds the unregularised optimum, as a sparse plan. ``"approx_mpot"`` is
        Algorithm 1 of Le et al., on the dense extended tensor.
    tol : float, default=1e-4
        At a given ``eta``, Sinkhorn stops when the L1 error of the marginals, over ``s``, is
        below this.
    max_iter : int, default=10_000
        The budget of work; see :ref:`max_iter`. To limit time, use ``max_time``.
    max_time : float, default=None
        Seconds, compilation aside, after which ``fit`` stops with the best plan and bound so far,
        and warns. Only such a fit may differ from run to run.
    discard_cost : float or "auto", default="auto"
        The price of a unit of mass left out, used by :meth:`score` alone. ``"auto"`` sets it
        between the costs of matching inliers and of matching outliers, whatever ``s`` and ``eta``
        are.
    warm_start : bool, default=False
        Start from the last fit, if its measures had the same sizes.
    max_memory : float or "auto", default="auto"
        The memory to stay within, in bytes. ``"auto"`` is half of what the process may use. A
        method that needs more is passed over, and a problem is refused if none fits.
    n_jobs : int, default=None
        The number of workers of :meth:`fit_many`, as in joblib, or of threads in one large fit.
        The result does not depend on it.
    verbose : int, default=0
        1 shows a progress bar, with the gap so far.

    Attributes
    ----------
    cost_ : float
        The transport cost of ``plan_``, with no entropy term.
    lower_bound_ : float
        A proved lower bound on the unregularised optimum, which is at most ``cost_``.
    gap_ : float
        ``cost_ - lower_bound_``.
    potentials_ : list of ndarray
        With ``mass_price_``, the feasible dual point that proves the bound.
    mass_price_ : float
        The dual variable of the mass: an estimate of the cost's derivative in ``s``.
    plan_ : TransportPlan
        The plan. It is feasible even if iteration stopped early.
    marginals_ : list of ndarray
        For each measure, the mass transported from each point.
    kept_fraction_ : ndarray of shape (n_samples,)
        For each input point, in input order, its transported mass over its weight.
    measure_labels_ : ndarray of shape (n_measures,)
        The labels of the measures, in the order of the plan's axes.
    s_ : float
        The mass transported.
    eta_ : float
        The last regularisation used, or 0 for a method with none.
    form_ : str
        ``"first"`` or ``"second"``.
    structure_ : str
        The method that was used; see :ref:`structure`. The names may change between releases.
    n_iter_ : int
        The number of iterations: sweeps, and rounds of the other methods.
    converged_ : bool
        Whether the target was met: the gap at ``eta="auto"``, and ``tol`` at a given ``eta``,
        within ``max_iter`` and ``max_time``.
    history_ : dict of ndarray
        ``"eta"`` and ``"error"`` for each sweep; ``"cost"`` and ``"lower_bound"`` for each sweep
        in ``"checked_at"``.
    n_features_in_ : int
        The dimension of the points.
    feature_names_in_ : ndarray of shape (n_features,)
        The names of the columns, if they are all strings.

    See Also
    --------
    PartialBarycenter : The measure of mass ``s`` that is nearest to all the others.
    BatchAligner : Removes batch effects, and leaves alone what only some batches hold.

    Notes
    -----
    Without ``sample_measure``, ``fit`` reads ``y`` as the labels of the measures. In a pipeline
    before a classifier it would then align the classes with one another, and erase what tells
    them apart. Pass each row's batch as ``sample_measure``.

    Examples
    --------
    Three measures on a line, each with one stray point in four:

    >>> from skmpot import Measure, MultiMarginalPartialOT
    >>> measures = [Measure([0, 1, 2, 50]), Measure([1, 2, 3, -40]), Measure([2, 3, 4, 90])]
    >>> transport = MultiMarginalPartialOT(s=0.75, solver="exact").fit(measures)
    >>> round(transport.cost_, 6)
    4.5
    >>> transport.kept_fraction_.round(2)
    array([1., 1., 1., 0., 1., 1., 1., 0., 1., 1., 1., 0.])
    >>> transport.transform({0: Measure([0, 1, 2])}).ravel().round(2)
    array([1., 2., 3.])
    """

    _parameter_constraints = {
        **BaseTransport._parameter_constraints,
        "cost": [StrOptions({"pairwise", "chain", "precomputed"}), callable],
        "pair_weights": ["array-like", None],
        "reference": "no_validation",  # any label; `fit` looks it up
    }

    def __init__(
        self,
        s: float | None = None,
        *,
        relative_s: bool = False,
        max_cost: float | None = None,
        cost: str | Callable[..., Any] = "pairwise",
        pair_weights: Any = None,
        reference: Hashable | None = None,
        metric: str | Callable[..., Any] = "sqeuclidean",
        metric_params: dict[str, Any] | None = None,
        eta: float | str = "auto",
        gap_rtol: float = 1e-2,
        gap_atol: float = 0.0,
        form: str = "auto",
        solver: str = "sinkhorn",
        tol: float = 1e-4,
        max_iter: int = 10_000,
        max_time: float | None = None,
        discard_cost: float | str = "auto",
        warm_start: bool = False,
        max_memory: float | str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.s = s
        self.relative_s = relative_s
        self.max_cost = max_cost
        self.cost = cost
        self.pair_weights = pair_weights
        self.reference = reference
        self.metric = metric
        self.metric_params = metric_params
        self.eta = eta
        self.gap_rtol = gap_rtol
        self.gap_atol = gap_atol
        self.form = form
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.max_time = max_time
        self.discard_cost = discard_cost
        self.warm_start = warm_start
        self.max_memory = max_memory
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _pose(
        self, X: Any, y: Any, sample_weight: Any, sample_measure: Any, cost_tensor: Any
    ) -> tuple[Measures, dict[str, Any], Any]:
        by_pairs = self.cost in ("pairwise", "chain")
        if self.pair_weights is not None and not by_pairs:
            raise ValueError(
                "pair_weights weighs the terms of cost='pairwise' or 'chain', and a callable or "
                "precomputed cost has none. Put the weights into that cost itself."
            )
        if self.metric_params and not by_pairs:
            raise ValueError(
                "metric_params goes to the metric of cost='pairwise' or 'chain', and a callable or "
                "precomputed cost has none. Bind a callable's keywords with functools.partial."
            )
        if self.cost == "precomputed":
            measures = read_weights(X, cost_tensor, sample_weight, sample_measure, "cost")
            if not is_dict(cost_tensor):
                return measures, {}, read_tensor(cost_tensor, measures, self.max_memory)
            matrices = read_pair_matrices(cost_tensor, measures, self.max_memory)
            objective, partners = pair_matrices(matrices, list(map(len, measures.weights)))
            return measures, {"partners": partners}, objective
        if cost_tensor is not None:
            raise ValueError("cost_tensor is only used with cost='precomputed'. Set that too.")
        measures = read_for_fit(X, y, sample_weight, sample_measure)
        self._reference_position(measures)
        if self.pair_weights is not None:
            measures.warn_if_misordered("pair_weights")
        elif callable(self.cost) or (self.cost == "chain" and len(measures.labels) > 2):
            measures.warn_if_misordered("this cost")
        if by_pairs:
            problem = self._metric_entries(measures)
            if self.pair_weights is None:
                problem["equal_terms"] = self.cost
            else:
                problem["pair_weights"] = self._term_weights(measures)
        else:
            problem = {"function": self.cost}
        return measures, problem, _objective_of(measures, problem)

    def _term_weights(self, measures: Measures) -> Array:
        m = len(measures.labels)
        terms = np.eye(m, k=1) + np.eye(m, k=-1) if self.cost == "chain" else 1 - np.eye(m)
        given = as_floats(self.pair_weights, "pair_weights")
        if given.shape != (m, m):
            raise ValueError(
                f"pair_weights has shape {given.shape}, but there are {m} measures. Give it shape "
                f"({m}, {m}), in the order {quoted(measures.labels)}."
            )
        if fault := first_fault(given, signed=False):
            raise ValueError(
                f"pair_weights has an entry that is {fault[1]}, in the row of measure "
                f"{measures.labels[fault[0]]!r}. Make each a finite number, 0 or more."
            )
        if not np.allclose(given, given.T, rtol=1e-7, atol=0):
            raise ValueError(
                "pair_weights is not symmetric. Give each pair's weight on both sides of the "
                "diagonal; for a triangular W, pass W + W.T."
            )
        return terms * (given + given.T) / 2

    def _reference_position(self, measures: Measures) -> int | None:
        return None if self.reference is None else measures.position(self.reference, "reference")

    def _destination(self) -> tuple[float, ...]:
        m, reference = len(self._measures.labels), self._reference_position(self._measures)
        return tuple(1 / m if reference is None else float(k == reference) for k in range(m))

    def _objective(self) -> Function | Pairwise:
        return _objective_of(self._measures, self._problem)

    def _tuple_cost(self, tuples: Array) -> Array:
        return self._objective().at(tuples)

    def _centres(self) -> TupleCentres:
        n = int(np.clip(sum(self.plan_.shape) + 1, _MIN_CENTRES, _MAX_CENTRES))
        return TupleCentres(self._objective(), *self.plan_._centres(n))

    def _score_terms(self, scored: Measures) -> tuple[list[Any], Array]:
        positions = self._positions(scored)
        is_known = np.array([k is not None for k in positions])
        if not is_known.any():
            self._known_positions(
                scored,
                "Cross-validation of a list splits the measures, not their points. Search on the "
                "table from skmpot.stack_measures, or with cv=skmpot.NoSplit().",
            )
        if not is_known.all():
            unknown = quoted(list(compress(scored.labels, ~is_known)))
            warn(f"score leaves out the measures {unknown}, which fit has not seen. {STRATIFY}")
        return positions, is_known / is_known.sum()

    def _read_samples(self, X: Any, sample_measure: Any) -> tuple[Measures, list[Any]]:
        new = self._read_new(X, sample_measure)[0]
        return new, self._known_positions(new, "To score only some, pass a dict by label.")


def _objective_of(measures: Measures, problem: dict[str, Any]) -> Function | Pairwise:
    if "function" in problem:
        return Function(measures.points, problem["function"])
    metric = Metric(problem["metric"], problem["metric_options"])
    if "pair_weights" in problem:
        return Pairwise(measures.points, metric, problem["pair_weights"])
    m, is_chain = len(measures.labels), problem["equal_terms"] == "chain"
    graph = ListedGraph.chain(m) if is_chain else CompleteGraph(np.ones(m))
    return Pairwise(measures.points, metric, graph)
