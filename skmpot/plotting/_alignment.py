"""Batches before and after alignment, and how much they share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.decomposition import PCA

from skmpot._alignment.estimator import BatchAligner
from skmpot._utils.arrays import Array

from ._common import legend_entries, require_pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More points hide each other, and are slow to draw.
_MAX_POINTS = 5000
_MAX_ANNOTATED = 7  # batches whose numbers fit in the heat map's cells
_MAX_NAMED = 25  # batches whose names fit along its axes
# Rows this many upper quartiles from their batch's median would take over the whole view.
_FAR_OUT = 5.0


class AlignmentDisplay:
    """The batches before and after alignment, coloured by batch, and a heat map of their overlap.

    Use :meth:`from_estimator` to make one.

    Parameters
    ----------
    before, after : array-like of shape (n_samples, n_features)
        The rows as given, and as aligned. Each is drawn on its own first two principal
        components, without the rows that lie very far out. One feature is drawn as histograms.
    batch : array-like of shape (n_samples,)
        The position of each row's batch in ``labels``.
    overlap : array-like of shape (n_fitted, n_fitted)
        The share of mass that each two of the first ``n_fitted`` batches match.
    labels : sequence of length n_batches
        The labels of the batches.

    Attributes
    ----------
    axes_ : ndarray of three matplotlib Axes
        Before, after, and the heat map.
    figure_ : matplotlib Figure
        Their figure.
    before_, after_ : matplotlib PathCollection, or list of StepPatch
        The points; with one feature, a histogram for each batch.
    image_ : matplotlib AxesImage
        The heat map.

    Examples
    --------
    >>> import numpy as np
    >>> from skmpot import BatchAligner
    >>> from skmpot.plotting import AlignmentDisplay
    >>> batch = np.repeat([0, 1, 2], 100)
    >>> X = np.random.default_rng(0).normal(size=(300, 4)) + 3 * batch[:, None]
    >>> aligner = BatchAligner().fit(X, sample_measure=batch)
    >>> display = AlignmentDisplay.from_estimator(aligner, X, sample_measure=batch)
    """

    def __init__(
        self,
        *,
        before: ArrayLike,
        after: ArrayLike,
        batch: ArrayLike,
        overlap: ArrayLike,
        labels: Sequence[Any],
    ) -> None:
        self.before = before
        self.after = after
        self.batch = batch
        self.overlap = overlap
        self.labels = labels

    @classmethod
    def from_estimator(
        cls,
        estimator: BatchAligner,
        X: Any = None,
        *,
        sample_measure: Any = None,
        sample_covariates: Any = None,
        axes: Sequence[Axes] | None = None,
    ) -> Self:
        """Draw what a fitted aligner does.

        Parameters
        ----------
        estimator : BatchAligner
            The fitted aligner.
        X : array-like of shape (n_samples, n_features) or sequence of measures, default=None
            The rows to draw, as in ``transform``. By default, a sample of the fitted rows.
        sample_measure, sample_covariates : array-like, default=None
            As in ``transform``. Of several columns of labels, the one with the fewest is drawn.
        axes : sequence of three matplotlib Axes, default=None
            Where to draw. By default, in a new figure.

        Returns
        -------
        AlignmentDisplay
            The display, which holds what was drawn.
        """
        require_pyplot()
        if not isinstance(estimator, BatchAligner):
            raise TypeError(
                f"AlignmentDisplay draws a BatchAligner, not a {type(estimator).__name__}. From a "
                "pipeline, pass that step and the rows as they reach it."
            )
        measures, after, column = estimator._shown(X, sample_measure, sample_covariates)
        fitted, overlap = estimator.measure_labels_, estimator.overlap_
        if isinstance(overlap, list):
            fitted, overlap = fitted[column], overlap[column]
        labels = list(dict.fromkeys([*fitted.tolist(), *measures.labels]))
        named = zip(measures.labels, measures.points, strict=True)
        batch = [np.full(len(points), labels.index(label)) for label, points in named]
        return cls(
            before=measures.in_input_order(measures.points),
            after=after,
            batch=measures.in_input_order(batch),
            overlap=overlap,
            labels=labels,
        ).plot(axes)

    def plot(self, axes: Sequence[Axes] | None = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        axes : sequence of three matplotlib Axes, default=None
            Where to draw. By default, in a new figure.

        Returns
        -------
        AlignmentDisplay
            This display.
        """
        pyplot = require_pyplot()
        if axes is None:
            axes = pyplot.subplots(1, 3, figsize=(12, 3.9), layout="constrained")[1]
        if np.shape(axes) != (3,):  # type: ignore[arg-type]
            raise ValueError("axes must be three Axes: for before, after and the overlap.")
        before, after, batch = map(np.asarray, (self.before, self.after, self.batch))
        # In random order, so that no batch covers the others.
        rows = np.random.default_rng(0).permutation(len(batch))
        rows = rows[_is_near(before, batch)[rows]][:_MAX_POINTS]
        m = len(self.labels)
        entries = legend_entries(self.labels, m)
        colours: list[Any] = [f"C{k}" for k in range(m)]
        if None in entries:  # too many for a legend, and for the cycle of colours
            colours = list(pyplot.get_cmap("turbo")(np.linspace(0, 1, m)))
        self.before_ = _draw_rows(axes[0], before[rows], batch[rows], colours, "before")
        self.after_ = _draw_rows(axes[1], after[rows], batch[rows], colours, "after")
        if None not in entries:
            keys = [pyplot.Line2D([], [], color=c, marker="o", linestyle="") for c in colours]
            axes[0].legend(keys, list(map(str, self.labels)), title="batch", fontsize="small")
        self.image_ = _draw_overlap(axes[2], np.asarray(self.overlap), self.labels)
        self.axes_, self.figure_ = np.asarray(axes), axes[0].figure
        return self


def _is_near(points: Array, batch: Array) -> Array:
    near = np.empty(len(points), dtype=bool)
    for k in np.unique(batch):
        rows = points[batch == k]
        distances = np.abs(rows - np.median(rows, axis=0)).max(axis=1)
        near[batch == k] = distances <= _FAR_OUT * np.quantile(distances, 0.75)
    return near


def _draw_rows(ax: Axes, points: Array, batch: Array, colours: list[Any], title: str) -> Any:
    if min(points.shape) == 1:
        ax.set(title=title, xlabel="feature", ylabel="share of the batch")
        edges = np.histogram_bin_edges(points[:, 0], 40)
        counts = {k: np.histogram(points[batch == k, 0], edges)[0] for k in np.unique(batch)}
        return [ax.stairs(n / n.sum(), edges, color=colours[k]) for k, n in counts.items()]
    ax.set(title=title, xlabel="principal component 1", ylabel="principal component 2")
    ax.set_aspect("equal", adjustable="datalim")
    components = PCA(2, svd_solver="full").set_output(transform="default")
    with np.errstate(invalid="ignore"):  # equal rows have no variance to explain
        x, y = components.fit_transform(points).T
    return ax.scatter(x, y, c=[colours[k] for k in batch], s=8, alpha=0.7, linewidths=0)


def _draw_overlap(ax: Axes, overlap: Array, labels: Sequence[Any]) -> Any:
    m = len(overlap)
    image = ax.imshow(overlap, cmap="Blues", vmin=0, vmax=1)
    ax.figure.colorbar(image, ax=ax, label="share of mass matched")
    ax.set_title("overlap")
    if m <= _MAX_NAMED:
        names = [str(label) for label in labels[:m]]
        ax.set_xticks(range(m), names, rotation=90 if sum(map(len, names)) > 30 else 0)
        ax.set_yticks(range(m), names)
    if m <= _MAX_ANNOTATED:
        for (row, column), value in np.ndenumerate(overlap):
            colour = "white" if value > 0.6 else "black"
            ax.text(column, row, f"{value:.2f}", color=colour, ha="center", va="center")
    return image
