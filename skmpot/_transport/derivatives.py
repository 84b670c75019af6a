"""The derivatives of the optimal cost, by the envelope theorem (Danskin 1966).

The optimal plan may be held fixed. So with pair terms ``w[i, j] * c(x, y)`` and the plan's pair
marginals ``P[i, j]``, the derivative in the point ``a`` of measure ``i`` is

    sum(w[i, j] * P[i, j][a, b] * dc/dx(x[i][a], x[j][b]) over j and b).

The derivative in a weight is the point's potential, and that in the mass is the mass price.
"""

from collections.abc import Sequence
from math import comb
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from skmpot._core.graphs import CompleteGraph, Graph, ListedGraph
from skmpot._plan.transport_plan import TransportPlan
from skmpot._primitives.norms import CITYBLOCK, EUCLIDEAN, NORMS, SQUARED, distance
from skmpot._utils.arrays import Array, ratio
from skmpot._utils.compiled import vector_kernel
from skmpot._utils.reporting import warn

from .fitted import FittedTransport

_DIFFERENTIABLE = ("sqeuclidean", "euclidean", "cityblock", "cosine")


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
        w = self._term_weights_on_axes()
        if metric == "cosine":
            gradients = _cosine_gradients(self.plan_, points, masses, w)
        elif metric == "sqeuclidean":
            gradients = _squared_gradients(self.plan_, _centred(points, masses), masses, w)
        else:
            gradients = _gradients_by_term(self.plan_, _centred(points, masses), w, NORMS[metric])
        return self._measures.shaped_as_given(gradients)

    def _differentiable_metric(self) -> str:
        metric = self._problem.get("metric")
        if metric not in _DIFFERENTIABLE:
            used = f"the metric {metric!r}" if isinstance(metric, str) else "a callable"
            raise ValueError(
                f"Derivatives in the points need one of the metrics {', '.join(_DIFFERENTIABLE)}, "
                f"and this fit has {used}. Transform the points so that one of those applies, or "
                "sum your cost's derivative over plan_.tuples() or plan_.pair(i, j)."
            )
        return metric

    def _term_weights_on_axes(self) -> Graph:
        """The weights ``w`` between the axes of the plan; a barycenter's atoms may be the last."""
        if "shares" not in self._problem:
            return self._objective().graph
        shares = self._problem["shares"]
        if not self._ends_on_atoms:
            return CompleteGraph(shares)
        m = len(shares)
        return ListedGraph(m + 1, {(k, m): share for k, share in enumerate(shares) if share})


def _centred(points: Sequence[Array], masses: Sequence[Array]) -> list[Array]:
    """Shift the origin to a point that the plan uses, so that a large offset costs no digits."""
    origin = points[-1][masses[-1].argmax()]
    return [X - origin for X in points]


def _cosine_gradients(
    plan: TransportPlan, points: Sequence[Array], masses: Sequence[Array], w: Graph
) -> list[Array]:
    """The cosine distance is half the squared distance between ``u = x / |x|`` and ``y / |y|``.

    By the chain rule, a gradient ``G`` in ``u`` is ``(G - u * <G, u>) / |x|`` in ``x``.
    """
    lengths = [np.linalg.norm(X, axis=1, keepdims=True) for X in points]
    directions = list(map(ratio, points, lengths))
    gradients = _squared_gradients(plan, _centred(directions, masses), masses, w)
    return [
        ratio(G - U * (G * U).sum(axis=1, keepdims=True), 2 * length)
        for G, U, length in zip(gradients, directions, lengths, strict=False)
    ]


def _squared_gradients(
    plan: TransportPlan, points: Sequence[Array], masses: Sequence[Array], w: Graph
) -> list[Array]:
    """Squared distances. If ``w[i, j] = a[i] * b[j]``, one pass over the plan serves all terms:

    ``gradient[i] = 2 * a[i] * (sum(b) * masses[i] * x[i] - sum(b[j] * P[i, j] @ x[j] over j))``.
    """
    m = len(plan.shape)
    if (factors := _rank_one_factors(w, m, len(points))) is None:
        return _gradients_by_term(plan, points, w, SQUARED)
    a, b = factors
    moments = plan._moments([share * X for share, X in zip(b, points, strict=True)])
    return [2 * a[k] * (b.sum() * masses[k][:, None] * points[k] - moments[k]) for k in range(m)]


def _rank_one_factors(graph: Graph, m: int, n_axes: int) -> tuple[Array, Array] | None:
    """Vectors with ``w[i, j] == a[i] * b[j]`` for each measure i and other axis j, or None."""
    if isinstance(graph, CompleteGraph):
        return graph.factors, graph.factors
    if n_axes > m:  # every term ends on the atoms
        return graph.row(m), np.append(np.zeros(m), 1.0)
    if graph.n_pairs < comb(m, 2):
        return None
    w = graph.toarray()
    b = w[0].copy()
    # b[0] would lie on the diagonal, so take it from the second row.
    b[0] = w[1, 0] * w[0, -1] / w[1, -1] if m > 2 else w[1, 0]
    off_diagonal = b * (1 - np.eye(m))
    a = ratio(w.sum(axis=1), off_diagonal.sum(axis=1))
    return (a, b) if np.allclose(a[:, None] * off_diagonal, w, rtol=1e-12, atol=0) else None


def _gradients_by_term(
    plan: TransportPlan, points: Sequence[Array], w: Graph, norm: int
) -> list[Array]:
    """Any norm and any ``w``, from blocks of each pair marginal."""
    points = [np.require(X, float, ["C", "W"]) for X in points]
    gradients = [np.zeros(X.shape) for X in points]
    for i, j in w.pairs():
        for rows, columns, block in plan._pair_blocks(i, j):
            sides = points[i], points[j], gradients[i], gradients[j]
            _add_block(norm, w.weight(i, j) * block, rows, columns, *sides)
    return gradients


def _add_block(norm: int, block: Any, rows: Array, columns: Array, *sides: Array) -> None:
    """Add the derivative of ``sum(block * c(X[rows], Y[columns]))`` to both gradients."""
    X, Y, gradient_X, gradient_Y = sides
    if sparse.issparse(block):
        block = block.tocoo()
        _add_pairs(norm, block.data, rows[block.row], columns[block.col], *sides)
    elif norm == CITYBLOCK:
        all_pairs = rows.repeat(len(columns)), np.tile(columns, len(rows))
        _add_pairs(norm, block.ravel(), *all_pairs, *sides)
    else:  # dc/dx is a multiple of x - y, so matrix products can sum it
        X, Y = X[rows], Y[columns]
        if norm == EUCLIDEAN:
            factors = cdist(X, Y)  # divided in place; coincident points keep a factor of 0
            np.divide(block, factors, out=factors, where=factors > 0)
        else:
            factors = 2 * block
        gradient_X[rows] += factors.sum(axis=1)[:, None] * X - factors @ Y
        gradient_Y[columns] += factors.sum(axis=0)[:, None] * Y - factors.T @ X


@vector_kernel
def _add_pairs(
    norm: int, masses: Array, rows: Array, columns: Array, X: Array, Y: Array, GX: Array, GY: Array
) -> None:
    """For each listed pair, add ``mass * dc/dx`` to the gradient ``GX`` and take it from ``GY``."""
    for pair in range(len(rows)):
        i, j, mass = rows[pair], columns[pair], masses[pair]
        if norm == EUCLIDEAN:
            length = distance(norm, X, i, Y, j)
            mass = mass / length if length > 0 else 0.0
        elif norm == SQUARED:
            mass *= 2
        for axis in range(X.shape[1]):
            step = X[i, axis] - Y[j, axis]
            slope = mass * (1.0 * (step > 0) - (step < 0) if norm == CITYBLOCK else step)
            GX[i, axis] += slope
            GY[j, axis] -= slope
