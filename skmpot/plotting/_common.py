"""What the displays share: the optional import of matplotlib, legends, and the points to draw."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skmpot._utils.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_NAMED_MEASURES = 10  # the colour cycle then repeats, so a longer legend would mislead


def require_pyplot() -> ModuleType:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "skmpot.plotting needs matplotlib, which comes with the 'plot' extra. Run "
            'pip install ".[plot]" in a clone of skmpot, or pip install matplotlib.'
        ) from error
    return pyplot


def axes_or_new(ax: Axes | None) -> Axes:
    return require_pyplot().subplots()[1] if ax is None else ax


def legend_entries(labels: Sequence[Any] | None, m: int) -> list[str | None]:
    """A legend entry for each measure, or none where there are too many."""
    if m > _MAX_NAMED_MEASURES:
        return [None] * m
    named = range(m) if labels is None else labels
    return [str(label) if isinstance(label, str) else f"measure {label}" for label in named]


def as_columns(points: ArrayLike) -> Array:
    """Points as rows of one or two coordinates."""
    array = np.asarray(points, dtype=np.float64)
    if array.ndim == 1:
        return array[:, np.newaxis]
    if array.ndim != 2 or array.shape[1] not in (1, 2):
        raise ValueError(
            f"Points to draw must have one or two coordinates; got shape {array.shape}. "
            "Project them first, or use from_estimator with features=."
        )
    return array


def fitted_measures(estimator: Any) -> tuple[list[Array], list[Array]]:
    """The points and the weights of each measure."""
    check_is_fitted(estimator)
    measures = estimator._measures
    if not measures.points:
        raise ValueError(
            "A precomputed cost has no points to draw. Build the display from your own points, "
            "with its constructor and plot()."
        )
    return measures.points, measures.weights


def choose_features(
    estimator: Any, features: Sequence[int | str] | None
) -> tuple[list[int], list[str]]:
    """The columns to draw and their names; by default the first two."""
    n_features = estimator.n_features_in_
    names = list(getattr(estimator, "feature_names_in_", [f"x{i}" for i in range(n_features)]))
    if features is None:
        features = range(min(n_features, 2))
    if isinstance(features, str | Integral) or len(features) not in (1, 2):
        raise ValueError(f"features must be a list of one or two features; got {features!r}.")
    columns = []
    for feature in features:
        if feature in names:
            columns.append(names.index(feature))
        elif isinstance(feature, int | np.integer) and 0 <= feature < n_features:
            columns.append(int(feature))
        else:
            raise ValueError(
                f"Unknown feature {feature!r}. Give a position below {n_features}, or a name in "
                "feature_names_in_."
            )
    return columns, [str(names[column]) for column in columns]
