"""The partial barycenter of two or more measures."""

from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from skmpot._core.matrices import ground_matrices
from skmpot._core.metric import Metric
from skmpot._core.objectives import Barycentric
from skmpot._primitives.nearest import Nearest
from skmpot._solve.skipping import add_dummies, remove_dummies
from skmpot._solve.solve import Solution
from skmpot._utils.arrays import Array, mean_at, row_blocks
from skmpot._utils.sklearn_private import Interval, StrOptions
from skmpot._validation.conversion import as_vector, first_fault
from skmpot._validation.inputs import Measures, is_table, read_for_fit
from skmpot._validation.labels import STRATIFY, quoted, spelled_as_fitted
from skmpot._validation.precomputed import read_ground_costs, read_weights

from .atoms import atom_settings, read_atoms, refuse_atoms_with_others
from .base import BaseTransport, refuse_mass_and_price
from .scoring.centres import AtomCentres


class PartialBarycenter(BaseTransport):
    r"""The measure of mass ``s`` that is nearest to several measures, outliers left out.

    For measures :math:`P_1, \dots, P_m` with shares :math:`\lambda_k`, it solves

    .. math::

        \min_{\beta \text{ of mass } s} \sum_k \lambda_k \, \mathrm{POT}_s(\beta, P_k),

    where :math:`\mathrm{POT}_s` is the least cost of filling :math:`\beta` from a part of
    :math:`P_k`. The optimum lies between ``lower_bound_`` and ``cost_``. :meth:`transform` maps
    points onto the barycenter.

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
    skip_cost : float, default=None
        Let an atom do without a measure, and pay this in place of the metric. It needs a
        ``support``. With neither ``s`` nor ``max_cost`` the price is ``skip_cost / 2``: mass stays
        where more than half of the measures, by their shares, have some near. ``s`` may exceed a
        measure's total, and a measure may be empty. ``marginals_[k].sum() / s_`` is the share of
        the barycenter that measure ``k`` supports.
    measure_weights : array-like of shape (n_measures,) or dict, default=None
        The shares of the measures, in their order or by label. They are scaled to sum to 1, and
        are equal by default. A measure of share 0 still limits ``s``.
    support : array-like of shape (n_candidates, n_features) or (n_candidates,), default=None
        The points on which the barycenter may put mass. ``None`` leaves them free.
    n_atoms : int, default=None
        Give a free support so many atoms, of equal mass; at ``max_cost``, those that do not pay
        are dropped. As in :class:`~sklearn.cluster.KMeans` the result is a local optimum, and
        ``converged_`` says that the atoms came to rest: that matching all measures once more
        gained under 1% of ``gap_rtol``. ``gap_`` then includes the price of having few atoms.
    init : array-like of shape (n_atoms, n_features) or (n_atoms,), default=None
        The atoms to start from, which also give ``n_atoms``.
    metric : str or callable, default="sqeuclidean"
        A name that :func:`scipy.spatial.distance.cdist` knows, ``"haversine"`` for latitude and
        longitude in radians, or a callable on a point of the support and a point of a measure. A
        free support needs ``"sqeuclidean"``. ``"precomputed"`` takes ``fit(H, cost_tensor=M)``,
        with a histogram in each row of ``H``, and the costs ``M`` from the candidates to the bins.
    metric_params : dict, default=None
        The options of a named metric (``p``, ``w``, ``V`` or ``VI``), or keywords for a callable.
        By default ``V`` and ``VI`` are estimated from all points of positive weight.
    eta : float or "auto", default="auto"
        The entropic regularisation, in the cost's units. ``"auto"`` lowers it until the gap is
        met and the plan is sharp, or uses a method with none where that is quicker.
    entropy : {"joint", "separate"}, default="joint"
        Where a given ``eta`` acts on a fixed support. ``"joint"`` smooths the one plan of all
        measures, which shrinks the barycenter of many. ``"separate"`` smooths each measure's plan,
        by its share, which blurs the barycenter alike for any number of them. At the full mass
        that is POT's ``ot.bregman.barycenter`` with ``reg=eta``.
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
        are. With ``skip_cost`` it is half of that.
    warm_start : bool, default=False
        Start from the last fit, if its measures had the same sizes. With ``n_atoms`` or ``init``,
        start from its atoms, whatever the measures.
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
    support_ : ndarray of shape (n_atoms, n_features)
        The barycenter's points; with a fixed support, all the candidates in their order. With
        ``metric="precomputed"``, one column that numbers them.
    weights_ : ndarray of shape (n_atoms,)
        Their masses, which sum to ``s_``.
    cost_ : float
        The cost of moving the measures onto these atoms, weighted by their shares, and of what
        they skip.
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
    MultiMarginalPartialOT : The same matching under other costs, without a barycenter.
    BatchAligner : Removes batch effects, and leaves alone what only some batches hold.

    Notes
    -----
    Without ``sample_measure``, ``fit`` reads ``y`` as the labels of the measures. In a pipeline
    before a classifier it would then align the classes with one another, and erase what tells
    them apart. Pass each row's batch as ``sample_measure``.

    Examples
    --------
    Two measures on a line, each with one stray point in four:

    >>> import numpy as np
    >>> from skmpot import Measure, PartialBarycenter
    >>> measures = [Measure([0, 1, 2, 50]), Measure([2, 3, 4, -40])]
    >>> barycenter = PartialBarycenter(s=0.75, solver="exact").fit(measures)
    >>> np.sort(barycenter.support_.ravel()).round(2), barycenter.weights_.round(2)
    (array([1., 2., 3.]), array([0.25, 0.25, 0.25]))
    """

    _parameter_constraints = {
        **BaseTransport._parameter_constraints,
        "skip_cost": [Interval(Real, 0, 1e100, closed="neither"), None],
        "measure_weights": ["array-like", Mapping, None],
        "support": ["array-like", None],
        "n_atoms": [Interval(Integral, 1, None, closed="left"), None],
        "init": ["array-like", None],
        "entropy": [StrOptions({"joint", "separate"})],
    }

    def __init__(
        self,
        s: float | None = None,
        *,
        relative_s: bool = False,
        max_cost: float | None = None,
        skip_cost: float | None = None,
        measure_weights: Any = None,
        support: Any = None,
        n_atoms: int | None = None,
        init: Any = None,
        metric: str | Callable[..., Any] = "sqeuclidean",
        metric_params: dict[str, Any] | None = None,
        eta: float | str = "auto",
        entropy: str = "joint",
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
        self.skip_cost = skip_cost
        self.measure_weights = measure_weights
        self.support = support
        self.n_atoms = n_atoms
        self.init = init
        self.metric = metric
        self.metric_params = metric_params
        self.eta = eta
        self.entropy = entropy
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
        self._check_entropy()
        may_skip = self.skip_cost is not None
        refuse_atoms_with_others(self)
        if self.metric == "precomputed":
            weights = read_weights(
                X, cost_tensor, sample_weight, sample_measure, "metric", may_skip
            )
            return self._pose_on_matrices(weights, cost_tensor)
        if cost_tensor is not None:
            raise ValueError(
                "cost_tensor is only used with metric='precomputed'. Set that too, or for the "
                "costs of tuples use MultiMarginalPartialOT(cost='precomputed')."
            )
        measures = read_for_fit(X, y, sample_weight, sample_measure, may_be_empty=may_skip)
        if may_skip:
            self._check_skipping(measures)
        problem = self._metric_entries(measures)
        problem["skip_cost"] = None if self.skip_cost is None else float(self.skip_cost)
        metric = Metric(problem["metric"], problem["metric_options"])
        if self.support is None and metric.function != "sqeuclidean":
            raise ValueError(
                f"A free support needs metric='sqeuclidean', not {metric.function!r}. For another "
                "metric, give candidate points with support=, such as the measures' own."
            )
        shares, support = self._shares(measures), self.support
        if support is not None:
            support = read_atoms(support, "support", "n_candidates", measures)
        problem.update(shares=shares, fixed_support=support is not None)
        return measures, problem, Barycentric(measures.points, metric, shares, support)

    def _pose_on_matrices(
        self, measures: Measures, cost_tensor: Any
    ) -> tuple[Measures, dict[str, Any], Any]:
        if self.support is not None or self.metric_params:
            raise ValueError(
                "With metric='precomputed' the rows of cost_tensor are the candidates, and its "
                "entries are the costs. Set support and metric_params to None."
            )
        skip_cost = None if self.skip_cost is None else float(self.skip_cost)
        if skip_cost is not None:
            self._check_skipping(measures)
        shares = self._shares(measures)
        matrices = read_ground_costs(cost_tensor, measures, self.max_memory)
        objective, partners = ground_matrices(matrices, shares)
        problem = {"skip_cost": skip_cost, "shares": shares, "partners": partners}
        return measures, problem | {"fixed_support": True}, objective

    def _check_entropy(self) -> None:
        if self.entropy == "joint" or isinstance(self.eta, str) or self.solver == "exact":
            return
        if self.support is None and self.metric != "precomputed":
            raise ValueError(
                "entropy='separate' smooths each measure's plan to a fixed support. Give candidate "
                "points with support=, or use entropy='joint'."
            )
        if self.solver == "approx_mpot":
            raise ValueError(
                "solver='approx_mpot' smooths the joint plan. For entropy='separate', use the "
                "default solver."
            )

    def _check_skipping(self, measures: Measures) -> None:
        if self.support is None and measures.points:
            raise ValueError(
                "skip_cost needs a support. Give candidate points with support=, such as the "
                "pooled points of all measures: np.unique(np.vstack(points), axis=0)."
            )
        if not measures.totals.any():
            raise ValueError("All measures are empty. Give at least one of them some mass.")
        refuse_mass_and_price(self.s, self.max_cost)
        assert self.skip_cost is not None
        if self.max_cost is not None and self.max_cost >= self.skip_cost:
            raise ValueError(
                f"max_cost={self.max_cost:.9g} is not below skip_cost={self.skip_cost:.9g}, so an "
                "atom that skips every measure could have any mass. Lower max_cost."
            )

    def _solve(self, objective: Any, measures: Measures) -> tuple[float, Solution]:
        if self.skip_cost is None:
            mass, atoms = self._mass_to_transport(measures), atom_settings(self, measures)
            return self._solve_at(objective, measures.weights, mass, self.max_cost, **atoms)
        s, price, skip_cost = None, None, float(self.skip_cost)
        if self.s is not None:
            s = float(self.s) * (measures.smallest_total if self.relative_s else 1.0)
        else:
            price = skip_cost / 2 if self.max_cost is None else float(self.max_cost)
        objective, weights = add_dummies(objective, measures.weights, skip_cost, s, price)
        if s is None:
            s = min(float(r.sum()) for r in weights)
        s, solution = self._solve_at(objective, weights, s, price)
        return s, remove_dummies(solution)

    def _shares(self, measures: Measures) -> Array:
        labels, given = measures.labels, self.measure_weights
        if given is None:
            return np.full(len(labels), 1 / len(labels))
        # A pandas Series is read by label, unless its index merely counts.
        if isinstance(given, Mapping) or (
            hasattr(given, "keys") and list(given.keys()) != list(range(len(given)))
        ):
            keys = spelled_as_fitted(list(given.keys()), labels)
            if set(keys) != set(labels):
                raise ValueError(
                    f"measure_weights has the labels {quoted(list(given.keys()))}, but the "
                    f"measures are {quoted(labels)}. Give one weight for each. {STRATIFY}"
                )
            by_label = dict(zip(keys, dict(given).values(), strict=True))
            given = [by_label[label] for label in labels]
        else:
            measures.warn_if_misordered("measure_weights")
        shares = as_vector(given, "measure_weights", len(labels), "measure")
        if fault := first_fault(shares, signed=False):
            raise ValueError(
                f"measure_weights is {fault[1]} for measure {labels[fault[0]]!r}. Make each a "
                "finite number, 0 or more."
            )
        if not shares.any():
            raise ValueError("measure_weights are all zero. Make at least one positive.")
        shares /= shares.max()  # their sum cannot overflow then
        return shares / shares.sum()

    def _objective(self) -> Barycentric:
        support = self.support_ if self._problem["fixed_support"] else None
        return Barycentric(self._measures.points, self._metric(), self._problem["shares"], support)

    def _destination(self) -> tuple[float, ...]:
        shares = self._problem["shares"]
        return (0.0,) * len(shares) + (1.0,) if self._ends_on_atoms else tuple(shares)

    def _tuple_cost(self, tuples: Array) -> Array:
        objective = self._objective()
        if objective.support is None:
            return objective.as_pairwise().at(tuples)
        if objective.metric.function == "sqeuclidean":  # the best atom is the nearest to the mean
            means = mean_at(objective.points, objective.shares, tuples)
            distances = Nearest(objective.support).query(means)[0]
            return objective.as_pairwise().at(tuples) + distances**2
        terms, costs = objective.support_terms(), np.empty(len(tuples))
        for rows in row_blocks(len(tuples), len(objective.support)):
            by_measure = zip(terms, tuples[rows].T, strict=True)
            costs[rows] = np.min(sum(term.T.rows(points) for term, points in by_measure), axis=1)
        return costs

    def _held_out_factor(self) -> float:
        # The mean of m points of variance v has variance v / m. Its squared distance is
        # v (1 - 1 / m) to those points, and v (1 + 1 / m) to a new one.
        m = len(self._measures.labels)
        return (m + 1) / (m - 1)

    def _centres(self) -> AtomCentres:
        used = self.weights_ > 0
        return AtomCentres(self._metric(), self.support_[used], self.weights_[used])

    def _read_samples(self, X: Any, sample_measure: Any) -> tuple[Measures, list[Any]]:
        if sample_measure is None and is_table(X, rows_allowed=True):
            sample_measure = 0  # any label will do, and none need be guessed
        new = self._read_new(X, sample_measure)[0]
        return new, [None] * len(new.labels)

    def _score_terms(self, scored: Measures) -> tuple[list[Any], Array]:
        positions, shares = self._positions(scored), self._problem["shares"]
        if scored.source == "keys" and positions == [None] * len(shares):
            return list(range(len(shares))), shares
        if None in positions:
            return positions, np.full(len(positions), 1 / len(positions))
        if not shares[positions].any():
            raise ValueError(
                f"score has only the measures {quoted(scored.labels)}, whose measure_weights are "
                f"zero. Include one that counts. {STRATIFY}"
            )
        return positions, shares[positions] / shares[positions].sum()
