"""The points that a plan keeps and discards, and the tuples that it matches."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_scalar

from skmpot._transport.maps.displacement import kept_points
from skmpot._utils.arrays import ratio

from ._common import as_columns, axes_or_new, choose_features, fitted_measures, legend_entries

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_FULL_SIZED = 400  # points in a measure; with more, markers shrink so as not to overlap
_MOST_DRAWN = 20_000  # points of a measure; more add nothing, and take seconds to draw


class MatchingDisplay:
    """The measures, with their kept and discarded points and the matched tuples.

    A point is drawn as kept if its kept fraction is at least half of its measure's largest, as in
    ``transform``. Grey lines join the points of a tuple to their mean. Measures on a line are drawn
    one above the other, and a line runs through the points of a tuple. Of a measure with over
    20,000 points, that many are drawn at random.

    Use :meth:`from_estimator` to make one.

    Parameters
    ----------
    points : sequence of m array-likes of shape (n_k, 2) or (n_k,)
        The points of each measure.
    kept_fractions : sequence of m array-likes of shape (n_k,)
        The share of each point's weight that is transported.
    tuples : array-like of shape (n_tuples, m)
        The indices of the matched points, with -1 for a measure that a tuple skips.
    labels : sequence of length m, default=None
        The measures' names in the legend.
    feature_names : sequence of str, default=None
        The axes' labels.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        Their figure.
    kept_, discarded_ : list of m matplotlib PathCollections
        The markers of each measure.
    links_ : matplotlib LineCollection
        The lines of the tuples.

    Examples
    --------
    >>> from skmpot import MultiMarginalPartialOT
    >>> from skmpot.datasets import make_contaminated_clouds
    >>> from skmpot.plotting import MatchingDisplay
    >>> clouds = make_contaminated_clouds(18, 2, random_state=0)
    >>> display = MatchingDisplay.from_estimator(MultiMarginalPartialOT(s=0.8).fit(clouds))
    """

    def __init__(
        self,
        *,
        points: Sequence[ArrayLike],
        kept_fractions: Sequence[ArrayLike],
        tuples: ArrayLike,
        labels: Sequence[Any] | None = None,
        feature_names: Sequence[str] | None = None,
    ) -> None:
        self.points = points
        self.kept_fractions = kept_fractions
        self.tuples = tuples
        self.labels = labels
        self.feature_names = feature_names

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        n_tuples: int = 200,
        features: Sequence[int | str] | None = None,
        ax: Axes | None = None,
    ) -> Self:
        """Draw the plan of a fitted estimator.

        Parameters
        ----------
        estimator : MultiMarginalPartialOT or PartialBarycenter
            An estimator fitted on points.
        n_tuples : int, default=200
            The number of tuples to sample from the plan. Each is drawn once.
        features : sequence of one or two ints or strs, default=None
            The features to draw, by position or name. By default, the first two.
        ax : matplotlib Axes, default=None
            Where to draw. By default, in a new figure.

        Returns
        -------
        MatchingDisplay
            The display, which holds what was drawn.
        """
        check_scalar(n_tuples, "n_tuples", Integral, min_val=0)
        points, weights = fitted_measures(estimator)
        columns, names = choose_features(estimator, features)
        tuples = np.empty((0, len(points)), dtype=np.intp)
        if n_tuples and estimator.s_ > 0:
            tuples = np.unique(estimator.plan_.sample(n_tuples), axis=0)
        return cls(
            points=[x[:, columns] for x in points],
            kept_fractions=list(map(ratio, estimator.marginals_, weights)),
            tuples=tuples,
            labels=list(estimator.measure_labels_),
            feature_names=names,
        ).plot(ax)

    def plot(self, ax: Axes | None = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. By default, in a new figure.

        Returns
        -------
        MatchingDisplay
            This display.
        """
        points = [as_columns(x) for x in self.points]
        ax = axes_or_new(ax)
        from matplotlib.collections import LineCollection
        from matplotlib.lines import Line2D

        m, on_line = len(points), points[0].shape[1] == 1
        if on_line:
            points = [np.column_stack([x, np.full(len(x), k)]) for k, x in enumerate(points)]
        tuples = np.asarray(self.tuples, dtype=np.intp).reshape(-1, m)
        members = ([x[i] for x, i in zip(points, row, strict=True) if i >= 0] for row in tuples)
        lines = [np.array(line) for line in members if line]
        if not on_line:
            lines = [np.array([end, line.mean(axis=0)]) for line in lines for end in line]
        self.links_ = LineCollection(lines, colors="0.65", linewidths=0.7, zorder=1)
        size = min(1, _MOST_FULL_SIZED / min(max(map(len, points)), _MOST_DRAWN))
        if size < 1:  # the points would cover the lines
            self.links_.set(color="0.2", linewidth=0.4, zorder=2)
        ax.add_collection(self.links_)

        self.kept_, self.discarded_ = [], []
        entries = legend_entries(self.labels, m)
        for k, x in enumerate(points):
            fractions = np.asarray(self.kept_fractions[k])
            kept = kept_points(fractions, np.ones(len(x)))
            if len(x) > _MOST_DRAWN:
                drawn = np.random.default_rng(k).choice(len(x), _MOST_DRAWN, replace=False)
                x, kept = x[drawn], kept[drawn]
            u, v = x[:, 0], x[:, 1]
            style: dict[str, Any] = {"color": f"C{k}", "linewidths": 1.5 * size**0.5}
            self.kept_.append(ax.scatter(u[kept], v[kept], 22 * size, label=entries[k], **style))
            crosses = ax.scatter(u[~kept], v[~kept], 30 * size**0.5, marker="x", **style)
            self.discarded_.append(crosses)

        cross = Line2D([], [], color="0.3", marker="x", linestyle="", label="discarded")
        cross.set_markersize(6 * size**0.5)  # the legend scales all markers back
        ax.legend(handles=[*ax.get_legend_handles_labels()[0], cross], markerscale=size**-0.5)
        ax.set(**dict(zip(("xlabel", "ylabel"), self.feature_names or (), strict=False)))
        if on_line:
            ax.set(yticks=[], ylim=(-0.5, m - 0.5))
        self.ax_, self.figure_ = ax, ax.figure
        return self
