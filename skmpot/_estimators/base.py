"""What the two estimators share."""

from abc import ABCMeta, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from scipy.spatial import KDTree
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin, clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from skmpot._arrays import Array, ratio
from skmpot._driver.solve import solve
from skmpot._metric import Metric
from skmpot._solvers.problem import Settings

from .maps.transform import Displacement, displacements, nearest_measures
from .persistence import from_state, to_state
from .reading.conversion import as_vector
from .reading.inputs import (
    Measures,
    Table,
    check_same_columns,
    column_names,
    is_table,
    read_sequence,
    refuse_row_data,
)
from .reading.labels import label_array, listed
from .running.bars import sweep_progress
from .running.batches import fit_batch
from .running.warn import warn
from .scoring.discard import automatic_discard_cost
from .scoring.score import ROUTING, STRATIFY, assignment_cost, warn_about_weights
from .sklearn_private import Interval, StrOptions, validate_parameters

# Rounding of float32 weights can put a total this far under the s that was meant to equal it.
_MASS_ROUNDING = 5e-7


class BaseTransport(OneToOneFeatureMixin, TransformerMixin, BaseEstimator, metaclass=ABCMeta):
    """The methods of both estimators. A subclass poses the problem and names its centres."""

    _parameter_constraints: dict[str, list[Any]] = {
        "s": [Interval(Real, 0, None, closed="left"), None],
        "relative_s": ["boolean"],
        "eta": [Interval(Real, 0, None, closed="neither"), StrOptions({"auto"})],
        "gap_rtol": [Interval(Real, 0, None, closed="left")],
        "gap_atol": [Interval(Real, 0, None, closed="left")],
        "form": [StrOptions({"auto", "first", "second"})],
        "solver": [StrOptions({"sinkhorn", "exact", "approx_mpot"})],
        "tol": [Interval(Real, 0, None, closed="left")],
        "max_iter": [Interval(Integral, 1, None, closed="left")],
        "metric": [str, callable],
        "metric_params": [Mapping, None],
        "discard_cost": [Interval(Real, 0, None, closed="left"), StrOptions({"auto"})],
        "warm_start": ["boolean"],
        "max_memory": [Interval(Real, 0, None, closed="neither"), StrOptions({"auto"})],
        "n_jobs": [Integral, None],
        "verbose": ["verbose"],
    }

    __metadata_request__fit = {"sample_weight": True, "sample_measure": True}
    __metadata_request__score = {"sample_weight": True, "sample_measure": True}
    __metadata_request__transform = {"sample_measure": True}

    _measures: Measures
    _problem: dict[str, Any]  # the parameters that fit resolved; set_params leaves them alone
    _start: dict[str, Any]
    _cache: dict[Any, Any]

    @abstractmethod
    def _pose(
        self, X: Any, y: Any, sample_weight: Any, sample_measure: Any, cost_tensor: Any
    ) -> tuple[Measures, dict[str, Any], Any]:
        """The checked measures, the plain data that define the cost, and the objective."""

    @abstractmethod
    def _destination(self) -> tuple[float, ...]:
        """The share of each axis of the plan in the place where a tuple's points go."""

    @abstractmethod
    def _tuple_cost(self, tuples: Array) -> Array:
        """The cost of each index tuple of the fitted measures."""

    @abstractmethod
    def _centres(self) -> tuple[Callable[[Any, Array], Array], Array]:
        """The cost from points of the k-th measure to each centre, and the centres' masses."""

    @abstractmethod
    def _score_terms(self, scored: Measures) -> tuple[list[Any], Array]:
        """Each scored measure's fitted position, or ``None``, and its share in the score."""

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
            a row per point. With ``cost="precomputed"``, a sequence of weight vectors.
        y : array-like of shape (n_samples,), default=None
            For a table without ``sample_measure``, the measure of each row. Otherwise ignored.
            If ``y`` holds the classes of a classifier, pass ``sample_measure``: without it the
            classes themselves are aligned.
        sample_weight : array-like of shape (n_samples,), default=None
            For a table, the mass of each row. Without it each measure has mass 1.
        sample_measure : array-like of shape (n_samples,), default=None
            For a table, the measure of each row, as a string or an integer. The measures come in
            sorted order of label, or in the order of an ordered categorical.
        cost_tensor : array-like of shape (n_1, ..., n_m), default=None
            The cost of each tuple, for ``MultiMarginalPartialOT(cost="precomputed")``.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        validate_parameters(self)
        measures, problem, objective = self._pose(X, y, sample_weight, sample_measure, cost_tensor)
        s = self._mass_to_transport(measures)
        settings = Settings(
            eta=self.eta if isinstance(self.eta, str) else float(self.eta),
            gap_rtol=float(self.gap_rtol),
            gap_atol=float(self.gap_atol),
            form=self.form,
            solver=self.solver,
            tol=float(self.tol),
            max_iter=int(self.max_iter),
            max_memory=self.max_memory,
        )
        start = getattr(self, "_start", None) if self.warm_start else None
        with sweep_progress(type(self).__name__, self.verbose) as report:
            solution = solve(objective, measures.weights, s, settings, start=start, report=report)
            if report:
                report(solution.n_iter, solution.eta, solution.cost - solution.lower_bound)
        problem["absolute_s"] = self.s is not None and not self.relative_s
        self._keep(measures, problem, s, solution)
        if solution.shortfall:
            warn(solution.shortfall, ConvergenceWarning)
        return self

    def transform(self, X: Any, *, sample_measure: Any = None) -> Array:
        """Move points as the plan moves their measure.

        A kept point, one whose ``kept_fraction_`` is at least half the largest in its measure,
        goes to the mean of its destinations. Any other point, new or discarded, is displaced as
        the nearest kept point of its measure is, by Euclidean distance. At ``s=0`` nothing moves.

        Parameters
        ----------
        X : sequence of measures, or array-like of shape (n_samples, n_features)
            A list with an item for each fitted measure, a dict with some of their labels, or one
            table.
        sample_measure : array-like of shape (n_samples,), default=None
            For a table, the measure of each row. Without it, a row belongs to the measure of the
            nearest fitted point.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            A row for each input point, in input order.
        """
        self._require_points("transform")
        return self._move(self._read_new(X, sample_measure, "sample_measure", None)[0])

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
            raise _needs_points("fit_transform")
        self.fit(X, y, sample_weight=sample_weight, sample_measure=sample_measure)
        return self._move(self._measures)

    def score(
        self, X: Any, y: Any = None, *, sample_weight: Any = None, sample_measure: Any = None
    ) -> float:
        """Rate the fit on some measures; higher is better.

        The fitted centres, of mass ``s_``, stay fixed: they are the barycenter's atoms, or tuples
        of the plan. Each measure is rescaled to its mass in ``fit`` and fills them at the least
        cost. Against a tuple, a point costs that tuple with the point put in its measure's place.
        The score is::

            -(mean of those costs + discard_cost * (smallest total mass - s_))

        For a barycenter the mean is weighted by ``measure_weights``.

        Parameters
        ----------
        X : sequence of measures, or array-like of shape (n_samples, n_features)
            :class:`~skmpot.MultiMarginalPartialOT` needs points of every fitted measure.
            :class:`~skmpot.PartialBarycenter` also takes only some, or any number of new
            measures, which count equally and are rescaled to the smallest fitted mass.
        y : array-like of shape (n_samples,), default=None
            The measure of each row, if ``fit`` read ``y`` so. Otherwise ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            For a table, the mass of each row.
        sample_measure : array-like of shape (n_samples,), default=None
            For a table, the measure of each row. Rows without labels are treated as in
            :meth:`transform`.

        Returns
        -------
        float
            The score, or ``-inf`` if forbidden matches leave no way to fill the centres.
        """
        self._require_points("score")
        validate_parameters(self)
        fitted = self._measures
        column, source = sample_measure, "sample_measure"
        if sample_measure is None and fitted.source == "y":
            column, source = y, "y"
        scored, guessed = self._read_new(X, column, source, sample_weight)
        if guessed and fitted.source == "sample_measure":
            warn(
                "fit was given sample_measure and score was not, so each row was counted to the "
                f"measure of the nearest fitted point. Pass sample_measure to score. {ROUTING}"
            )
        warn_about_weights(fitted, scored, self._problem["absolute_s"])
        positions, shares = self._score_terms(scored)
        totals = fitted.totals
        left_out = totals.min() - self.s_
        # Rounding alone must not call for a price, which some costs do not have.
        total = self._discard_price() * left_out if left_out > 1e-12 * self.s_ else 0.0
        if self.s_ > 0:
            costs_of, masses = self._centres()
            terms = zip(positions, shares, scored.points, scored.weights, strict=True)
            for k, share, points, weights in terms:
                if share > 0:
                    rescaled = weights / weights.sum() * (totals.min() if k is None else totals[k])
                    total += share * assignment_cost(
                        partial(costs_of, k), points, rescaled, masses, self.max_memory
                    )
        return -float(total)

    def fit_many(
        self, problems: Iterable[Any], *, on_error: str = "raise", return_as: str = "list"
    ) -> Any:
        """Fit a clone to each of many problems, on ``n_jobs`` workers.

        The workers are joblib's, so ``joblib.parallel_config(backend="dask")`` runs them on a
        Dask cluster. Their warnings are issued here. Warnings and errors name their problem's
        index. This estimator itself is left as it is.

        Parameters
        ----------
        problems : iterable
            Each is a sequence of measures, or a dict of the arguments of :meth:`fit`, which is
            recognised by its key ``"X"``.
        on_error : {"raise", "return"}, default="raise"
            With ``"return"``, a problem that fails yields its exception and the others go on.
        return_as : {"list", "generator"}, default="list"
            A generator reads only a few dozen problems per worker ahead of its reader, so its
            memory does not grow with their number.

        Returns
        -------
        list or generator
            The fitted clones, in the order of ``problems``.
        """
        validate_parameters(self)
        if on_error not in ("raise", "return"):
            raise ValueError(f"on_error must be 'raise' or 'return', not {on_error!r}.")
        if return_as not in ("list", "generator"):
            raise ValueError(f"return_as must be 'list' or 'generator', not {return_as!r}.")
        if isinstance(problems, Mapping):
            raise TypeError("problems is a dict. Pass a list of problems, or problems.values().")
        stream = return_as == "generator"
        results = fit_batch(self, problems, raise_errors=on_error == "raise", stream=stream)
        return results if stream else list(results)

    def fit_path(self, X: Any, y: Any = None, *, s_values: Any, **fit_params: Any) -> list[Self]:
        """Fit a clone for each value of ``s``, each warm-started from the one before.

        This estimator itself is left as it is.

        Parameters
        ----------
        X, y : object
            As in :meth:`fit`.
        s_values : array-like of shape (n_values,)
            The values of ``s``. Small steps save the most sweeps.
        **fit_params : dict
            The other arguments of :meth:`fit`.

        Returns
        -------
        list
            The fitted clones, in the order of ``s_values``.
        """
        path: list[Self] = []
        for s in as_vector(s_values, "s_values", None, "fit").tolist():
            step = clone(self).set_params(s=s, warm_start=True)
            if path:
                step._start = path[-1]._start
            path.append(step.fit(X, y, **fit_params).set_params(warm_start=self.warm_start))
        return path

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True  # for a table, unless sample_measure stands in
        tags.input_tags.three_d_array = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_measures")

    def __getstate__(self) -> dict[str, Any]:
        return to_state(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        from_state(self, state)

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
        s = float(self.s) * (smallest if self.relative_s else 1.0)
        if s <= smallest * (1 + _MASS_ROUNDING):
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

    def _keep(self, measures: Measures, problem: dict[str, Any], s: float, solution: Any) -> None:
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
        if measures.points:
            fitted["n_features_in_"] = measures.points[0].shape[1]
        if measures.columns and all(isinstance(name, str) for name in measures.columns):
            fitted["feature_names_in_"] = np.array(measures.columns, dtype=object)
        for name in ("n_features_in_", "feature_names_in_"):
            self.__dict__.pop(name, None)
        self.__dict__.update(
            fitted, _measures=measures, _problem=problem, _start=solution.start, _cache={}
        )

    def _cached(self, key: Any, compute: Callable[[], Any]) -> Any:
        if key not in self._cache:
            self._cache[key] = compute()
        return self._cache[key]

    def _require_points(self, method: str) -> None:
        check_is_fitted(self)
        if not self._measures.points:
            raise _needs_points(method)

    def _check_features(self, points: Any) -> None:
        columns = self._measures.columns
        if columns is None or column_names(points) != columns:
            validate_data(self, points, reset=False, skip_check_array=True)
            # scikit-learn compares only string names, and only of the frames that it knows.
            check_same_columns(points, "X", columns)

    def _read_new(
        self, X: Any, column: Any, source: str, sample_weight: Any
    ) -> tuple[Measures, bool]:
        """Measures to transform or score, and whether labels were guessed for new points."""
        if not is_table(X, rows_allowed=True):
            refuse_row_data(sample_weight, column if source == "sample_measure" else None)
            return read_sequence(X, self._check_features), False
        table = Table.read(X, sample_weight, self._check_features)
        if column is not None:
            return table.split_by(column, source), False
        table.check_finite()
        fitted = self._measures
        trees = self._cached("trees", lambda: [KDTree(points) for points in fitted.points])
        codes, all_fitted = nearest_measures(table.points, fitted, trees)
        return table.split(fitted.labels, codes, "nearest"), not all_fitted

    def _positions(self, new: Measures) -> list[int | None]:
        """Where each of these measures stands among the fitted ones, if it does."""
        labels = self._measures.labels
        if new.source == "position":
            return [k if len(new.labels) == len(labels) else None for k in range(len(new.labels))]
        position = {label: k for k, label in enumerate(labels)}
        return [position.get(label) for label in new.labels]

    def _known_positions(self, new: Measures, list_remedy: str) -> list[int]:
        positions, labels = self._positions(new), self._measures.labels
        if None not in positions:
            return [k for k in positions if k is not None]
        if new.source == "position":
            raise ValueError(
                f"X holds {len(positions)} measures, but {len(labels)} were fitted. {list_remedy}"
            )
        raise ValueError(
            f"Measure {new.labels[positions.index(None)]!r} is unknown: the fitted labels are "
            f"{listed(labels)}. Use one of them, or fit again with that measure. {STRATIFY}"
        )

    def _move(self, new: Measures) -> Array:
        positions = self._known_positions(new, "To transform only some, pass a dict by label.")
        shares = self._destination()
        maps = self._cached(("maps", shares), partial(self._displacements, shares))
        moved = [maps[k].apply(points) for k, points in zip(positions, new.points, strict=True)]
        return new.in_input_order(moved)

    def _displacements(self, shares: tuple[float, ...]) -> list[Displacement]:
        points, masses = list(self._measures.points), list(self.marginals_)
        if len(shares) > len(points):  # a fixed support is the plan's last axis
            points.append(self.support_)
            masses.append(self.weights_)
        axes = list(zip(shares, points, masses, strict=True))
        return displacements(self.plan_, self._measures, self.marginals_, axes)

    def _discard_price(self) -> float:
        if not isinstance(self.discard_cost, str):
            return float(self.discard_cost)
        return self._cached(
            "price", partial(automatic_discard_cost, self._measures, self._tuple_cost)
        )


def _needs_points(method: str) -> ValueError:
    return ValueError(
        f"{method} needs points, and a precomputed cost has none. Read the result from plan_ and "
        "cost_, or fit on points with a callable cost."
    )
