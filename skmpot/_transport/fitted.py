"""The fitted state of a transport estimator, and which fitted measure new points belong to."""

from abc import ABCMeta, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from skmpot._core.metric import Metric
from skmpot._primitives.nearest import Nearest
from skmpot._utils.arrays import Array, row_blocks
from skmpot._utils.reporting import warn
from skmpot._utils.sklearn_private import QuickParameters
from skmpot._validation.inputs import Measures, check_features, read_new
from skmpot._validation.labels import STRATIFY, quoted, spelled_as_fitted

_DISTANCES_AT_ONCE = 1 << 22  # 32 MB; smaller blocks would give each search too few rows


class FittedTransport(
    OneToOneFeatureMixin, TransformerMixin, QuickParameters, BaseEstimator, metaclass=ABCMeta
):
    """The state that the maps and the scores both read."""

    _measures: Measures
    _problem: dict[str, Any]  # the parameters that fit resolved; set_params leaves them alone
    _cache: dict[Any, Any]

    @abstractmethod
    def _objective(self) -> Any:
        """The cost of the fit, if it was on points."""

    @abstractmethod
    def _tuple_cost(self, tuples: Array) -> Array:
        """The cost of each index tuple of the fitted measures."""

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_measures")

    def _metric(self) -> Metric:
        return Metric(self._problem["metric"], self._problem["metric_options"])

    @property
    def _may_skip(self) -> bool:
        """Whether ``skip_cost`` lets a tuple leave out a measure, so that one may be empty."""
        return self._problem.get("skip_cost") is not None

    @property
    def _ends_on_atoms(self) -> bool:
        """Whether the plan's last axis is ``support_``: a fixed one, or the atoms of a star."""
        return self._problem.get("fixed_support") or self.plan_._has_atoms

    def _axes(self) -> tuple[list[Array], list[Array]]:
        """The points and the masses on each axis of the plan; a fixed support is the last."""
        if self._ends_on_atoms:
            return [*self._measures.points, self.support_], [*self.marginals_, self.weights_]
        return self._measures.points, self.marginals_

    def _cached(self, key: Any, compute: Callable[[], Any]) -> Any:
        if key not in self._cache:
            self._cache[key] = compute()
        return self._cache[key]

    def _require_points(self, method: str) -> None:
        check_is_fitted(self)
        if not self._measures.points:
            raise needs_points(method)

    def _read_new(
        self, X: Any, column: Any, source: str = "sample_measure", sample_weight: Any = None
    ) -> tuple[Measures, bool]:
        """Measures to transform or score, and whether labels were guessed for new points."""
        check = partial(check_features, self, self._measures.columns)
        new = read_new(X, column, source, sample_weight, check, self._may_skip)
        if isinstance(new, Measures):
            return new, False
        codes, all_fitted = self._nearest_measures(new.points)
        return new.split(self._measures.labels, codes, "nearest"), not all_fitted

    def _nearest_measures(self, X: Array) -> tuple[Array, bool]:
        """The measure of each row's nearest fitted point, and whether every row is such a point."""
        points = self._measures.points
        occupied = np.flatnonzero([len(fitted) for fitted in points])
        searches = self._cached("nearest", lambda: [Nearest(points[k]) for k in occupied])
        least, codes = np.full(len(X), np.inf), np.zeros(len(X), dtype=np.intp)
        tied = np.zeros(len(X), dtype=bool)
        for rows in row_blocks(len(X), len(searches), _DISTANCES_AT_ONCE):
            distances = np.array([search.query(X[rows])[0] for search in searches])
            least[rows], codes[rows] = distances.min(axis=0), occupied[distances.argmin(axis=0)]
            tied[rows] = (distances == least[rows]).sum(axis=0) > 1
        if tied.any():
            first = [self._measures.labels[k] for k in np.unique(codes[tied])]
            warn(
                f"{tied.sum()} of {len(X)} rows are equally near to points of several measures, "
                f"and were given to the first of them ({quoted(first)}). Say which measure each "
                "row belongs to with sample_measure."
            )
        return codes, not least.any()

    def _positions(self, new: Measures) -> list[int | None]:
        """Each new measure's position among the fitted ones, or None if it is unknown."""
        labels = self._measures.labels
        if new.source == "position":
            if len(new.labels) == len(labels):
                self._measures.warn_if_misordered("a list of measures")
            return [k if len(new.labels) == len(labels) else None for k in range(len(new.labels))]
        position = {label: k for k, label in enumerate(labels)}
        return [position.get(label) for label in spelled_as_fitted(new.labels, labels)]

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
            f"{quoted(labels)}. Use one of them, or fit again with that measure. {STRATIFY}"
        )


def needs_points(method: str) -> ValueError:
    """The error of a method that a precomputed cost cannot serve."""
    return ValueError(
        f"{method} needs points, and a precomputed cost has none. Read the result from plan_ and "
        "cost_, or fit on points with a callable cost or metric."
    )
