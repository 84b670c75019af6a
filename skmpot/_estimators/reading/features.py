"""The features that a fit saw, and the check of later input against them."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from .conversion import check_same_columns, column_names
from .inputs import Measures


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
