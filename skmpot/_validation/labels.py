"""The labels that say which measure a row belongs to."""

import re
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime, time
from itertools import pairwise, product
from numbers import Real
from statistics import StatisticsError, median_low
from typing import Any

import numpy as np

from skmpot._utils.arrays import Array
from skmpot._utils.reporting import warn

_MANY_LABELS = 20  # more measures, mostly of one or two rows, suggest a continuous variable

STRATIFY = (
    "In cross-validation, use StratifiedKFold(shuffle=True) on the measures' labels, so that "
    "every fold holds every measure."
)

_USE_SAMPLE_MEASURE = "Say which measure each row belongs to with sample_measure."

# A hyphen after a letter or a digit, as in "day-2", is no minus sign.
_NUMBER = re.compile(r"((?:(?<![^\W_])-)?\d+(?:\.\d+)?)")
_YEAR_LAST = re.compile(r"(?<!\d)\d\d?[-/.]\d\d?[-/.]\d{4}")  # a date, as in 31/12/2025


def plain(label: Hashable) -> Hashable:
    """A NumPy scalar as the Python one, which prints and pickles plainly."""
    return label.item() if isinstance(label, np.generic) and label.dtype.kind in "biufcU" else label


def label_array(labels: Sequence[Hashable]) -> Array:
    """Labels as an array, with none converted to another's type."""
    if len({type(label) for label in labels}) == 1 and isinstance(labels[0], str | int | float):
        return np.array(labels)
    if all(isinstance(label, np.datetime64) for label in labels):
        return np.array(labels)
    return np.fromiter(labels, dtype=object, count=len(labels))


def quoted(labels: Sequence[Hashable]) -> str:
    """Labels for a message."""
    return ", ".join(map(repr, labels[:10])) + (", ..." if len(labels) > 10 else "")


def read_labels(column: Any, source: str, n_rows: int) -> tuple[list[Hashable], Array]:
    """The distinct labels in the measures' order, and each row's position among them."""
    column = _only_column(column)
    entries = _entries(column, source, n_rows)
    try:
        distinct, codes = factorise(entries)
    except TypeError as error:
        raise ValueError(f"{source} must hold one label per row. {error}") from error
    if any(map(is_missing, distinct)):
        row = next(row for row, entry in enumerate(entries) if is_missing(entry))
        raise ValueError(
            f"{source} has a missing label (None or NaN) in row {row}. Every row must name its "
            "measure: label those rows or drop them."
        )
    labels = _in_order(distinct, column, source)
    if labels != distinct:
        position = {label: k for k, label in enumerate(labels)}
        codes = np.array([position[label] for label in distinct])[codes]
    if not hasattr(getattr(column, "dtype", None), "categories"):
        _check_not_continuous(labels, codes, source)
    return labels, codes


def factorise(entries: Array) -> tuple[list[Any], Array]:
    """The distinct entries, and each entry's position among them."""
    if entries.dtype.kind in "biufMm":
        distinct, codes = np.unique(entries, return_inverse=True)
        # tolist would turn times in nanoseconds into integers.
        return list(distinct) if entries.dtype.kind in "Mm" else distinct.tolist(), codes
    items = entries.tolist()
    position = {item: k for k, item in enumerate(dict.fromkeys(items))}
    codes = np.fromiter(map(position.__getitem__, items), dtype=np.intp, count=len(items))
    return list(map(plain, position)), codes


def is_one_label(column: Any) -> bool:
    """Whether this is a single label, in place of one for each row."""
    if np.isscalar(column) or getattr(column, "shape", None) == ():
        return True
    return not (isinstance(column, Iterable) or hasattr(column, "__array__"))


def _only_column(column: Any) -> Any:
    """The column of a frame that has one, so that its dtype can be seen."""
    names = getattr(column, "columns", [])
    return column[names[0]] if len(names) == 1 else column


def _entries(column: Any, source: str, n_rows: int) -> Array:
    if is_one_label(column):
        raise ValueError(
            f"{source} is the one label {column!r}, but fit needs at least two measures. Give one "
            "label per row, naming the measure it belongs to: a column itself, and not its name."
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


def is_missing(label: Any) -> bool:
    """Whether this is None, NaN, NaT or the NA of pandas."""
    return label is None or type(label).__name__ == "NAType" or bool(label != label)


def is_ordered_categorical(column: Any) -> bool:
    """Whether this is an ordered categorical of pandas, or an Enum of polars."""
    dtype = getattr(_only_column(column), "dtype", None)
    return getattr(dtype, "ordered", False) or type(dtype).__name__ == "Enum"


def _in_order(labels: list[Any], column: Any, source: str) -> list[Hashable]:
    if is_ordered_categorical(column):
        rank = {label: k for k, label in enumerate(column.dtype.categories)}
        return sorted(labels, key=rank.__getitem__)
    try:
        return sorted(labels)
    except TypeError as error:
        are_simple = all(isinstance(label, str | Real) for label in labels)
        fault = "mixes strings and numbers" if are_simple else "holds labels"
        raise ValueError(
            f"Unknown label type: {source} {fault} that cannot be sorted: {quoted(labels)}. Use "
            "labels of one kind, such as strings, numbers or dates, or an ordered categorical."
        ) from error


def _check_not_continuous(labels: list[Any], codes: Array, source: str) -> None:
    fraction = next((each for each in labels if isinstance(each, float) and each % 1 != 0), None)
    if source == "y" and fraction is not None:
        raise ValueError(
            f"Unknown label type: y is continuous (it holds {fraction!r}), as the target of a "
            f"regression is. {_USE_SAMPLE_MEASURE} That may hold such numbers."
        )
    is_suspect = not isinstance(labels[0], str) if source == "y" else fraction is not None
    if is_suspect and len(labels) > _MANY_LABELS and np.median(np.bincount(codes)) <= 2:
        remedy = _USE_SAMPLE_MEASURE if source == "y" else "Round it, or make it a categorical."
        message = (
            f"{source} looks continuous: read as labels, it splits {len(codes)} rows into "
            f"{len(labels)} measures. {remedy}"
        )
        if source == "y" and isinstance(labels[0], float):
            raise ValueError(message)
        warn(message)


def natural_order(labels: Sequence[Any]) -> list[str]:
    """Strings sorted by the values of the numbers in them, so that "day2" precedes "day10"."""

    def key(label: str) -> list[Any]:
        return [float(part) if k % 2 else part for k, part in enumerate(_NUMBER.split(label))]

    return sorted(labels, key=key)


def sort_by_meaning(labels: Sequence[Any]) -> bool:
    """Whether these strings differ only in their numbers, or in one letter as "a" and "b" do."""
    if len({tuple(_NUMBER.split(label)[::2]) for label in labels}) == 1:
        return not _YEAR_LAST.search(labels[0])
    has_one_length = len(set(map(len, labels))) == 1
    return has_one_length and sum(len(set(each)) > 1 for each in zip(*labels, strict=True)) == 1


def places_in_steps(labels: Sequence[Any]) -> Array | None:
    """Numbers or times, or the one number in which strings differ, in units of the usual step."""
    if all(isinstance(label, str) for label in labels):
        parts = zip(*map(_NUMBER.split, labels), strict=False)
        varying = [(k, texts) for k, texts in enumerate(parts) if len(set(texts)) > 1]
        if len(varying) != 1 or varying[0][0] % 2 == 0:  # the numbers are at the odd positions
            return None
        labels = list(map(float, varying[0][1]))
        if labels != sorted(labels):  # a stated order, or one that has a warning of its own
            return None
    with suppress(TypeError, ZeroDivisionError, StatisticsError):  # no numbers, or no steps
        values: list[Any] = list(map(_value, labels))
        steps = [abs(later - earlier) for earlier, later in pairwise(values)]
        # One step alone says nothing of the usual one, but frame numbers count in ones.
        usual = 1 if len(steps) == 1 and isinstance(steps[0], int) else median_low(steps)
        return np.array([(value - values[0]) / usual for value in values], dtype=float)
    return None


def spelled_as_fitted(labels: Sequence[Hashable], fitted: Sequence[Hashable]) -> list[Hashable]:
    """``labels``, each replaced by the fitted label that has the same value, if there is one.

    A date is the same in every library's type. A new label that only looks like a fitted one, as
    "1" does like 1, is refused: it would silently stand for another measure.
    """
    known = {_value(label): label for label in fitted}
    for label, other in product((new for new in labels if _value(new) not in known), fitted):
        if _stands_for(label, other) or _stands_for(other, label):
            raise ValueError(
                f"No measure has the label {label!r}, but one has {other!r}. Give the labels the "
                "type that they have in fit; if this is another measure, give it another label."
            )
    return [known.get(_value(label), label) for label in labels]


def _value(label: Any) -> Hashable:
    """The label in a type that Python compares and hashes by value."""
    if isinstance(label, np.datetime64 | np.timedelta64):
        coarse = label.astype(f"{label.dtype.kind}8[us]", casting="unsafe")
        return coarse.item() if coarse == label else label
    if isinstance(label, date) and not isinstance(label, datetime):
        return datetime.combine(label, time())
    return label


def _stands_for(copy: Any, label: Any) -> bool:
    """Whether ``copy`` is ``label`` as text, or in single precision."""
    if isinstance(copy, float) and isinstance(label, float):
        return label % 1 != 0 and copy == float(np.float32(label))
    if not isinstance(copy, str) or isinstance(label, str):
        return False
    for parse in (int, float, datetime.fromisoformat):
        with suppress(ValueError):
            return bool(parse(copy) == _value(label))
    return copy == str(label)
