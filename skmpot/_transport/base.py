"""The fit that the two estimators share."""

from abc import abstractmethod
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags

from skmpot._core.metric import Metric
from skmpot._core.objectives import SparseTensor, Tensor
from skmpot._solve.common.settings import Settings
from skmpot._solve.solve import Solution, solve, solve_priced
from skmpot._utils.arrays import Array, ratio
from skmpot._utils.deadline import time_limit
from skmpot._utils.reporting import sweep_progress, warn
from skmpot._utils.sklearn_private import Interval, StrOptions, validate_parameters
from skmpot._validation.inputs import Measures, keep_features
from skmpot._validation.labels import label_array
from skmpot._validation.persistence import from_state, to_state

from .derivatives import GradientMethods
from .fit_many import BatchMethods
from .fitted import needs_points
from .maps.displacement import kept_points
from .maps.methods import MapMethods
from .maps.transfer import cheapest_tuples
from .scoring.methods import ScoreMethods

# Relative error of a total of float32 weights, by which s may exceed a total meant to equal it.
MASS_ROUNDING = 5e-7


class BaseTransport(MapMethods, GradientMethods, ScoreMethods, BatchMethods):
    """The methods of both estimators. A subclass poses the problem and names its centres."""

    _parameter_constraints: dict[str, Any] = {
        "s": [Interval(Real, 0, None, closed="left"), None],
        "relative_s": ["boolean"],
        "max_cost": [Interval(Real, -1e100, 1e100, closed="neither"), None],
        "eta": [Interval(Real, 0, None, closed="neither"), StrOptions({"auto"})],
        "gap_rtol": [Interval(Real, 0, None, closed="left")],
        "gap_atol": [Interval(Real, 0, None, closed="left")],
        "form": [StrOptions({"auto", "first", "second"})],
        "solver": [StrOptions({"sinkhorn", "exact", "approx_mpot"})],
        "tol": [Interval(Real, 0, None, closed="left")],
        "max_iter": [Interval(Integral, 1, None, closed="left")],
        "max_time": [Interval(Real, 0, None, closed="right"), None],
        "metric": [str, callable],
        "metric_params": [Mapping, None],
        "discard_cost": [Interval(Real, 0, None, closed="left"), StrOptions({"auto"})],
        "warm_start": ["boolean"],
        "max_memory": [Interval(Real, 0, None, closed="neither"), StrOptions({"auto"})],
        "n_jobs": [Integral, None],
        "verbose": ["verbose"],
    }

    __metadata_request__fit = {"sample_weight": True, "sample_measure": True}

    @abstractmethod
    def _pose(
        self, X: Any, y: Any, sample_weight: Any, sample_measure: Any, cost_tensor: Any
    ) -> tuple[Measures, dict[str, Any], Any]:
        """The checked measures, the plain data that define the cost, and the objective."""

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        sample_weight: Any = None,
        sample_measure: Any = None,
        cost_tensor: Any = None,
    ) -> Self:
        """Solve the transport problem between the measures.

        If this fails, an earlier fit stays as it was.

        Parameters
        ----------
        X : sequence of measures, or array-like of shape (n_samples, n_features)
            Either a list, tuple, dict by label or 3-D array of measures, each a 2-D array of
            points, a :class:`~skmpot.Measure` or a ``(points, weights)`` pair; or one table with
            a row per point. With a precomputed cost, a sequence of weight vectors.
        y : array-like of shape (n_samples,), default=None
            For a table without ``sample_measure``, the measure of each row. Otherwise ignored.
            If ``y`` holds the classes of a classifier, pass ``sample_measure``: without it the
            classes themselves are aligned.
        sample_weight : array-like of shape (n_samples,), default=None
            For a table, the mass of each row. Without it each measure has mass 1.
        sample_measure : array-like of shape (n_samples,), default=None
            For a table, the measure of each row: strings, numbers, dates or anything that sorts.
            The measures come in sorted order of label, or in that of an ordered categorical.
        cost_tensor : {array-like, sparse array, dict, list}, default=None
            For ``MultiMarginalPartialOT(cost="precomputed")``, the cost of each tuple, of shape
            ``(n_1, ..., n_m)``; or pair terms as a dict ``{(i, j): matrix}``, whose keys are
            positions or labels. For ``PartialBarycenter(metric="precomputed")``, a matrix of shape
            ``(n_candidates, n_bins)``, or a list with one for each measure. In a SciPy sparse
            array an absent entry is forbidden, and a stored zero costs zero.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        validate_parameters(self)
        measures, problem, objective = self._pose(X, y, sample_weight, sample_measure, cost_tensor)
        s, solution = self._solve(objective, measures)
        problem["absolute_s"] = self.s is not None and not self.relative_s
        problem["is_entropic"] = self.solver != "exact" and not isinstance(self.eta, str)
        if isinstance(objective, Tensor | SparseTensor):  # transfer will not have the costs
            kept = list(map(kept_points, solution.marginals, measures.weights))
            problem["cheapest"] = cheapest_tuples(objective.costs, kept)
        self._keep(measures, problem, s, solution)
        if solution.shortfall:
            warn(solution.shortfall, ConvergenceWarning)
        return self

    def fit_transform(
        self,
        X: Any,
        y: Any = None,
        *,
        sample_weight: Any = None,
        sample_measure: Any = None,
        cost_tensor: Any = None,
    ) -> Array:
        """Fit, then move each point as its own measure moves.

        This warns if it reads ``y`` as the measures, since in a pipeline ``y`` is usually a
        classifier's target. ``sample_measure=y`` says that this is meant.

        Parameters
        ----------
        X, y, sample_weight, sample_measure, cost_tensor : object
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            A row for each input point, in input order.
        """
        if cost_tensor is not None:
            raise needs_points("fit_transform")
        self.fit(X, y, sample_weight=sample_weight, sample_measure=sample_measure)
        if self._measures.source == "y":
            warn(
                "fit_transform read y as the measure of each row, and moves its classes onto one "
                "another, which erases what a classifier of y needs. Pass each row's batch as "
                "sample_measure; if the classes of y are the measures, pass sample_measure=y."
            )
        return self._move(self._measures)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the columns that :meth:`transform` returns: they are those of the input.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The names of the input's columns, which must be those seen in ``fit``, if any were.

        Returns
        -------
        ndarray of str objects
            Those names, or ``x0``, ``x1`` and so on.
        """
        self._require_points("get_feature_names_out")
        return super().get_feature_names_out(input_features)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True  # for a table, unless sample_measure stands in
        tags.input_tags.three_d_array = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return to_state(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        from_state(self, state)

    def _solve(self, objective: Any, measures: Measures) -> tuple[float, Solution]:
        """The mass that is transported, and how."""
        s = self._mass_to_transport(measures)
        return self._solve_at(objective, measures.weights, s, self.max_cost)

    def _solve_at(
        self, objective: Any, weights: list[Array], s: float, price: float | None, **more: Any
    ) -> tuple[float, Solution]:
        """At the mass ``s``, unless there is a ``price``; with ``more`` settings."""
        settings = Settings(
            eta=self.eta if isinstance(self.eta, str) else float(self.eta),
            entropy=getattr(self, "entropy", "joint"),
            gap_rtol=float(self.gap_rtol),
            gap_atol=float(self.gap_atol),
            form=self.form,
            solver=self.solver,
            tol=float(self.tol),
            max_iter=min(int(self.max_iter), 2**31 - 1),  # budgets are multiples of it
            max_time=None if self.max_time is None else float(self.max_time),
            max_memory=self.max_memory,
            n_jobs=self.n_jobs,
            **more,
        )
        start = getattr(self, "_start", None) if self.warm_start else None
        bar = sweep_progress(type(self).__name__, self.verbose)
        with bar as report, time_limit(settings.max_time):
            if price is None:
                solution = solve(objective, weights, s, settings, start, report)
            else:
                s, solution = solve_priced(
                    objective, weights, float(price), settings, start, report
                )
            if report:
                report(solution.n_iter, solution.eta, solution.cost - solution.lower_bound)
        return s, solution

    def _metric_entries(self, measures: Measures) -> dict[str, Any]:
        """The metric as plain data, with whatever it estimates from the points."""
        metric = Metric.for_points(
            self.metric, measures.points, measures.weights, self.metric_params
        )
        return {"metric": metric.function, "metric_options": metric.options}

    def _mass_to_transport(self, measures: Measures) -> float:
        totals = measures.totals
        smallest = float(totals.min())
        if self.s is None:
            return smallest
        refuse_mass_and_price(self.s, self.max_cost)
        s = float(self.s) * (smallest if self.relative_s else 1.0)
        if s <= smallest * (1 + MASS_ROUNDING):
            return min(s, smallest)
        if self.relative_s:
            raise ValueError(
                f"s={self.s:.9g} is above 1, but with relative_s=True it is a share of the "
                f"smallest total mass, {smallest:.9g}. Lower s, or set relative_s=False."
            )
        raise ValueError(
            f"s={s:.9g} is above the smallest total mass, {smallest:.9g}, that of measure "
            f"{measures.labels[totals.argmin()]!r}. Lower s, or give it as a share of that mass "
            "with relative_s=True, which also suits folds that hold only part of the mass."
        )

    def _keep(
        self, measures: Measures, problem: dict[str, Any], s: float, solution: Solution
    ) -> None:
        """Replace the fitted state, all at once."""
        fractions = list(map(ratio, solution.marginals, measures.weights))
        fitted = {
            "cost_": solution.cost,
            "lower_bound_": solution.lower_bound,
            "gap_": solution.cost - solution.lower_bound,
            "potentials_": solution.potentials,
            "mass_price_": solution.mass_price,
            "plan_": solution.plan,
            "marginals_": solution.marginals,
            "kept_fraction_": np.minimum(measures.in_input_order(fractions), 1.0),
            "measure_labels_": label_array(measures.labels),
            "s_": s,
            "eta_": solution.eta,
            "form_": solution.form,
            "structure_": solution.structure,
            "n_iter_": solution.n_iter,
            "converged_": solution.converged,
            "history_": solution.history,
        }
        if solution.atoms is not None:
            fitted["support_"], fitted["weights_"] = solution.atoms
            if not measures.points:
                fitted["support_"] = np.arange(len(solution.atoms[0]))[:, None]
        keep_features(self, measures)
        cache = {"entropic": solution.entropic_potentials}  # for transport_loss, and not pickled
        self.__dict__.update(
            fitted, _measures=measures, _problem=problem, _start=solution.start, _cache=cache
        )


def refuse_mass_and_price(s: float | None, max_cost: float | None) -> None:
    """Each of the two would decide the mass."""
    if s is not None and max_cost is not None:
        raise ValueError(
            f"s={s:.9g} fixes the mass, and max_cost={max_cost:.9g} lets the costs decide it. Set "
            "one of them to None."
        )
