"""The public transformer."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skmpot._utils.arrays import Array
from skmpot._utils.reporting import batch_progress
from skmpot._utils.sklearn_private import Interval, StrOptions, validate_parameters
from skmpot._validation.inputs import UNLABELLED, Measures, check_features, keep_features
from skmpot._validation.labels import label_array
from skmpot._validation.persistence import from_state, to_state

from . import validation
from .covariates import read_covariates
from .model import Findings, Model, learn
from .procedure import Options


class BatchAligner(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Remove batch effects, and leave alone what only some batches hold.

    Pairs of batches are matched by partial optimal transport, in which two points match only below
    a price. The plans fit a shift for each batch, smooth local shifts on top of it, and a gain
    for each feature. Batches that show no effect beyond chance and the shares of their
    populations stay where they are. See :doc:`/methods/alignment`.

    Distances are Euclidean, so give features on comparable scales, such as principal components.

    Parameters
    ----------
    max_cost : float or "auto", default="auto"
        The squared distance, after alignment, above which two points do not match. ``"auto"``
        takes it from the distances within each batch.
    n_components : int or "auto", default="auto"
        The number of local shifts; 1 moves each batch rigidly. ``"auto"`` takes one for every 50
        rows, and at most 40.
    scale : bool or "auto", default="auto"
        Whether to undo a gain for each batch and feature as well. ``"auto"`` does so where the
        data clearly show one, and never with ``n_components=1``.
    reference : label, default=None
        The label of a batch that stays where it is. By default the batches meet at their mean,
        in which each counts by its number of rows, or by its total weight if weights are given.
        With several columns of labels, a tuple with a label or None for each.
    max_iter : int, default=50
        The most rounds of matching and moving, after a short search for a start.
    n_jobs : int, default=None
        The number of threads that match pairs of batches. The result does not depend on it.
    verbose : int, default=0
        If not 0, show a progress bar.

    Attributes
    ----------
    overlap_ : ndarray of shape (n_batches, n_batches)
        For each two batches, the share of mass that they match once aligned. With ten batches or
        more only some pairs are matched, and the other entries are estimates. With several
        columns of labels, a list with a matrix for each.
    kept_fraction_ : ndarray of shape (n_samples,)
        For each row, the largest share that it matches with any other batch; 0 for a row of
        weight 0. Of a batch of over 600 rows only a sample may be matched. Another row then
        takes the value of the nearest sampled one, or 0 if that is too far away to match.
        With several columns of labels, the least of their shares.
    measure_labels_ : ndarray of shape (n_batches,)
        The labels of the batches, in the order of ``overlap_``; or a list of them, as that is.
    n_iter_ : int
        The number of rounds.
    converged_ : bool
        Whether the shifts settled within ``max_iter`` rounds.
    n_features_in_ : int
        The number of features seen in :meth:`fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they were all strings.

    See Also
    --------
    MultiMarginalPartialOT : Moves each point onto its own partners.
    skmpot.plotting.AlignmentDisplay : The batches before and after.

    Examples
    --------
    >>> import numpy as np
    >>> from skmpot import BatchAligner
    >>> rng = np.random.default_rng(0)
    >>> X, batch = rng.normal(size=(600, 5)), np.repeat(["old", "new"], 300)
    >>> X[batch == "new"] += 4
    >>> aligned = BatchAligner(reference="old").fit_transform(X, sample_measure=batch)
    >>> bool(abs(aligned[batch == "new"].mean()) < 0.1)
    True
    """

    _fitted: dict[str, Any]

    _parameter_constraints: dict[str, Any] = {
        "max_cost": [Interval(Real, 0, None, closed="neither"), StrOptions({"auto"})],
        "n_components": [Interval(Integral, 1, None, closed="left"), StrOptions({"auto"})],
        "scale": ["boolean", StrOptions({"auto"})],
        "reference": "no_validation",  # any label; fit looks it up
        "max_iter": [Interval(Integral, 1, None, closed="left")],
        "n_jobs": [Integral, None],
        "verbose": ["verbose"],
    }

    __metadata_request__fit = {
        "sample_weight": True,
        "sample_measure": True,
        "sample_covariates": True,
    }
    __metadata_request__transform = {"sample_measure": True, "sample_covariates": True}

    def __init__(
        self,
        max_cost: float | str = "auto",
        *,
        n_components: int | str = "auto",
        scale: bool | str = "auto",
        reference: Hashable | None = None,
        max_iter: int = 50,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.max_cost = max_cost
        self.n_components = n_components
        self.scale = scale
        self.reference = reference
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        sample_weight: Any = None,
        sample_measure: Any = None,
        sample_covariates: Any = None,
    ) -> Self:
        """Learn the map of each batch.

        If this fails, an earlier fit stays as it was.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or sequence of measures
            One table, or a list, tuple, dict by label or 3-D array of batches.
        y : object, default=None
            Never read.
        sample_weight : array-like of shape (n_samples,), default=None
            For a table, the mass of each row. A row of weight 0 has no influence.
        sample_measure : array-like of shape (n_samples,) or (n_samples, n_columns), default=None
            For a table, the batch of each row. Without it the table is one batch, which stays
            where it is. The effects of several columns, such as donor and lab, add.
        sample_covariates : array-like of shape (n_samples,) or (n_samples, n_covariates)
            Numbers or categories, such as age or diagnosis, whose effect must stay although the
            batches differ in them. NaN or None is a missing value. Integers, decimals, dates and
            times count as numbers, unless their column is categorical.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        self._fit(X, sample_weight, sample_measure, sample_covariates)
        return self

    def transform(
        self, X: Any, *, sample_measure: Any = None, sample_covariates: Any = None
    ) -> Array:
        """Move each row by a smooth function of itself and its batch.

        The rows of a label that :meth:`fit` has not seen are aligned, together, onto the fitted
        batches. That takes at least 10 rows, and does not change the estimator.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or sequence of measures
            One table, a list with an item for each fitted batch, or a dict by label.
        sample_measure : array-like or label, default=None
            For a table, the batch of each row in the columns that :meth:`fit` had, or one label
            for all. Without it the rows stay where they are.
        sample_covariates : array-like, default=None
            The columns that :meth:`fit` had. Only new batches need them. A new category counts
            as missing.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            A row for each input point, in input order.
        """
        return self._move(self._read_new(X, sample_measure), sample_covariates)

    def fit_transform(
        self,
        X: Any,
        y: Any = None,
        *,
        sample_weight: Any = None,
        sample_measure: Any = None,
        sample_covariates: Any = None,
    ) -> Array:
        """Fit, then move each row.

        Parameters
        ----------
        X, y, sample_weight, sample_measure, sample_covariates : object
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            A row for each input point, in input order.
        """
        return self._move(self._fit(X, sample_weight, sample_measure, sample_covariates))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return to_state(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        from_state(self, state)
        if "model" in getattr(self, "_fitted", ()):  # format 2 had one column of labels
            stage = dict(self._fitted, name=None)
            self._fitted = {"stages": [stage], "covariates": {}, "columns": stage.pop("columns")}

    def _fit(
        self, X: Any, sample_weight: Any, sample_measure: Any, sample_covariates: Any
    ) -> list[Measures]:
        """Align by one column of labels after another, each with the later ones as covariates."""
        validate_parameters(self)
        named = validation.read_batches(X, sample_weight, sample_measure)
        columns = list(named.values())
        references = validation.find_references(self.reference, columns)
        covariates, categories = read_covariates(sample_covariates, _n_rows(columns[0]))
        stages: list[dict[str, Any]] = [
            {"name": name, "labels": column.labels, "used": validation.usable(column, reference)}
            for (name, column), reference in zip(named.items(), references, strict=True)
        ]
        findings, moved, order = {}, None, _order(stages)
        with batch_progress(type(self).__name__, self.verbose, None, unit=" rounds") as tick:
            for step, k in enumerate(order):
                stage, used, later = stages[k], stages[k]["used"], order[step + 1 :]
                measures = _at(columns[k], moved)
                values = _covariates(measures, covariates, [(columns[j], stages[j]) for j in later])
                model, findings[k] = learn(
                    [validation.batch(measures, b) for b in used],
                    [values[b] for b in used],
                    [len(kinds or ()) for kinds in categories.values()]
                    + [len(stages[j]["labels"]) for j in later],
                    None if references[k] is None else used.index(references[k]),
                    self._options(len(columns)),
                    self.n_jobs,
                    tick,
                )
                stage["model"] = model.to_plain()  # so that a pickle names no private class
                moved = self._move_by(stage, measures, values) if later else None

        self._fitted = {"stages": stages, "covariates": categories, "columns": columns[0].columns}
        self._report(columns, [findings[k] for k in range(len(stages))])
        return columns

    def _options(self, n_columns: int) -> Options:
        is_automatic = isinstance(self.scale, str)
        return Options(
            None if isinstance(self.max_cost, str) else float(self.max_cost),
            None if isinstance(self.n_components, str) else int(self.n_components),
            int(self.max_iter),
            (False if self.n_components == 1 else None) if is_automatic else bool(self.scale),
            n_columns > 1,
        )

    def _report(self, columns: list[Measures], findings: list[Findings]) -> None:
        """Set the public attributes, and then warn."""
        uses = [stage["used"] for stage in self._fitted["stages"]]
        fractions, overlaps = [], []
        for measures, used, found in zip(columns, uses, findings, strict=True):
            kept = dict(enumerate(map(np.zeros_like, measures.weights)))
            kept.update(zip(used, found.kept, strict=True))
            fractions.append(measures.in_input_order(list(kept.values())))
            overlaps.append(np.eye(len(kept)))
            overlaps[-1][np.ix_(used, used)] = found.overlap
        labels = [label_array(measures.labels) for measures in columns]
        self.kept_fraction_ = np.min(fractions, axis=0)
        self.overlap_: Any = overlaps if len(columns) > 1 else overlaps[0]
        self.measure_labels_: Any = labels if len(columns) > 1 else labels[0]
        self.n_iter_ = max(found.summary.n_iter for found in findings)
        self.converged_ = all(found.summary.converged for found in findings)
        keep_features(self, columns[0])

        for measures, used, found in zip(columns, uses, findings, strict=True):
            validation.warn_about_fit(measures, used, found.summary)
        determined = {k for found in findings for k in found.determined}
        if names := [name for k, name in enumerate(self._fitted["covariates"]) if k in determined]:
            validation.warn_determined(names)

    def _read_new(self, X: Any, sample_measure: Any) -> list[Measures]:
        check_is_fitted(self)
        check = partial(check_features, self, self._fitted["columns"])
        stages = self._fitted["stages"]
        names = [stage["name"] for stage in stages]
        columns = list(validation.read_batches(X, None, sample_measure, check, names).values())
        if columns[0].source == UNLABELLED:
            validation.warn_unlabelled("transform")
            return columns
        return list(map(validation.with_fitted_labels, columns, (s["labels"] for s in stages)))

    def _move(self, columns: list[Measures], sample_covariates: Any = None) -> Array:
        if columns[0].source == UNLABELLED:
            return columns[0].in_input_order(columns[0].points)
        stages, categories = self._fitted["stages"], self._fitted["covariates"]
        given = sample_covariates if categories else None
        covariates, _ = read_covariates(given, _n_rows(columns[0]), categories)
        moved, order = None, _order(stages)
        for step, k in enumerate(order):
            later = [(columns[j], stages[j]) for j in order[step + 1 :]]
            measures = _at(columns[k], moved)
            moved = self._move_by(stages[k], measures, _covariates(measures, covariates, later))
            if categories and given is None:
                validation.warn_without_covariates(measures.labels, stages[k]["labels"])
        assert moved is not None
        return moved

    def _move_by(self, stage: dict[str, Any], measures: Measures, covariates: list[Array]) -> Array:
        model, labels = Model.from_plain(stage["model"]), stage["labels"]
        known = {labels[k]: i for i, k in enumerate(stage["used"])}
        moved = list(measures.points)
        for k, label in enumerate(measures.labels):
            if label in known:
                moved[k] = model.move(known[label], moved[k])
            elif label not in labels and validation.can_add(measures, k):
                batch = validation.batch(measures, k)
                moved[k], summary = model.move_new(batch, covariates[k], self.n_jobs)
                validation.warn_about_new(label, summary)
        return measures.in_input_order(moved)

    def _shown(self, X: Any, sample_measure: Any, covariates: Any) -> tuple[Measures, Array, int]:
        """For a display: batches, their rows as aligned, and which column of labels that is.

        It is the column that is aligned first. Without ``X``, the rows are a sample of the fitted
        ones, and only that column's effect is removed.
        """
        check_is_fitted(self)
        k = _order(self._fitted["stages"])[0]
        if X is not None:
            columns = self._read_new(X, sample_measure)
            return columns[min(k, len(columns) - 1)], self._move(columns, covariates), k
        stage = self._fitted["stages"][k]
        labels, model = [stage["labels"][b] for b in stage["used"]], stage["model"]
        pool = Measures(labels, model["pool"], model["pool_weights"], "keys", weighted=True)
        return pool, self._move_by(stage, pool, []), k


def _n_rows(measures: Measures) -> int:
    return sum(map(len, measures.weights))


def _order(stages: list[dict[str, Any]]) -> list[int]:
    """The columns of few labels come first, so that a donor's shift holds no part of its lab's."""
    return sorted(range(len(stages)), key=lambda k: len(stages[k]["labels"]))


def _at(measures: Measures, moved: Array | None) -> Measures:
    """The same batches, where the earlier columns have left their rows."""
    if moved is None:
        return measures
    return replace(measures, points=validation.by_batch(measures, moved))


def _covariates(
    measures: Measures, given: Array, later: list[tuple[Measures, dict[str, Any]]]
) -> list[Array]:
    """Batch by batch, the user's covariates and then the labels of the later columns."""
    labels = [validation.label_positions(column, stage["labels"]) for column, stage in later]
    return validation.by_batch(measures, np.column_stack([given, *labels]))
