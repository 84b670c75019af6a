"""The aligner's input, and its warnings."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skmpot._utils.arrays import Array
from skmpot._utils.reporting import warn
from skmpot._validation.inputs import UNLABELLED, FeatureCheck, Measures, Table, read_new
from skmpot._validation.labels import quoted, spelled_as_fitted

from .covariates import columns_of, fitted_columns
from .model import Summary
from .samples import Batch

# With fewer rows a shift would remove what sets those rows apart, and not their batch's effect.
_MIN_ROWS = 4
# A new batch needs more: callers of transform expect no row's result to hang on a few others.
_MIN_NEW_ROWS = 10
# Batches that match less than this share of their mass may have been aligned on a coincidence.
_LITTLE_OVERLAP = 0.25


def read_batches(
    X: Any,
    sample_weight: Any,
    sample_measure: Any,
    check: FeatureCheck | None = None,
    names: list[Any] | None = None,
) -> dict[Any, Measures]:
    """The batches of each column of labels, by its name. ``names`` are the fitted columns."""
    columns = columns_of(sample_measure)
    if len(columns) == 1 and len(names or [0]) == 1:
        columns = {None: sample_measure}  # `read_new` takes it in any form
    elif names == [None]:
        raise ValueError(f"sample_measure has {len(columns)} columns, but in fit it had one.")
    elif names and sample_measure is not None:
        columns = fitted_columns(sample_measure, names, "sample_measure")
    elif not columns:
        raise ValueError("sample_measure has no columns. Give the batch of each row.")
    batches = {}
    for name, column in columns.items():
        read = read_new(X, column, "sample_measure", sample_weight, check)
        if isinstance(read, Table):
            return {None: read.as_one_measure()}
        batches[name] = read
    if names and len(batches) != len(names):
        raise ValueError(
            f"In fit sample_measure had the columns {quoted(names)}. Pass one table, with the "
            "same columns as sample_measure."
        )
    return batches


def with_fitted_labels(measures: Measures, labels: list[Hashable]) -> Measures:
    """The items of a list stand for the fitted batches, in order."""
    if measures.source != "position":
        return replace(measures, labels=spelled_as_fitted(measures.labels, labels))
    if len(measures.labels) != len(labels):
        raise ValueError(
            f"X holds {len(measures.labels)} batches, but {len(labels)} were fitted. To transform "
            "only some, or new ones, pass a dict by label."
        )
    return replace(measures, labels=labels)


def find_references(reference: Any, columns: list[Measures]) -> list[int | None]:
    """For each column of labels, the position of the batch that stays."""
    if reference is None:
        return [None] * len(columns)
    if columns[0].source == UNLABELLED:
        raise ValueError(f"reference={reference!r} names a batch, so fit needs sample_measure.")
    if len(columns) == 1:
        return [columns[0].position(reference, "reference")]
    if not isinstance(reference, tuple | list) or len(reference) != len(columns):
        raise ValueError(
            f"sample_measure has {len(columns)} columns, so reference must be a tuple with a "
            f"label or None for each. It is {reference!r}."
        )
    return [
        None if label is None else measures.position(label, "reference")
        for label, measures in zip(reference, columns, strict=True)
    ]


def usable(measures: Measures, reference: int | None) -> list[int]:
    """The batches that are large enough to align; failing that, the first."""
    counts = map(np.count_nonzero, measures.weights)
    return [k for k, count in enumerate(counts) if count >= _MIN_ROWS or k == reference] or [0]


def by_batch(measures: Measures, table: Array) -> list[Array]:
    """The rows of a table in input order, batch by batch."""
    ends = np.cumsum([len(weights) for weights in measures.weights])
    return np.split(table if measures.rows is None else table[measures.rows], ends[:-1])


def label_positions(measures: Measures, labels: list[Hashable]) -> Array:
    """For each row, the position of its label among these, or NaN."""
    place = {label: float(k) for k, label in enumerate(labels)}
    named = zip(measures.labels, measures.weights, strict=True)
    return measures.in_input_order(
        [np.full(len(w), place.get(label, np.nan)) for label, w in named]
    )


def batch(measures: Measures, k: int) -> Batch:
    weights = measures.weights[k]
    return Batch(measures.points[k], weights, weights.sum() if measures.weighted else len(weights))


def can_add(measures: Measures, k: int) -> bool:
    """Whether a batch that is new can be aligned. Warns if it has too few rows."""
    count = int(np.count_nonzero(measures.weights[k]))
    if count < _MIN_NEW_ROWS:
        warn(
            f"Batch {measures.labels[k]!r} was not seen in fit, and has too few rows to align: "
            f"{count}, where {_MIN_NEW_ROWS} are needed. They stay where they are. Pass all of its "
            "rows in one call, or fit again with it."
        )
    return count >= _MIN_NEW_ROWS


def warn_unlabelled(method: str) -> None:
    advice = (
        " A pipeline's score passes it on only with scoring=None, and "
        "cross_val_predict never does. There, loop over the folds, and call "
        "pipeline.predict(X[test], sample_measure=batch[test])."
    ) * (method == "transform")
    warn(
        f"{method} got a table without sample_measure, so its rows are one batch, which stays "
        "where it is; y is never read. Pass each row's batch as sample_measure. In a pipeline or "
        f"a search, that needs sklearn.set_config(enable_metadata_routing=True).{advice}"
    )


def warn_determined(names: list[Any]) -> None:
    warn(
        f"The batches determine all or part of the covariates {quoted(names)}: a value or a "
        "category is found only in batches that hold no other. Its effect cannot be told from "
        "theirs, and is removed with it. To keep it, add a batch that holds both kinds of rows, "
        "or align each kind on its own."
    )


def warn_without_covariates(labels: list[Hashable], fitted: list[Hashable]) -> None:
    if new := [label for label in labels if label not in fitted]:
        warn(
            f"The new batches {quoted(new)} have no sample_covariates, so whatever they differ "
            "in from the fitted rows is removed. Pass their covariates to transform."
        )


def warn_about_fit(measures: Measures, used: list[int], summary: Summary) -> None:
    labels = measures.labels
    if measures.source == UNLABELLED:
        warn_unlabelled("fit")
    elif len(labels) == 1:
        warn(
            f"X holds one batch, {labels[0]!r}, which stays where it is. Batches with other "
            "labels will be aligned onto it by transform."
        )
    elif len(used) < len(labels):
        small = [label for k, label in enumerate(labels) if k not in used]
        warn(
            f"Some batches have too few rows to align, and stay where they are: {quoted(small)}. "
            f"Give each at least {_MIN_ROWS} rows of positive weight, or merge them with others."
        )
    if len(summary.groups) > 1:
        named = [f"[{quoted([labels[used[k]] for k in group])}]" for group in summary.groups]
        warn(
            f"These {len(named)} groups of batches share nothing, or too little to align them, "
            f"and were not moved towards each other: {', '.join(named[:10])}. " + _remedy(summary)
        )
    elif summary.weakest_overlap < _LITTLE_OVERLAP:
        _warn_little_overlap("Some batches match", "the others (see overlap_)", summary)
    elif summary.ambiguous:
        _warn_ambiguous(f"the batches {quoted([labels[used[k]] for k in summary.ambiguous])}")
    _warn_if_unsettled("The shifts", summary)


def warn_about_new(label: Hashable, summary: Summary) -> None:
    if len(summary.groups) > 1:
        warn(
            f"The new batch {label!r} and the fitted ones share nothing, or too little to align "
            f"them, so it stays where it is. " + _remedy(summary)
        )
    elif summary.weakest_overlap < _LITTLE_OVERLAP:
        _warn_little_overlap(f"The new batch {label!r} matches", "the fitted ones", summary)
    elif summary.ambiguous:
        _warn_ambiguous(f"the new batch {label!r}")
    _warn_if_unsettled(f"The shifts of the new batch {label!r}", summary)


def _warn_little_overlap(who: str, whom: str, summary: Summary) -> None:
    warn(
        f"{who} only {summary.weakest_overlap:.0%} of the mass with {whom}. So little overlap "
        "means mostly different populations, or an alignment that failed. " + _remedy(summary)
    )


def _warn_ambiguous(whom: str) -> None:
    warn(
        f"Another shift would explain {whom} about as well as the chosen one, so different "
        "populations may have been laid on each other. Check the result against what you know of "
        "the rows, or pass what tells the populations apart as sample_covariates."
    )


def _remedy(summary: Summary) -> str:
    return (
        "If they do hold the same populations, fit with a max_cost above the present one, which "
        f"is about {summary.max_cost:.3g}."
    )


def _warn_if_unsettled(what: str, summary: Summary) -> None:
    if not summary.converged:
        warn(
            f"{what} had not settled after {summary.n_iter} rounds. Fit with a larger max_iter, "
            "or a smaller n_components.",
            ConvergenceWarning,
        )
