"""The nearest of some fixed points, in few dimensions or many."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from skmpot._arrays import Array, row_blocks

# Above this a k-d tree visits most of its points, far more slowly than a matrix product does.
_MOST_TREE_FEATURES = 10


class Nearest:
    """Finds what a k-d tree finds under the ``p``-norm, ties included."""

    def __init__(self, points: Array, p: float = 2) -> None:
        self.points, self._p = points, p

    def query(self, X: Array) -> tuple[Array, Array]:
        """For each row, the distance to the nearest point, and its index."""
        if self._p == 2 and X.shape[1] > _MOST_TREE_FEATURES:
            with np.errstate(over="ignore", invalid="ignore"):
                distances, indices = self._by_products(X)
        else:
            distances, indices = self._by_tree(X)
        if not np.isfinite(distances).all():
            raise ValueError(
                "X has a point so far from the fitted ones that its squared distance overflows. "
                "Drop it, or give all coordinates in a larger unit."
            )
        return distances, indices

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points)

    def _by_tree(self, X: Array) -> tuple[Array, Array]:
        return self._tree.query(X, p=self._p)

    @cached_property
    def _expansion(self) -> tuple[Array, Array, Array]:
        """A centre, the squared norms about it, and the factors of ``|y|² - 2 x·y``."""
        centre = np.median(self.points[:: 1 + len(self.points) // 1000], axis=0)
        centred = self.points - centre
        norms = np.square(centred).sum(axis=1)
        return centre, norms, np.column_stack([-2 * centred, (1 - self._error) * norms]).T

    @property
    def _error(self) -> float:
        """Bounds the rounding error of that expansion, as a share of ``|x|² + |y|²``."""
        return 4 * (self.points.shape[1] + 4) * float(np.finfo(float).eps)

    def _by_products(self, X: Array) -> tuple[Array, Array]:
        centre, norms, factors = self._expansion
        distances, indices = np.empty(len(X)), np.empty(len(X), dtype=np.intp)
        for rows in row_blocks(len(X), len(norms) + X.shape[1], 1 << 21):
            centred, each = X[rows] - centre, np.arange(rows.stop - rows.start)
            lower = np.column_stack([centred, np.ones(len(each))]) @ factors
            best = lower.argmin(axis=1)
            slack = 2 * self._error * (norms[best] + np.square(centred).sum(axis=1))
            upper, lower[each, best] = lower[each, best] + slack, np.inf
            if (unsure := ~(lower.min(axis=1) > upper)).any():
                best[unsure] = np.minimum(self._by_tree(X[rows][unsure])[1], len(norms) - 1)
            distances[rows] = np.linalg.norm(X[rows] - self.points[best], axis=1)
            indices[rows] = best
        return distances, indices
