"""Measures on grids in the plane, drawn as images."""

from __future__ import annotations

from math import ceil, prod, sqrt
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from skmpot._arrays import Array, unique_rows
from skmpot._structures.grid.lattice import Lattice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_PIXELS = 64  # markers show a smaller support as well
_NODES_PER_POINT = 2  # an emptier grid is a cloud
_MARGIN = 0.06  # of a small image's place


class Image(NamedTuple):
    rows: Array
    columns: Array
    masses: Array


def as_images(points: list[Array], weights: list[Array]) -> list[Image] | None:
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


def draw_images(ax: Axes, images: list[Image], entries: list[str | None]) -> list[Any]:
    """The last image at its coordinates, and the others small beside it."""
    *inputs, average = images
    corner, size = _extent(average)
    n_rows = ceil(sqrt(2 * len(inputs))) if len(inputs) > 4 else len(inputs)
    artists = []
    for k, (image, entry) in enumerate(zip(inputs, entries, strict=True)):
        column, row = divmod(k, n_rows)
        place = corner + size * [row / n_rows, 1 + (column + _MARGIN) / n_rows]
        own_corner, own_size = _extent(image)
        scale = (1 - _MARGIN) / n_rows * min(size / own_size)
        artists.append(_draw(ax, image, place - scale * own_corner, scale))
        bottom, middle = place + scale * own_size * [1, 0.5]
        ax.text(middle, bottom, entry or "", size="x-small", ha="center", va="bottom")
    artists.append(_draw(ax, average, np.zeros(2), 1.0))
    ax.set(aspect="equal", ylim=(corner[0] + size[0], corner[0]), frame_on=False)
    ax.set_xticks([x for x in ax.get_xticks() if 0 <= x - corner[1] <= size[1]])
    return artists


def _image(points: Array, weights: Array, most_nodes: int) -> Image | None:
    """Copies of a point, as in the projection of a volume, add up."""
    places, place_of = unique_rows(points)
    lattice = Lattice.of(places, most_nodes) if len(places) else None
    if lattice is None or min(lattice.shape) < 2:
        return None
    masses = np.bincount(lattice.nodes[place_of], weights, prod(lattice.shape))
    return Image(
        edges_around(lattice.axes[0]), edges_around(lattice.axes[1]), masses.reshape(lattice.shape)
    )


def edges_around(centres: Array) -> Array:
    """The edges of a bin for each of two or more rising ``centres``."""
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _extent(image: Image) -> tuple[Array, Array]:
    corner = np.array([image.rows[0], image.columns[0]])
    return corner, np.array([image.rows[-1], image.columns[-1]]) - corner


def _draw(ax: Axes, image: Image, shift: Array, scale: float) -> Any:
    rows, columns = shift[0] + scale * image.rows, shift[1] + scale * image.columns
    frame = columns[[0, -1, -1, 0, 0]], rows[[0, 0, -1, -1, 0]]
    ax.plot(*frame, color="0.6", linewidth=0.6, clip_on=False)
    return ax.pcolormesh(columns, rows, image.masses, cmap="gray_r", vmin=0, rasterized=True)
