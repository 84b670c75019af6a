"""The methods that rate a fit, and single points."""

from abc import abstractmethod
from functools import partial
from math import isqrt
from typing import Any

import numpy as np

from skmpot._primitives.network import NoMatchingError, match_dense
from skmpot._transport.fitted import FittedTransport
from skmpot._utils.arrays import Array, ratio
from skmpot._utils.memory import memory_limit, require_memory
from skmpot._utils.reporting import warn
from skmpot._utils.sklearn_private import validate_parameters
from skmpot._validation.inputs import Measures

from .centres import Centres, thinned
from .selection import automatic_discard_cost


class ScoreMethods(FittedTransport):
    """``score`` and ``score_samples``."""

    __metadata_request__score = {"sample_weight": True, "sample_measure": True}

    @abstractmethod
    def _centres(self) -> Centres:
        """The centres of a fit whose mass is not 0."""

    @abstractmethod
    def _score_terms(self, scored: Measures) -> tuple[list[Any], Array]:
        """Each scored measure's fitted position, or ``None``, and its share in the score."""

    @abstractmethod
    def _read_samples(self, X: Any, sample_measure: Any) -> tuple[Measures, list[Any]]:
        """The points for `score_samples`, and the positions that their costs depend on."""

    def score(
        self, X: Any, y: Any = None, *, sample_weight: Any = None, sample_measure: Any = None
    ) -> float:
        """Rate the fit on some measures; higher is better.

        The fitted centres, of mass ``s_``, stay fixed: they are the barycenter's atoms, or tuples
        of the plan. Each measure is rescaled to its mass in ``fit`` and fills them at the least
        cost. Against a tuple, a point costs that tuple with the point put in its measure's place.
        The score is::

            -(mean of those costs + discard_cost * (smallest total mass - s_))

        For a barycenter the mean is weighted by ``measure_weights``. With ``skip_cost``, any part
        of an atom may stay unfilled at that cost, and the mass left out may be negative; scores at
        different values of it cannot be compared. Where a measure's points and
        the centres make over ``2**26`` pairs, an evenly spread part of them stands for all.

        Parameters
        ----------
        X : sequence of measures, or array-like of shape (n_samples, n_features)
            :class:`~skmpot.MultiMarginalPartialOT` scores the fitted measures that are there.
            :class:`~skmpot.PartialBarycenter` also takes any number of new measures, which count
            equally and are rescaled to the smallest fitted mass.
        y : array-like of shape (n_samples,), default=None
            The measure of each row, if ``fit`` read ``y`` so. Otherwise ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            For a table, the mass of each row.
        sample_measure : array-like of shape (n_samples,), str or int, default=None
            For a table, the measure of each row, or one label for all. Rows without labels are
            treated as in :meth:`transform`.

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
        totals, skip_cost = fitted.totals, self._problem.get("skip_cost")
        smallest = fitted.smallest_total
        left_out = smallest - self.s_
        # The automatic price may not exist, so it is not asked for a rounding error of the mass.
        total = self._discard_price() * left_out if abs(left_out) > 1e-12 * self.s_ else 0.0
        if self.s_ > 0:
            centres = self._cached("centres", self._centres)
            terms = zip(positions, shares, scored.points, scored.weights, strict=True)
            for k, share, points, weights in terms:
                if share > 0:
                    mass = smallest if k is None else totals[k]
                    rescaled = ratio(weights, weights.sum()) * mass
                    cost = assignment_cost(centres, k, points, rescaled, self.max_memory, skip_cost)
                    total += share * cost
        return -float(total)

    def score_samples(self, X: Any, *, sample_measure: Any = None) -> Array:
        """Rate each point, fitted or new; the lower, the more of an outlier.

        This is minus the cost to the nearest of the centres that :meth:`score` uses. It ranks
        points more finely than ``kept_fraction_``, which is nearly all 0 or 1.

        Parameters
        ----------
        X : sequence of measures, or array-like of shape (n_samples, n_features)
            As in :meth:`transform`.
        sample_measure : array-like of shape (n_samples,), str or int, default=None
            As in :meth:`transform`. A barycenter rates the points of all measures alike, new ones
            too, and does not need it.

        Returns
        -------
        ndarray of shape (n_samples,)
            A score for each input point, in input order; ``-inf`` if all its matches with the
            centres are forbidden.
        """
        self._require_points("score_samples")
        new, positions = self._read_samples(X, sample_measure)
        if self.s_ == 0:
            raise ValueError("A plan of mass 0 has no centres. Fit so that s_ is above 0.")
        centres = self._cached("centres", self._centres)
        costs = [
            centres.least(k, points) if len(points) else np.empty(0)
            for k, points in zip(positions, new.points, strict=True)
        ]
        return -new.in_input_order(costs)

    def _held_out_factor(self) -> float:
        """What `score` charges a held-out inlier, over the cost of a tuple of inliers.

        Put in the place of one member of a tuple, the point makes another such tuple.
        """
        return 1.0

    def _discard_price(self) -> float:
        if not isinstance(self.discard_cost, str):
            return float(self.discard_cost)
        if self._may_skip:
            return self._problem["skip_cost"] / 2
        factor = self._held_out_factor()
        price = partial(automatic_discard_cost, self._measures, self._tuple_cost, factor)
        return self._cached("price", price)


ROUTING = "In a search, call sklearn.set_config(enable_metadata_routing=True) first."

# The most pairs of a point and a centre that are solved at once: half a gigabyte, and some seconds.
_MAX_PAIRS = 2**26


def assignment_cost(
    centres: Centres,
    k: Any,
    points: Array,
    weights: Array,
    max_memory: float | str,
    skip_cost: float | None = None,
    max_pairs: int = _MAX_PAIRS,
) -> float:
    """The least cost of filling the centres from weighted points of the ``k``-th measure.

    With a ``skip_cost``, any of their mass may stay unfilled at that cost.
    """
    points, weights = points[weights > 0], weights[weights > 0]
    if skip_cost is not None and not len(points):
        return skip_cost * float(centres.masses.sum())
    centres = centres.at_most(max(isqrt(max_pairs), max_pairs // len(points)))
    masses = centres.masses
    points, weights = thinned(points, weights, max_pairs // len(masses))
    require_memory(
        8 * len(points) * len(masses),
        memory_limit(max_memory),
        f"Scoring {len(points)} points against {len(masses)} centres",
        "Score a sample of the points",
    )
    if skip_cost is not None:
        filled = match_dense(centres.costs(k, points), weights, masses, price=skip_cost)
        return filled.cost + skip_cost * (float(masses.sum()) - filled.mass)
    mass = float(min(weights.sum(), masses.sum()))
    try:  # exactly, so that scores at different eta and gap_rtol can be compared
        return match_dense(centres.costs(k, points), weights, masses, mass=mass).cost
    except NoMatchingError:
        return np.inf  # forbidden matches leave some centre unfilled


def warn_about_weights(fitted: Measures, scored: Measures, absolute_s: bool) -> None:
    """Point out the two ways in which row weights go wrong in a search."""
    if fitted.rows is None or not fitted.weighted:
        return
    if not scored.weighted:
        warn(
            "fit was given sample_weight and score was not, so score weighs all points of a "
            f"measure equally. Pass sample_weight to score. {ROUTING}"
        )
    if absolute_s:
        warn(
            "fit was given sample_weight and an absolute s, which is another share of the mass "
            "in each fold, and again in the refit. Set relative_s=True to compare values of s."
        )
