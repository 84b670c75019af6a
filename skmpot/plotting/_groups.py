"""The groups that a matcher found, and the evidence for its price."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from skmpot._matching.estimator import MultiwayMatcher
from skmpot._matching.price import sample_searches
from skmpot._matching.sparse_rows import point_costs
from skmpot._utils.arrays import Array

from ._common import as_columns, choose_features, legend_entries, require_pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Rows fill the whole plane, so a legend stands under its axes.
_BELOW: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.14), "frameon": False}


class GroupDisplay:
    """The groups of a matcher, and the counts of nearest and second nearest rows by their cost.

    A row's nearest row in another measure is often the same object, and its second nearest never
    is. A good price lies between the two humps, or further right among look-alikes. Use
    :meth:`from_estimator` to make one.

    Parameters
    ----------
    points : array-like of shape (n_samples, 2) or (n_samples,)
        The rows. One feature is drawn against the measure.
    measure : array-like of shape (n_samples,)
        The position of each row's measure in ``labels``.
    groups : array-like of shape (n_samples,)
        Each row's group, or -1. A line joins a group's rows in the order of their measures.
    nearest : array-like of shape (n_searches, 2)
        The costs from a row to its nearest and second nearest row in another measure.
    max_cost : float
        The price.
    labels : sequence of length n_measures
        The labels of the measures.
    feature_names : sequence of str, default=("x0", "x1")
        The names of the axes.

    Attributes
    ----------
    axes_ : ndarray of two matplotlib Axes
        The groups, and the counts.
    figure_ : matplotlib Figure
        Their figure.
    grouped_, alone_ : matplotlib PathCollection
        The rows with a group and without, coloured by measure.
    links_ : matplotlib LineCollection
        The lines within groups.
    counts_ : list of two matplotlib StepPatch
        The histograms of the nearest and the second nearest.
    price_ : matplotlib Line2D
        The line at ``max_cost``.

    Examples
    --------
    >>> import numpy as np
    >>> from skmpot import MultiwayMatcher
    >>> from skmpot.plotting import GroupDisplay
    >>> rng = np.random.default_rng(0)
    >>> lists = rng.random((30, 2)) + rng.normal(0, 0.01, (3, 30, 2))
    >>> display = GroupDisplay.from_estimator(MultiwayMatcher().fit(lists))
    """

    def __init__(
        self,
        *,
        points: ArrayLike,
        measure: ArrayLike,
        groups: ArrayLike,
        nearest: ArrayLike,
        max_cost: float,
        labels: Sequence[Any],
        feature_names: Sequence[str] = ("x0", "x1"),
    ) -> None:
        self.points = points
        self.measure = measure
        self.groups = groups
        self.nearest = nearest
        self.max_cost = max_cost
        self.labels = labels
        self.feature_names = feature_names

    @classmethod
    def from_estimator(
        cls,
        estimator: MultiwayMatcher,
        *,
        features: Sequence[int | str] | None = None,
        axes: Sequence[Axes] | None = None,
    ) -> Self:
        """Draw what a fitted matcher found.

        Parameters
        ----------
        estimator : MultiwayMatcher
            The fitted matcher.
        features : sequence of one or two int or str, default=None
            The features to draw, by position or name. By default the first two.
        axes : sequence of two matplotlib Axes, default=None
            Where to draw. By default, in a new figure.

        Returns
        -------
        GroupDisplay
            The display, which holds what was drawn.
        """
        require_pyplot()
        if not isinstance(estimator, MultiwayMatcher):
            raise TypeError(
                f"GroupDisplay draws a MultiwayMatcher, not a {type(estimator).__name__}. From a "
                "pipeline, pass that step."
            )
        check_is_fitted(estimator)
        fitted = estimator._fitted
        if fitted["metric"] is None:
            raise ValueError(
                "A precomputed metric has no points to draw. Build the display from your own "
                "points, with its constructor and plot()."
            )
        columns, names = choose_features(estimator, features)
        costs = point_costs(fitted["points"], fitted["sizes"], *fitted["metric"])
        drawn = fitted["points"][:, columns]
        return cls(
            points=drawn.toarray() if sparse.issparse(drawn) else drawn,
            measure=costs.measure,
            groups=fitted["groups"],
            nearest=sample_searches(costs, fitted["max_skip"] is not None).nearest,
            max_cost=estimator.max_cost_,
            labels=fitted["labels"],
            feature_names=names,
        ).plot(axes)

    def plot(self, axes: Sequence[Axes] | None = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        axes : sequence of two matplotlib Axes, default=None
            Where to draw. By default, in a new figure.

        Returns
        -------
        GroupDisplay
            This display.
        """
        pyplot = require_pyplot()
        if axes is None:
            figure = pyplot.figure(figsize=(11, 5), layout="constrained")
            axes = figure.subplots(1, 2, width_ratios=(3, 2))
        if np.shape(axes) != (2,):  # type: ignore[arg-type]
            raise ValueError("axes must be two Axes: for the groups and for the counts.")
        self._draw_groups(axes[0])
        self._draw_counts(axes[1])
        self.axes_, self.figure_ = np.asarray(axes), axes[0].figure
        return self

    def _draw_groups(self, ax: Axes) -> None:
        from matplotlib import collections, colors, pyplot

        points, names = as_columns(self.points), self.feature_names
        measure, groups, m = np.asarray(self.measure), np.asarray(self.groups), len(self.labels)
        if points.shape[1] == 1:
            points, names = np.column_stack([points, measure]), [names[0], "measure"]
        entries = legend_entries(self.labels, m)
        palette = colors.to_rgba_array([f"C{k}" for k in range(m)])
        if None in entries:  # too many for a legend, and for the cycle of colours
            palette = pyplot.get_cmap("viridis")(np.linspace(0, 1, m))
            scale = pyplot.cm.ScalarMappable(colors.Normalize(0, m - 1), "viridis")
            ax.figure.colorbar(scale, ax=ax, label="measure")
        order = np.lexsort((measure, groups))
        is_link = (np.diff(groups[order]) == 0) & (groups[order[1:]] >= 0)
        ends: Any = np.stack([points[order[:-1][is_link]], points[order[1:][is_link]]], axis=1)
        self.links_ = collections.LineCollection(ends, colors="0.25", linewidths=0.8, zorder=0.9)
        ax.add_collection(self.links_)
        size = float(np.clip(5000 / len(points), 2, 18))

        def scatter(is_drawn: Array, **style: Any) -> Any:
            x, y = points[is_drawn].T
            return ax.scatter(x, y, c=palette[measure[is_drawn]], **style)

        self.grouped_ = scatter(groups >= 0, s=size, linewidths=0)
        self.alone_ = scatter(groups < 0, s=1.5 * size, marker="x", linewidths=1)
        keys = [(entry, "o", c) for entry, c in zip(entries, palette, strict=True) if entry]
        handles = [
            pyplot.Line2D([], [], label=label, marker=marker, color=colour, linestyle="")
            for label, marker, colour in [*keys, ("in no group", "x", "0.25")]
        ]
        ax.legend(handles=handles, ncols=4, **_BELOW)
        ax.set(xlabel=names[0], ylabel=names[1], title=f"{groups.max() + 1:,} groups")

    def _draw_counts(self, ax: Axes) -> None:
        nearest = np.asarray(self.nearest, dtype=float)
        costs = np.append(nearest[np.isfinite(nearest)], self.max_cost)
        is_logarithmic = costs.min() >= 0 and self.max_cost > 0
        edges = _edges(costs[costs > 0] if is_logarithmic else costs, self.max_cost, is_logarithmic)
        self.counts_ = []
        for label, colour, C in zip(("nearest", "second nearest"), "kr", nearest.T, strict=True):
            counts = np.histogram(C[np.isfinite(C)].clip(edges[0], edges[-1]), edges)[0]
            stairs = ax.stairs(counts, edges, label=label, color=colour, fill=True, alpha=0.4)
            self.counts_.append(stairs)
        label = f"max_cost = {self.max_cost:.3g}"
        self.price_ = ax.axvline(self.max_cost, color="k", linestyle="--", label=label)
        ax.set_xscale("log" if is_logarithmic else "linear")
        ax.set(xlabel="cost to a row of another measure", ylabel="count")
        ax.legend(ncols=2, **_BELOW)


def _edges(costs: Array, price: float, is_logarithmic: bool) -> Array:
    """Bins that hold the price. The outermost take the tails, and any costs of 0."""
    ends = np.append(np.quantile(costs, [0.005, 0.995]), price)
    if is_logarithmic:
        return np.exp(np.histogram_bin_edges(np.log(ends), 50))
    return np.histogram_bin_edges(ends, 50)
