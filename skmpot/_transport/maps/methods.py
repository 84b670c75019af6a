"""The estimators' methods that move points and values along the plan."""

from abc import abstractmethod
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skmpot._core.matrices import cheapest_matches
from skmpot._transport.fitted import FittedTransport
from skmpot._utils.arrays import Array
from skmpot._utils.reporting import warn
from skmpot._validation.conversion import check_same_columns
from skmpot._validation.inputs import Measures, read_new
from skmpot._validation.labels import quoted

from .displacement import (
    MEANS_MISLEAD,
    Displacement,
    displacements,
    kept_points,
    means_are_centres,
    sorting_costs_no_more,
)
from .transfer import Coupling, Substitutes, carry, check_rows

# Tuples on which a cost is tested for convexity, at least: enough to see a common fault.
_FEWEST_TESTED = 64
# The same, at most. Each tuple calls the user's function once for every two measures.
_MOST_TESTED = 1000
# Share of a plan's mass that counts as none, since plans are feasible only to this tolerance.
_NEGLIGIBLE_SHARE = 1e-9


class MapMethods(FittedTransport):
    """``transform``, ``inverse_transform`` and ``transfer``."""

    __metadata_request__transform = {"sample_measure": True}
    __metadata_request__inverse_transform = {"sample_measure": True}

    @abstractmethod
    def _destination(self) -> tuple[float, ...]:
        """The share of each axis of the plan in the place where a tuple's points go."""

    def transform(self, X: Any, *, sample_measure: Any = None) -> Array:
        """Move points as the plan moves their measure.

        A kept point, one whose ``kept_fraction_`` is at least half the largest in its measure,
        goes to the mean of its destinations. Any other point, new or discarded, is displaced as
        the nearest kept point of its measure is, by Euclidean distance. At ``s=0`` nothing moves.

        With one feature and a convex cost, no two points of a measure are ever swapped: the kept
        points take their destinations in order, and the map is linear between them.

        Parameters
        ----------
        X : sequence of measures, or array-like of shape (n_samples, n_features)
            A list with an item for each fitted measure, a dict with some of their labels, or one
            table.
        sample_measure : array-like of shape (n_samples,), str or int, default=None
            For a table, the measure of each row, or one label for all. Without it, a row belongs
            to the measure of the nearest fitted point.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            A row for each input point, in input order.
        """
        self._require_points("transform")
        return self._move(self._read_new(X, sample_measure)[0])

    def inverse_transform(self, X: Any, *, sample_measure: Any = None) -> Array:
        """Move points from where :meth:`transform` sends them back to the named measures.

        Each row undoes the displacement of the kept point whose image is nearest to it. Kept
        points with the same image come back as their mean. So this undoes :meth:`transform` on
        the kept points of a one-to-one plan.

        Parameters
        ----------
        X : sequence of measures, or array-like of shape (n_samples, n_features)
            As in :meth:`transform`.
        sample_measure : array-like of shape (n_samples,), str or int
            The measure to which each row goes, or one label for all. A table needs it.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            A row for each input point, in input order.
        """
        self._require_points("inverse_transform")
        new = read_new(X, sample_measure, "sample_measure", None, self._check_moved, self._may_skip)
        if not isinstance(new, Measures):
            raise ValueError(
                "inverse_transform needs sample_measure, since moved points of all measures lie "
                f"together. Give one of {quoted(self._measures.labels)}, or one for each row."
            )
        return self._move(new, back=True)

    def transfer(self, values: Any, *, source: Hashable, target: Hashable) -> Array:
        """Carry labels or features from the points of one measure to those of another.

        Floats are averaged under the plan. Integers, booleans, strings and categoricals go by the
        most mass. A point that is not kept takes the value of the nearest kept one, as in
        :meth:`transform`. With a precomputed cost it takes that of its cheapest allowed match; if
        it has none, that of the source as a whole, with a warning.

        Parameters
        ----------
        values : array-like of shape (n_source,) or (n_source, n_columns)
            A row for each point of ``source``, in their order in ``fit``. Each column is carried
            alone.
        source, target : str or int
            The labels of two different measures.

        Returns
        -------
        ndarray of shape (n_target,) or (n_target, n_columns)
            A row for each point of ``target``, in their order in ``fit``.
        """
        check_is_fitted(self)
        i, j = self._measures.position(source, "source"), self._measures.position(target, "target")
        if i == j:
            raise ValueError(f"source and target are both {source!r}. Name two different measures.")
        check_rows(values, self.plan_.shape[i], source)
        if self.s_ == 0:
            raise ValueError("A plan of mass 0 carries nothing. Fit so that s_ is above 0.")
        coupling = Coupling(self.plan_, self._axes()[1], i, j)
        if self._may_skip:
            coupling = coupling.without_skips()
            if coupling.masses[j].sum() <= _NEGLIGIBLE_SHARE * self.s_:
                raise ValueError(
                    f"Every atom skips measure {source!r} or measure {target!r}, so the plan "
                    "carries nothing between them. Raise skip_cost."
                )
        substitutes = self._cached(("substitutes", i, j), partial(self._substitutes, coupling))
        if substitutes.isolated.any():
            warn(
                f"{substitutes.isolated.sum()} points of measure {target!r} have no allowed match, "
                f"and were given the mean or the commonest value of measure {source!r}. Pick out "
                "the matched points with marginals_."
            )
        return carry(values, coupling, substitutes)

    def _substitutes(self, coupling: Coupling) -> Substitutes:
        measures, source, target = self._measures, coupling.source, coupling.target
        kept = kept_points(coupling.masses[target], measures.weights[target])
        if measures.points:
            return Substitutes.nearest(measures.points[target], kept)
        if "partners" in self._problem:
            matches = cheapest_matches(self._problem["partners"], target, source, len(kept))
            return Substitutes.matched(np.flatnonzero(~kept), matches[~kept], kept)
        if "cheapest" not in self._problem:
            raise ValueError(
                "This fit was stored by skmpot 0.1, without the cheapest matches that transfer "
                "needs of a precomputed cost. Fit again."
            )
        tuples = self._problem["cheapest"][target]
        return Substitutes.matched(tuples[:, target], tuples[:, source], kept)

    def _check_moved(self, points: Any) -> None:
        """Check the features, but accept `transform`'s arrays after a fit on a frame."""
        check_same_columns(points, "X", self._measures.columns)
        if points.shape[1] != self.n_features_in_:
            raise ValueError(
                f"X has {points.shape[1]} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )

    def _move(self, new: Measures, back: bool = False) -> Array:
        positions = self._known_positions(new, "To transform only some, pass a dict by label.")
        shares = self._destination()
        maps, means_are_near = self._cached(("maps", shares), partial(self._maps, shares))
        if not means_are_near:
            warn(MEANS_MISLEAD)
        chosen = [maps[k].inverse if back else maps[k] for k in positions]
        return new.in_input_order(list(map(Displacement.apply, chosen, new.points)))

    def _maps(self, shares: tuple[float, ...]) -> tuple[list[Displacement], bool]:
        """Each measure's map, and whether its means lie near the points that they average."""
        (points, masses), m = self._axes(), len(self.marginals_)
        axes = list(zip(shares, points, masses, strict=True))
        build = partial(displacements, self.plan_, self._measures, axes)
        on_line = self.n_features_in_ == 1 and not self._problem.get("may_swap")
        if self.s_ == 0 or ("metric" in self._problem and self._metric().is_convex):
            return build(on_line), True
        n = int(np.clip(4 * sum(self.plan_.shape) // m**2, _FEWEST_TESTED, _MOST_TESTED))
        tuples = self.plan_._draw(n)
        if not len(tuples := tuples[(tuples >= 0).all(axis=1)]):  # they all skip a measure
            return build(False), True
        keeps_order = on_line and sorting_costs_no_more(tuples[:, :m], points[:m], self._tuple_cost)
        maps = build(keeps_order)
        members = [X[index] for X, index in zip(points, tuples.T, strict=True)]
        # Rounding can take a mean of zeros below 0, where some metrics are undefined.
        box = np.min([X.min(axis=0) for X in points], 0), np.max([X.max(axis=0) for X in points], 0)
        moved = [np.clip(X, *box) for X in map(Displacement.apply, maps, members)]
        return maps, means_are_centres(self._distance, members, shares, moved)

    def _distance(self, centres: Array, points: Array) -> Array:
        """The cost between each centre and its point."""
        if "metric" in self._problem:
            return self._metric().paired(centres, points)
        others = [points.copy() for _ in self.marginals_[1:]]
        return np.asarray(self._problem["function"](centres.copy(), *others), dtype=float)
