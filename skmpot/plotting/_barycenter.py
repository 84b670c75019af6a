"""A barycenter over the measures that it averages."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil, prod, sqrt
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from skmpot._primitives.lattice import Lattice
from skmpot._utils.arrays import Array, unique_rows

from ._common import as_columns, axes_or_new, choose_features, fitted_measures, legend_entries

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Bins of the histograms on a line, where the measures share no grid.
_DEFAULT_BINS = 40
# Area of the marker of a point of typical weight, in square points.
_TYPICAL_MARKER_AREA = 20.0
# Points, beyond which matplotlib takes seconds to find the emptiest corner for the legend.
_LEGEND_POINTS = 20_000
# Pixels, below which markers show a support as well as an image does.
_FEWEST_PIXELS = 64
# Grid nodes per point, beyond which a grid is so empty that it is drawn as a cloud.
_NODES_PER_POINT = 2
# Blank space between the thumbnails of the inputs, as a share of their size.
_MARGIN = 0.06


class BarycenterDisplay:
    """A barycenter over its input measures.

    On a line, all are drawn as histograms of mass per bin. In the plane they are drawn as markers,
    whose areas are in proportion to their weights within each measure.

    Where the measures and the barycenter lie on grids, the barycenter is drawn as an image, with
    the inputs small beside it. As in ``imshow``, the first feature then runs down the rows.

    Use :meth:`from_estimator` to make one.

    Parameters
    ----------
    points : sequence of m array-likes of shape (n_k, 2) or (n_k,)
        The points of each input measure.
    weights : sequence of m array-likes of shape (n_k,)
        Their weights.
    support : array-like of shape (n_atoms, 2) or (n_atoms,)
        The barycenter's atoms.
    support_weights : array-like of shape (n_atoms,)
        Their weights.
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
    measures_ : list of m matplotlib Artists
        The inputs: a StepPatch each on a line, a PathCollection each in the plane, and a QuadMesh
        each for images.
    barycenter_ : matplotlib Artist
        The barycenter, likewise.

    Examples
    --------
    >>> from skmpot import Measure, PartialBarycenter
    >>> from skmpot.datasets import make_contaminated_histograms
    >>> from skmpot.plotting import BarycenterDisplay
    >>> grid, histograms = make_contaminated_histograms()
    >>> barycenter = PartialBarycenter(s=0.8).fit([Measure(grid, h) for h in histograms])
    >>> display = BarycenterDisplay.from_estimator(barycenter)
    """

    def __init__(
        self,
        *,
        points: Sequence[ArrayLike],
        weights: Sequence[ArrayLike],
        support: ArrayLike,
        support_weights: ArrayLike,
        labels: Sequence[Any] | None = None,
        feature_names: Sequence[str] | None = None,
    ) -> None:
        self.points = points
        self.weights = weights
        self.support = support
        self.support_weights = support_weights
        self.labels = labels
        self.feature_names = feature_names

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        features: Sequence[int | str] | None = None,
        bins: int | ArrayLike | None = None,
        ax: Axes | None = None,
    ) -> Self:
        """Draw a fitted barycenter.

        Parameters
        ----------
        estimator : PartialBarycenter
            A fitted estimator.
        features : sequence of one or two ints or strs, default=None
            The features to draw, by position or name. By default, the first two.
        bins : int or array-like, default=None
            As in :meth:`plot`.
        ax : matplotlib Axes, default=None
            Where to draw. By default, in a new figure.

        Returns
        -------
        BarycenterDisplay
            The display, which holds what was drawn.
        """
        points, weights = fitted_measures(estimator)
        if not hasattr(estimator, "support_"):
            raise TypeError(
                f"BarycenterDisplay needs a PartialBarycenter; got {type(estimator).__name__}. "
                "MatchingDisplay draws either estimator."
            )
        columns, names = choose_features(estimator, features)
        support = estimator.support_.reshape(-1, estimator.n_features_in_)
        return cls(
            points=[x[:, columns] for x in points],
            weights=weights,
            support=support[:, columns],
            support_weights=estimator.weights_,
            labels=list(estimator.measure_labels_),
            feature_names=names,
        ).plot(ax, bins=bins)

    def plot(self, ax: Axes | None = None, *, bins: int | ArrayLike | None = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. By default, in a new figure.
        bins : int or array-like, default=None
            On a line, the number of bins or their edges. By default there is a bin for each point
            where the measures share their points, and there are 40 otherwise.

        Returns
        -------
        BarycenterDisplay
            This display.
        """
        points = [as_columns(x) for x in (*self.points, self.support)]
        weights = [np.asarray(r, dtype=np.float64) for r in (*self.weights, self.support_weights)]
        entries = legend_entries(self.labels, len(self.points))
        styles = [
            {"color": f"C{k}", "alpha": 0.4, "linewidth": 0, "label": entry}
            for k, entry in enumerate(entries)
        ]
        styles.append({"color": "black", "label": "barycenter"})

        ax = axes_or_new(ax)
        is_line = points[0].shape[1] == 1
        images = None if is_line else _as_images(points, weights)
        if is_line:
            artists = _draw_histograms(ax, points, weights, styles, bins)
        elif images:
            artists = _draw_images(ax, images, entries)
        else:
            artists = _draw_markers(ax, points, weights, styles)
        self.measures_, self.barycenter_ = artists[:-1], artists[-1]
        axes = ("ylabel", "xlabel") if images else ("xlabel", "ylabel")
        ax.set(**dict(zip(axes, self.feature_names or (), strict=False)))
        if not images:
            ax.legend(loc="best" if sum(map(len, points)) <= _LEGEND_POINTS else "upper right")
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _draw_histograms(
    ax: Axes, points: list[Array], weights: list[Array], styles: list[dict[str, Any]], bins: Any
) -> list[Any]:
    edges = _bin_edges([x[:, 0] for x in points], bins)
    styles = [{**style, "fill": True} for style in styles[:-1]] + [{**styles[-1], "linewidth": 1.6}]
    ax.set_ylabel("mass per bin")
    return [
        ax.stairs(np.histogram(x[:, 0], edges, weights=r)[0], edges, **style)
        for x, r, style in zip(points, weights, styles, strict=True)
    ]


def _bin_edges(positions: list[Array], bins: Any) -> Array:
    everything, grid = np.concatenate(positions), np.unique(positions[0])
    shared = len(grid) > 1 and all(np.array_equal(np.unique(x), grid) for x in positions[1:-1])
    if bins is not None or not shared:
        return np.histogram_bin_edges(everything, _DEFAULT_BINS if bins is None else bins)
    edges = _edges_around(grid)
    edges[0], edges[-1] = min(edges[0], everything.min()), max(edges[-1], everything.max())
    return edges


def _draw_markers(
    ax: Axes, points: list[Array], weights: list[Array], styles: list[dict[str, Any]]
) -> list[Any]:
    artists = []
    for x, r, style in zip(points, weights, styles, strict=True):
        shares = r / r.sum() if r.any() else r
        # The weighted mean, unlike the plain one, ignores a crowd of nearly empty atoms.
        areas = _TYPICAL_MARKER_AREA * shares / (shares @ shares or 1.0)
        artists.append(ax.scatter(x[:, 0], x[:, 1], s=areas, **{**style, "linewidth": 0}))
    return artists


class _Image(NamedTuple):
    rows: Array  # the pixels' edges
    columns: Array
    masses: Array


def _as_images(points: list[Array], weights: list[Array]) -> list[_Image] | None:
    """Each measure as an image, if all are. The last is the support, whose grid others may use."""
    support = _image(points[-1], weights[-1], _NODES_PER_POINT * len(points[-1]))
    if support is None or support.masses.size < _FEWEST_PIXELS:
        return None
    images = []
    for x, r in zip(points[:-1], weights, strict=False):
        padded = np.vstack([x, points[-1]]), np.append(r, np.zeros(len(points[-1])))
        image = _image(*padded, support.masses.size) or _image(x, r, _NODES_PER_POINT * len(x))
        if image is None:
            return None
        images.append(image)
    return [*images, support]


def _draw_images(ax: Axes, images: list[_Image], entries: list[str | None]) -> list[Any]:
    """The last image at its coordinates, and the others as thumbnails beside it."""
    *inputs, average = images
    corner, size = _extent(average)
    n_rows = ceil(sqrt(2 * len(inputs))) if len(inputs) > 4 else len(inputs)
    artists = []
    for k, (image, entry) in enumerate(zip(inputs, entries, strict=True)):
        column, row = divmod(k, n_rows)
        place = corner + size * [row / n_rows, 1 + (column + _MARGIN) / n_rows]
        image_corner, image_size = _extent(image)
        scale = (1 - _MARGIN) / n_rows * min(size / image_size)
        artists.append(_draw_image(ax, image, place - scale * image_corner, scale))
        bottom, middle = place + scale * image_size * [1, 0.5]
        ax.text(middle, bottom, entry or "", size="x-small", ha="center", va="bottom")
    artists.append(_draw_image(ax, average, np.zeros(2), 1.0))
    ax.set(aspect="equal", ylim=(corner[0] + size[0], corner[0]), frame_on=False)
    ax.set_xticks([x for x in ax.get_xticks() if 0 <= x - corner[1] <= size[1]])
    return artists


def _image(points: Array, weights: Array, most_nodes: int) -> _Image | None:
    """The measure as an image, if it lies on a grid. The weights of repeated points add up."""
    places, place_of = unique_rows(points)
    lattice = Lattice.of(places, most_nodes) if len(places) else None
    if lattice is None or min(lattice.shape) < 2:
        return None
    masses = np.bincount(lattice.nodes[place_of], weights, prod(lattice.shape))
    rows, columns = map(_edges_around, lattice.axes)
    return _Image(rows, columns, masses.reshape(lattice.shape))


def _edges_around(centres: Array) -> Array:
    """The edges of a bin for each of two or more increasing ``centres``."""
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _extent(image: _Image) -> tuple[Array, Array]:
    corner = np.array([image.rows[0], image.columns[0]])
    return corner, np.array([image.rows[-1], image.columns[-1]]) - corner


def _draw_image(ax: Axes, image: _Image, shift: Array, scale: float) -> Any:
    rows, columns = shift[0] + scale * image.rows, shift[1] + scale * image.columns
    frame = columns[[0, -1, -1, 0, 0]], rows[[0, 0, -1, -1, 0]]
    ax.plot(*frame, color="0.6", linewidth=0.6, clip_on=False)
    return ax.pcolormesh(columns, rows, image.masses, cmap="gray_r", vmin=0, rasterized=True)
