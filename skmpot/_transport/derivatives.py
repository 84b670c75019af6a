"""The derivatives of the optimal cost, by the envelope theorem (Danskin 1966).

The optimal plan may be held fixed. So with pair terms ``w[i, j] * c(x, y)`` and the plan's pair
marginals ``P[i, j]``, the derivative in the point ``a`` of measure ``i`` is

    sum(w[i, j] * P[i, j][a, b] * dc/dx(x[i][a], x[j][b]) over j and b).

The derivative in a weight is the point's potential, and that in the mass is the mass price.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from skmpot._plan.transport_plan import TransportPlan
from skmpot._primitives.norms import CITYBLOCK, EUCLIDEAN, NORMS, SQUARED, distance
from skmpot._utils.arrays import Array, ratio
from skmpot._utils.compiled import vector_kernel
from skmpot._utils.reporting import warn

from .fitted import FittedTransport

_METRICS = ("sqeuclidean", "euclidean", "cityblock", "cosine")


class GradientMethods(FittedTransport):
    """``cost_gradient``."""

    def cost_gradient(self) -> list[Array]:
        """The derivative of the optimal cost in the coordinates of every point.

        With ``max_cost``, or a ``skip_cost`` that sets the price, it is that of the objective
        ``cost_ - price * s_``. At a given ``eta`` it is that of the regularised cost, and not of
        ``cost_``. The weights stay fixed, and so does a ``support``.

        It is computed from ``plan_``, without the tensor, and is as exact as that plan is optimal.
        Where the cost has a kink, it is one of the slopes that meet there or a mean of them. The
        metric must be ``"sqeuclidean"``, ``"euclidean"``, ``"cityblock"`` or ``"cosine"``.

        Returns
        -------
        list of ndarray
            For each measure, an array shaped as its points. For a table these are the rows with
            that label, in their order. A point that is left out has a derivative of zero.

        See Also
        --------
        transport_loss : The cost as a loss for PyTorch, with derivatives in the weights too.

        Examples
        --------
        >>> from skmpot import Measure, MultiMarginalPartialOT
        >>> measures = [Measure([0.0, 4.0, 50.0]), Measure([1.5, 1.0, -40.0])]
        >>> MultiMarginalPartialOT(s=2 / 3).fit(measures).cost_gradient()[0].round(2)
        array([-0.67,  1.67,  0.  ])
        """
        self._require_points("cost_gradient")
        metric, (points, masses) = self._differentiable_metric(), self._axes()
        if self._problem.get("is_entropic") and self._problem.get("fixed_support") is False:
            warn(
                "At a given eta a free support holds only a sample of the entropic plan, so this "
                "gradient is a noisy estimate. MultiMarginalPartialOT has the same cost, and the "
                "whole plan, with pair_weights=np.outer(shares, shares)."
            )
        terms = self._term_weights_on_axes()
        if metric == "cosine":
            gradients = _of_cosines(self.plan_, points, masses, terms)
        elif metric == "sqeuclidean":
            gradients = _of_squares(self.plan_, _centred(points, masses), masses, terms)
        else:
            gradients = _of_terms(self.plan_, _centred(points, masses), terms, NORMS[metric])
        return self._measures.shaped_as_given(gradients)

    def _differentiable_metric(self) -> str:
        metric = self._problem.get("metric")
        if metric not in _METRICS:
            used = f"the metric {metric!r}" if isinstance(metric, str) else "a callable"
            raise ValueError(
                f"Derivatives in the points need one of the metrics {', '.join(_METRICS)}, and "
                f"this fit has {used}. Transform the points so that one of those applies, or sum "
                "your own cost's derivative over plan_.tuples() or plan_.pair(i, j)."
            )
        return metric

    def _term_weights_on_axes(self) -> Array:
        """The symmetric ``w`` between the axes of the plan; a fixed support is the last."""
        if "pair_weights" in self._problem:
            return self._problem["pair_weights"]
        shares = self._problem["shares"]
        if not self._problem["fixed_support"]:
            return np.outer(shares, shares) - np.diag(shares**2)
        terms = np.zeros((len(shares) + 1,) * 2)
        terms[-1, :-1] = terms[:-1, -1] = shares
        return terms


def _centred(points: Sequence[Array], masses: Sequence[Array]) -> list[Array]:
    """About a point that the plan uses, so that a large offset costs no digits."""
    origin = points[-1][masses[-1].argmax()]
    return [X - origin for X in points]


def _of_cosines(
    plan: TransportPlan, points: Sequence[Array], masses: Sequence[Array], terms: Array
) -> list[Array]:
    """The cosine distance is half the squared distance between ``x / |x|`` and ``y / |y|``."""
    lengths = [np.linalg.norm(X, axis=1, keepdims=True) for X in points]
    directions = list(map(ratio, points, lengths))
    gradients = _of_squares(plan, _centred(directions, masses), masses, terms / 2)
    return [
        ratio(G - U * (G * U).sum(axis=1, keepdims=True), length)
        for G, U, length in zip(gradients, directions, lengths, strict=False)
    ]


def _of_squares(
    plan: TransportPlan, points: Sequence[Array], masses: Sequence[Array], terms: Array
) -> list[Array]:
    """Where the measures' rows of ``w`` are ``a[i] * b[j]``, one pass gives all the sums over j."""
    m = len(plan.shape)
    if (factors := _rank_one(terms[:m])) is None:
        return _of_terms(plan, points, terms, SQUARED)
    a, b = factors
    moments = plan._moments([share * X for share, X in zip(b, points, strict=True)])
    return [2 * a[k] * (b.sum() * masses[k][:, None] * points[k] - moments[k]) for k in range(m)]


def _rank_one(terms: Array) -> tuple[Array, Array] | None:
    """Vectors with ``terms[i, j] == a[i] * b[j]`` off the diagonal, or None."""
    m, n = terms.shape
    b = terms[0].copy()
    if n == m and terms[1, -1] > 0:
        b[0] = terms[1, 0] * terms[0, -1] / terms[1, -1]
    elif n == m:
        b[0] = terms[1, 0]
    others = b * (1 - np.eye(m, n))
    a = ratio(terms.sum(axis=1), others.sum(axis=1))
    return (a, b) if np.allclose(a[:, None] * others, terms, rtol=1e-12, atol=0) else None


def _of_terms(plan: TransportPlan, points: Sequence[Array], terms: Array, norm: int) -> list[Array]:
    """Term by term, from blocks of the pair marginals."""
    points = [np.require(X, float, ["C", "W"]) for X in points]
    gradients = [np.zeros(X.shape) for X in points]
    for i, j in np.argwhere(np.triu(terms)).tolist():
        for rows, columns, block in plan._pair_blocks(i, j):
            sides = points[i], points[j], gradients[i], gradients[j]
            _add_block(norm, terms[i, j], rows, columns, block, *sides)
    return gradients


def _add_block(
    norm: int, weight: float, rows: Array, columns: Array, block: Any, *sides: Array
) -> None:
    X, Y, of_X, of_Y = sides
    if sparse.issparse(block):
        block = block.tocoo()
        _add_pairs(norm, weight * block.data, rows[block.row], columns[block.col], 0, *sides)
    elif norm == CITYBLOCK:
        _add_pairs(norm, (weight * block).ravel(), rows, columns, len(columns), *sides)
    else:  # a multiple of x - y for each pair, which matrix products can sum
        X, Y = X[rows], Y[columns]
        if norm == EUCLIDEAN:
            block, weight = _over_distances(block, cdist(X, Y, "sqeuclidean")), weight / 2
        of_X[rows] += 2 * weight * (block.sum(axis=1)[:, None] * X - block @ Y)
        of_Y[columns] += 2 * weight * (block.sum(axis=0)[:, None] * Y - block.T @ X)


@vector_kernel
def _over_distances(masses: Array, squares: Array) -> Array:
    """Replace ``squares`` by the masses over their roots, or by 0 where two points coincide."""
    for i in range(squares.shape[0]):
        for j in range(squares.shape[1]):
            squares[i, j] = masses[i, j] / np.sqrt(squares[i, j]) if squares[i, j] > 0 else 0.0
    return squares


@vector_kernel
def _add_pairs(
    norm: int,
    masses: Array,
    rows: Array,
    columns: Array,
    width: int,
    X: Array,
    Y: Array,
    of_X: Array,
    of_Y: Array,
) -> None:
    """Add each pair's derivative. With a ``width``, the pairs are all rows times all columns."""
    for row in range(len(rows)):
        for column in range(max(width, 1)):
            pair = row * width + column if width else row
            i, j, mass = rows[row], columns[column if width else row], masses[pair]
            if norm == EUCLIDEAN:
                length = distance(norm, X, i, Y, j)
                mass = mass / length if length > 0 else 0.0
            elif norm == SQUARED:
                mass *= 2
            for axis in range(X.shape[1]):
                step = X[i, axis] - Y[j, axis]
                slope = mass * (1.0 * (step > 0) - (step < 0) if norm == CITYBLOCK else step)
                of_X[i, axis] += slope
                of_Y[j, axis] -= slope
