"""The labels that say which measure a row belongs to."""

from collections.abc import Hashable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from skmpot._arrays import Array
from skmpot._estimators.running.warn import warn

# More measures than this, mostly of one or two rows, suggest that y is a regression target.
_MANY_LABELS = 20

STRATIFY = (
    "In cross-validation, use StratifiedKFold(shuffle=True) on the measures' labels, so that "
    "every fold holds every measure."
)

_USE_SAMPLE_MEASURE = "Say which measure each row belongs to with sample_measure."


def plain(label: Hashable) -> Hashable:
    """A NumPy scalar as the Python one, which prints and pickles plainly."""
    return label.item() if isinstance(label, np.number | np.bool_ | np.str_) else label


def label_array(labels: Sequence[Hashable]) -> Array:
    """Labels as an array, with none converted to another's type."""
    if len({type(label) for label in labels}) == 1 and isinstance(labels[0], str | int | float):
        return np.array(labels)
    return np.fromiter(labels, dtype=object, count=len(labels))


def listed(labels: Sequence[Hashable]) -> str:
    """Labels for a message."""
    return ", ".join(map(repr, labels[:10])) + (", ..." if len(labels) > 10 else "")


def read_labels(column: Any, source: str, n_rows: int) -> tuple[list[Hashable], Array]:
    """The distinct labels in the measures' order, and each row's position among them."""
    entries = _entries(column, source, n_rows)
    try:
        distinct, codes = factorise(entries)
    except TypeError as error:
        raise ValueError(f"{source} must hold one string or integer per row. {error}") from error
    for label in distinct:
        _check_label(label, source, entries)
    labels = _in_order(distinct, column, source)
    if labels != distinct:
        position = {label: k for k, label in enumerate(labels)}
        codes = np.array([position[label] for label in distinct])[codes]
    if source == "y":
        _check_not_a_target(labels, codes)
    return labels, codes


def factorise(entries: Array) -> tuple[list[Any], Array]:
    """The distinct entries, and each entry's position among them."""
    if entries.dtype.kind in "biuf":
        distinct, codes = np.unique(entries, return_inverse=True)
        return distinct.tolist(), codes
    items = list(entries) if entries.dtype.kind in "Mm" else entries.tolist()
    position = {item: k for k, item in enumerate(dict.fromkeys(items))}
    codes = np.fromiter(map(position.__getitem__, items), dtype=np.intp, count=len(items))
    return list(map(plain, position)), codes


def is_one_label(column: Any) -> bool:
    """Whether this is a single label, in place of one for each row."""
    return np.isscalar(column) or getattr(column, "shape", None) == ()


def _entries(column: Any, source: str, n_rows: int) -> Array:
    if is_one_label(column):
        raise ValueError(
            f"{source} is the one label {column!r}, but fit needs at least two measures. Give one "
            "label per row, naming the measure it belongs to."
        )
    if not isinstance(getattr(column, "dtype", None), np.dtype) or np.ma.isMaskedArray(column):
        # A list keeps nulls and large integers, which NumPy would not.
        for to_list in ("tolist", "to_list"):
            if hasattr(column, to_list):
                column = getattr(column, to_list)()
    # As objects, or NumPy would turn a NaN among strings into the label "nan".
    array = (
        np.array(column, dtype=object) if isinstance(column, list | tuple) else np.asarray(column)
    )
    if array.shape not in ((n_rows,), (n_rows, 1)):
        raise ValueError(
            f"{source} has shape {array.shape}, but X has {n_rows} rows. Give one label per row, "
            "naming the measure it belongs to."
        )
    return array.ravel()


def _check_label(label: Any, source: str, entries: Array) -> None:
    if isinstance(label, str | Integral):
        return
    if is_missing(label):
        row = next(row for row, entry in enumerate(entries) if is_missing(entry))
        raise ValueError(
            f"{source} has a missing label (None or NaN) in row {row}. Every row must name its "
            "measure: label those rows or drop them."
        )
    if not isinstance(label, Real):
        raise ValueError(
            f"Unknown label type: {source} holds {label!r}. Labels of measures are strings or "
            "integers; convert them, for instance with .astype(str)."
        )
    if not float(label).is_integer():
        remedy = _USE_SAMPLE_MEASURE if source == "y" else "Use strings or integers."
        raise ValueError(
            f"Unknown label type: {source} is continuous (it holds {label!r}), so it cannot "
            f"label the measures. {remedy}"
        )


def is_missing(label: Any) -> bool:
    """Whether this is None, NaN or one of the nulls of pandas."""
    if label is None or type(label).__name__ in ("NAType", "NaTType"):
        return True
    return isinstance(label, float | np.floating) and bool(np.isnan(label))


def _in_order(labels: list[Any], column: Any, source: str) -> list[Hashable]:
    dtype: Any = getattr(column, "dtype", None)
    if getattr(dtype, "ordered", False) or type(dtype).__name__ == "Enum":  # pandas or polars
        rank = {label: k for k, label in enumerate(dtype.categories)}
        return sorted(labels, key=rank.__getitem__)
    if len({isinstance(label, str) for label in labels}) > 1:
        raise ValueError(
            f"{source} mixes strings and numbers ({listed(labels)}), which have no order. Use "
            "labels of one kind."
        )
    return sorted(labels)


def _check_not_a_target(labels: list[Hashable], codes: Array) -> None:
    if len(labels) <= _MANY_LABELS or isinstance(labels[0], str):
        return
    if np.median(np.bincount(codes)) <= 2:
        message = (
            f"y looks continuous: read as labels, it splits {len(codes)} rows into {len(labels)} "
            f"measures. {_USE_SAMPLE_MEASURE}"
        )
        if isinstance(labels[0], float):
            raise ValueError(message)
        warn(message)
