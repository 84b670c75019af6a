"""The two shapes of input, a sequence of measures and a table, read into one checked form."""

from collections.abc import Callable, Hashable, Iterator, Mapping, MappingView, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, compress, pairwise
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from skmpot._core.measure import Measure
from skmpot._utils.arrays import Array
from skmpot._utils.reporting import warn

from .conversion import (
    as_points,
    as_vector,
    check_same_columns,
    column_names,
    depth,
    first_fault,
    is_frame,
    refuse_containers,
)
from .labels import (
    STRATIFY,
    is_one_label,
    is_ordered_categorical,
    label_array,
    natural_order,
    plain,
    quoted,
    read_labels,
    sort_by_meaning,
    spelled_as_fitted,
)

FeatureCheck = Callable[[Any], None]

UNLABELLED = "none"  # `Measures.source` of a table that is read as one measure


@dataclass(frozen=True)
class Measures:
    """Checked measures, copied from the caller's arrays."""

    labels: list[Hashable]
    points: list[Array]  # empty with a precomputed cost
    weights: list[Array]
    source: str  # of the labels: "position", "keys", "y", "sample_measure" or "nearest"
    weighted: bool  # the user gave weights
    columns: list[Any] | None = None  # of a frame
    rows: Array | None = None  # of a table: the row of each point, measure after measure
    order_is_given: bool = True  # by the user, and not by sorting the labels
    flat: tuple[int, ...] = ()  # the positions of the measures whose points were given in 1-D

    @property
    def totals(self) -> Array:
        return np.array([weights.sum() for weights in self.weights])

    @property
    def smallest_total(self) -> float:
        """Of the measures that are not empty."""
        totals = self.totals
        return float(totals[totals > 0].min())

    def position(self, label: Hashable, parameter: str) -> int:
        """The position of the measure with this label, which came from ``parameter``."""
        if isinstance(label, Hashable):
            (label,) = spelled_as_fitted([label], self.labels)
        if not isinstance(label, Hashable) or label not in self.labels:
            raise ValueError(
                f"{parameter}={label!r} is not the label of a measure. Use one of "
                f"{quoted(self.labels)}."
            )
        return self.labels.index(label)

    def warn_if_misordered(self, option: str) -> None:
        """Warn if ``option`` relies on an order that came from sorting text, and may be wrong."""
        if self.order_is_given or not all(isinstance(label, str) for label in self.labels):
            return
        if not sort_by_meaning(self.labels):
            doubt = "That need not be the order of their meaning"
        elif (expected := natural_order(self.labels)) != self.labels:
            doubt = f"By their numbers they would be {quoted(expected)}"
        else:
            return
        warn(
            f"The order of the measures matters to {option}, and their labels were sorted as "
            f"text: {quoted(self.labels)}. {doubt}. Label them with numbers, or state the order "
            "with an ordered categorical or a dict."
        )

    def shaped_as_given(self, values: Sequence[Array]) -> list[Array]:
        """For each measure, an ``(n, d)`` array in the shape that its points were given in."""
        return [values[k][:, 0] if k in self.flat else values[k] for k in range(len(self.labels))]

    def in_input_order(self, values: Sequence[Array]) -> Array:
        """Join an array per measure into one, with an entry per input point."""
        joined = np.concatenate(values)
        if self.rows is None:
            return joined
        ordered = np.empty_like(joined)
        ordered[self.rows] = joined
        return ordered


@dataclass(frozen=True)
class Table:
    """A row per point, not yet divided into measures."""

    points: Array
    weights: Array | None
    columns: list[Any] | None

    @classmethod
    def read(cls, X: Any, sample_weight: Any, check: FeatureCheck | None = None) -> Table:
        points = _read_points(X, "X", check, line=False)
        if not len(points):
            raise ValueError("X is empty: it has 0 samples. Give a row for each point.")
        if sample_weight is not None:
            sample_weight = as_vector(sample_weight, "sample_weight", len(points), "row of X")
        return cls(points, sample_weight, column_names(X))

    def as_one_measure(self) -> Measures:
        return self.split([None], np.zeros(len(self.points), np.intp), UNLABELLED)

    def split_by(self, column: Any, source: str, may_be_empty: bool = False) -> Measures:
        """The measures that a column of labels names."""
        refuse_containers(column, source)
        measures = self.split(*read_labels(column, source, len(self.points)), source, may_be_empty)
        return replace(measures, order_is_given=is_ordered_categorical(column))

    def split(
        self, labels: Sequence[Hashable], codes: Array, source: str, may_be_empty: bool = False
    ) -> Measures:
        """The measures, given each row's position in ``labels``. Unused labels are dropped."""
        order = np.argsort(codes, kind="stable")
        counts = np.bincount(codes).tolist()
        spans = compress(pairwise(accumulate(counts, initial=0)), counts)
        labels, points, weights = list(compress(labels, counts)), [], []
        for label, (start, stop) in zip(labels, spans, strict=True):
            rows, name = order[start:stop], f"Measure {label!r}"
            points.append(self.points[rows])
            _check_points(points[-1], name, rows)
            given = None if self.weights is None else self.weights[rows]
            weights.append(checked_weights(given, len(rows), name, rows, may_be_empty))
        weighted = self.weights is not None
        return Measures(labels, points, weights, source, weighted, self.columns, order)


def read_for_fit(
    X: Any, y: Any, sample_weight: Any, sample_measure: Any, may_be_empty: bool = False
) -> Measures:
    """At least two measures, from either shape."""
    if not is_table(X, rows_allowed=y is not None or sample_measure is not None):
        refuse_row_data(sample_weight, sample_measure)
        return at_least_two(read_sequence(X, may_be_empty=may_be_empty))
    table = Table.read(X, sample_weight)
    if sample_measure is not None:
        return at_least_two(table.split_by(sample_measure, "sample_measure", may_be_empty))
    if y is None:
        raise ValueError(
            "X is one table, and without sample_measure this estimator requires y to be passed, "
            "but the target y is None. Say which measure each row belongs to with sample_measure "
            "or y, or pass a list of measures."
        )
    return at_least_two(table.split_by(y, "y", may_be_empty))


def read_new(
    X: Any,
    column: Any,
    source: str,
    sample_weight: Any,
    check: FeatureCheck | None,
    may_be_empty: bool = False,
) -> Measures | Table:
    """Points for a fitted estimator: measures, or a table if no ``column`` labels its rows."""
    if not is_table(X, rows_allowed=True):
        refuse_row_data(sample_weight, column if source == "sample_measure" else None)
        return read_sequence(X, check, may_be_empty)
    table = Table.read(X, sample_weight, check)
    if column is None:
        _check_points(table.points, "The table", np.arange(len(table.points)))
        return table
    if is_one_label(column):
        labels, _ = read_labels(np.ravel(column), source, 1)
        return table.split(labels, np.zeros(len(table.points), dtype=np.intp), source)
    return table.split_by(column, source, may_be_empty)


def is_table(X: Any, *, rows_allowed: bool) -> bool:
    """Whether X is one table, not a sequence. With ``rows_allowed``, a nested list may be one."""
    refuse_containers(X, "X")
    if sparse.issparse(X):  # first, since a DOK matrix is a dict
        raise TypeError("X is a sparse matrix, and sparse input is not supported. Use X.toarray().")
    if isinstance(X, Measure):
        raise TypeError("X is a single Measure. Pass a list of measures, or a dict by label.")
    if type(X).__name__ == "GroupBy":
        raise TypeError(
            "X is a polars GroupBy, whose groups have no order. Pass the frame's features, with "
            "the column of labels as sample_measure."
        )
    if type(X).__name__.endswith("Resampler"):
        raise TypeError("X is a pandas Resampler. Use groupby(pandas.Grouper(freq=...)) instead.")
    if type(X).__name__ == "LazyFrame":
        raise TypeError("X is a LazyFrame. Pass X.collect().")
    if isinstance(X, Iterator | MappingView):
        raise TypeError(f"X is a {type(X).__name__}. Collect the measures first, with list(X).")
    if isinstance(X, Mapping) or _is_groupby(X):
        return False
    if isinstance(X, list | tuple):
        if not X or any(isinstance(item, Measure) or depth(item) > 1 for item in X):
            return False
        if all(depth(item) == 0 for item in X):
            return True
        return rows_allowed and len({np.shape(item)[:1] for item in X}) == 1
    if getattr(X, "ndim", None) == 1 and X.dtype == object:  # an array, or a pandas Series
        return is_table(list(X), rows_allowed=False)
    return depth(X) != 3


def refuse_row_data(sample_weight: Any, sample_measure: Any) -> None:
    if sample_weight is not None or sample_measure is not None:
        name = "sample_weight" if sample_weight is not None else "sample_measure"
        raise ValueError(
            f"{name} describes the rows of one table, but X is a sequence of measures. Give "
            "weights with Measure(points, weights) and labels as the keys of a dict, or make a "
            "table with skmpot.stack_measures."
        )


def read_sequence(
    X: Any,
    check: FeatureCheck | None = None,
    may_be_empty: bool = False,
    drop_weightless: bool = False,
) -> Measures:
    """The measures of a list, a tuple, a dict by label, an ``(m, n, d)`` array or a groupby."""
    labels, items, source = labelled_items(_from_pandas(X))
    if not items:
        raise ValueError("X holds no measures. Pass a list with an array of points for each.")
    points, weights, flat, weighted = [], [], [], False
    frames: dict[Hashable, Any] = {}
    last_read: Any = object()
    for label, item in zip(labels, _with_shaped_empties(items), strict=True):
        name = f"Measure {label!r}"
        measure = _as_measure(item, name)
        # Histograms share one array of bins, which may be far larger than the part that is kept.
        if not (drop_weightless and measure.points is last_read):
            last_read, X_k = measure.points, _read_points(measure.points, name, check, line=True)
            _check_points(X_k, name)
        given: Any = measure.weights
        if given is not None:
            weighted = True
            given = as_vector(given, f"The weight vector of measure {label!r}", len(X_k), "point")
        masses = checked_weights(given, len(X_k), name, may_be_empty=may_be_empty)
        kept = masses > 0 if drop_weightless else slice(None)
        points.append(X_k[kept])
        weights.append(masses[kept])
        if points[-1].shape[1] != points[0].shape[1]:
            raise ValueError(
                f"{name} has {points[-1].shape[1]} features, but measure {labels[0]!r} has "
                f"{points[0].shape[1]}. All measures must have the same dimension: give them the "
                "same columns, or use cost='precomputed'."
            )
        if depth(measure.points) == 1:
            flat.append(len(points) - 1)
        if is_frame(measure.points):
            frames[label] = column_names(measure.points)
    first = next(iter(frames), None)
    columns: Any = frames.get(first)
    for label, names in frames.items():
        if names != columns:
            raise ValueError(
                f"Measure {label!r} has the columns {quoted(names)}, but measure {first!r} has "
                f"{quoted(columns)}. Select the same columns in the same order."
            )
    measures = Measures(labels, points, weights, source, weighted, columns, flat=tuple(flat))
    if _is_groupby(X):
        measures = replace(measures, rows=_rows_of_groups(X))
    if (_is_groupby(X) or hasattr(X, "iloc")) and all(isinstance(key, str) for key in labels):
        keys = (X.size() if _is_groupby(X) else X).index
        is_sorted = labels == sorted(map(str, labels)) and not is_ordered_categorical(keys)
        return replace(measures, order_is_given=not is_sorted)  # pandas sorts by default
    return measures


def _rows_of_groups(X: Any) -> Array:
    """The row of each point, group after group, counted among the rows that have a group."""
    groups = X.ngroup().to_numpy()
    order = np.argsort(groups, kind="stable")[: np.count_nonzero(groups >= 0)]  # NaN sorts last
    # A Grouper with a frequency sorts the frame, and only this attribute records from where.
    if (sources := getattr(X._grouper, "indexer", None)) is not None:
        order = sources[order]
    elif type(X.keys).__name__ == "Grouper" and X.keys.sort:
        warn(
            "Grouper(sort=True) sorts the frame, so results for each row follow the sorted frame. "
            "For your own order of the rows, group by the column's name."
        )
    return np.argsort(np.argsort(order))


def _with_shaped_empties(items: list[Any]) -> list[Any]:
    """A bare ``[]`` has no features, so it takes those of the first table among ``items``."""
    depths = [None if isinstance(item, Measure) else depth(item) for item in items]
    is_bare = [ndim == 1 and not len(item) for ndim, item in zip(depths, items, strict=True)]
    if not any(is_bare) or 2 not in depths:
        return items
    table = items[depths.index(2)]
    empty = table[:0] if is_frame(table) else np.asarray(table)[:0]
    return [empty if bare else item for bare, item in zip(is_bare, items, strict=True)]


def _is_groupby(X: Any) -> bool:
    return hasattr(X, "ngroups")


def _from_pandas(X: Any) -> Any:
    """A groupby, or a Series of measures with labels in its index, as a dict. Else ``X``."""
    if _is_groupby(X):
        # Each group still holds the columns that it was grouped by; the result of shift does not.
        columns = getattr(X.shift(0), "columns", None)
        return {
            key[0] if isinstance(key, tuple) and len(key) == 1 else key: (
                group.to_frame() if columns is None else group[columns]
            )
            for key, group in X
            if len(group)
        }
    if not hasattr(X, "iloc") or list(X.index) == list(range(len(X))):
        return X
    if not X.index.is_unique:
        raise ValueError(
            "X is a Series whose index, which labels the measures, repeats a label. Give each "
            "measure its own, or pass list(X)."
        )
    return dict(X.items())


def labelled_items(X: Any) -> tuple[list[Hashable], list[Any], str]:
    """The labels of a sequence, its items, and where the labels come from."""
    if isinstance(X, Mapping):
        return [plain(label) for label in X], list(X.values()), "keys"
    items = list(X if isinstance(X, list | tuple) else np.asanyarray(X))
    return list(range(len(items))), items, "position"


def _as_measure(item: Any, name: str) -> Measure:
    if isinstance(item, Measure):
        return item
    if isinstance(item, list | tuple) and len(item) == 2:
        if depth(item[0]) == 2:
            return Measure(*item)
        if depth(item[0]) == depth(item[1]) == 1:
            raise ValueError(
                f"{name} is a pair of 1-D sequences, which could be two points, or points on a "
                "line and their weights. Write np.array([point, point]) for the former, and "
                "Measure(points, weights) for the latter."
            )
    if depth(item) == 1 and len(item):
        raise ValueError(
            f"{name} is 1-D, which could be samples on a line or a histogram. Write "
            "Measure(samples) for the former, and Measure(grid, histogram) for the latter. If X "
            "is a table with a row per point, label its rows with sample_measure or y."
        )
    return Measure(item)


def _read_points(values: Any, what: str, check: FeatureCheck | None, *, line: bool) -> Array:
    # A frame's names come first: wrong columns are the cause of whatever else is wrong in it.
    if check is not None and is_frame(values):
        check(values)
    points = as_points(values, what, line=line)
    if check is not None and not is_frame(values):
        check(points)
    return points


def _check_points(points: Array, name: str, rows: Array | None = None) -> None:
    if fault := first_fault(points, signed=True):
        raise ValueError(
            f"{name} has a coordinate that is {fault[1]}, {_where(fault[0], rows)}. Drop that "
            "point, or impute its coordinates."
        )


def checked_weights(
    weights: Array | None, n: int, name: str, rows: Array | None = None, may_be_empty: bool = False
) -> Array:
    """The masses of a measure of ``n`` points; equal ones of total 1 by default."""
    if n == 0 and not may_be_empty:
        raise ValueError(f"{name} is empty. Give it at least one point, or leave it out.")
    if weights is None:
        return np.full(n, 1 / max(n, 1))
    if fault := first_fault(weights, signed=False):
        raise ValueError(
            f"{name} has a weight that is {fault[1]}, {_where(fault[0], rows)}. Weights are "
            "masses: make each a finite number, 0 or more."
        )
    with np.errstate(over="ignore"):
        total = weights.sum()
    if total == 0 and not may_be_empty:
        raise ValueError(
            f"{name} has no mass: all its weights are zero. Give some point a positive weight, "
            "or leave the measure out."
        )
    if total == np.inf:
        raise ValueError(f"{name} has weights whose sum overflows. Give them in a larger unit.")
    return weights


def _where(index: int, rows: Array | None) -> str:
    return f"at its point {index}" if rows is None else f"in row {rows[index]} of X"


def at_least_two(measures: Measures) -> Measures:
    """``measures``, if they are enough to fit."""
    if len(measures.labels) >= 2:
        return measures
    if measures.source in ("position", "keys"):
        raise ValueError(
            f"At least two measures are needed, but X holds {len(measures.labels)}. Pass a list "
            "with an item for each measure."
        )
    raise ValueError(
        f"At least two measures are needed, but {measures.source} has only one class of label, "
        f"{measures.labels[0]!r}. Label the rows of each measure differently. {STRATIFY}"
    )


def keep_features(estimator: BaseEstimator, measures: Measures) -> None:
    """Set ``n_features_in_`` and ``feature_names_in_``, or drop those of an earlier fit."""
    for name in ("n_features_in_", "feature_names_in_"):
        vars(estimator).pop(name, None)
    if measures.points:
        estimator.n_features_in_ = measures.points[0].shape[1]
    if measures.columns and all(isinstance(name, str) for name in measures.columns):
        estimator.feature_names_in_ = np.array(measures.columns, dtype=object)


def check_features(estimator: BaseEstimator, columns: list[Any] | None, points: Any) -> None:
    """Refuse ``points`` whose features are not the fitted ones, which had these ``columns``."""
    if columns is None or column_names(points) != columns:
        validate_data(estimator, points, reset=False, skip_check_array=True)
        # scikit-learn compares only string names, and only of the frames that it knows.
        check_same_columns(points, "X", columns)


def stack_measures(measures: Any) -> tuple[Array, Any, Array | None]:
    """Turn a sequence of measures into the table that pipelines and cross-validation need.

    Parameters
    ----------
    measures : list, tuple, dict or array of shape (n_measures, n_points, n_features)
        The measures, as ``fit`` takes them.

    Returns
    -------
    X : ndarray of shape (n_samples, n_features)
        The points, measure after measure.
    y : ndarray or pandas.Series of shape (n_samples,)
        The label of each row's measure: its position, or its key in a dict. Keys that are not in
        sorted order come as an ordered pandas categorical, so that the measures keep their order.
    sample_weight : ndarray of shape (n_samples,) or None
        The mass of each row. ``None`` where no measure has weights of its own.

    Examples
    --------
    >>> from skmpot import Measure, stack_measures
    >>> X, y, sample_weight = stack_measures([Measure([0, 1]), Measure([5], [3.0])])
    >>> X.ravel(), y, sample_weight
    (array([0., 1., 5.]), array([0, 0, 1]), array([0.5, 0.5, 3. ]))
    """
    if is_table(measures, rows_allowed=False):
        raise ValueError(
            "stack_measures got one table. Pass a list of measures, or a dict by label."
        )
    read = read_sequence(measures)
    codes = np.repeat(np.arange(len(read.labels)), [len(points) for points in read.points])
    weights = np.concatenate(read.weights) if read.weighted else None
    return np.concatenate(read.points), _label_column(read.labels, codes), weights


def _label_column(labels: list[Any], codes: Array) -> Any:
    try:
        if labels == sorted(labels):
            return label_array(labels)[codes]
    except TypeError:
        raise ValueError(
            "The labels of a table are of one kind, such as strings, numbers or dates, and these "
            "keys are not. Convert them, or pass list(measures.values())."
        ) from None
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError(
            "The keys are not in sorted order, and only a pandas categorical can keep that order "
            "in a table. Install pandas, sort the dict, or pass list(measures.values())."
        ) from error
    return pd.Series(pd.Categorical.from_codes(codes, labels, ordered=True))
