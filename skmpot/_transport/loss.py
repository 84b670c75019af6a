"""A transport cost as a loss for PyTorch, which is imported only here and on first use."""

from functools import cache, reduce
from typing import Any

import numpy as np
from scipy.special import logsumexp
from sklearn.base import clone

from skmpot._core.measure import Measure
from skmpot._utils.arrays import Array

from .base import MASS_ROUNDING, BaseTransport

# Share of the mean weight that stands in for a weight of 0, for which a fit finds no potential.
_TINY_WEIGHT = 1e-9


def transport_loss(estimator: Any, points: Any, weights: Any = None) -> Any:
    """The optimal cost between PyTorch tensors, with derivatives in the points and the weights.

    A clone of the estimator is fitted on the tensors' values, on the CPU and in double precision.
    The result is the value that the fit minimises: ``cost_``, less ``price * s_`` where a price
    decides the mass, and with the entropy term at a given ``eta``. See :doc:`/guide/derivatives`.

    Parameters
    ----------
    estimator : MultiMarginalPartialOT or PartialBarycenter
        It states the problem, and is left as it is. Derivatives in the points need a metric that
        :meth:`~skmpot.MultiMarginalPartialOT.cost_gradient` takes.
    points : list of tensors of shape (n_points, n_features) or (n_points,)
        The points of each measure. An array stands for a tensor that needs no derivative.
    weights : list of tensors of shape (n_points,), default=None
        The masses of each measure's points. ``None``, for all measures or for one, gives each
        point ``1 / n_points``.

    Returns
    -------
    torch.Tensor
        A scalar, of the tensors' dtype and on their device. It has no second derivatives.
    """
    torch = _torch()
    if not isinstance(estimator, BaseTransport):
        raise TypeError(
            f"transport_loss takes a MultiMarginalPartialOT or a PartialBarycenter first, but got "
            f"{type(estimator).__name__}. Call transport_loss(estimator, [points_1, points_2])."
        )
    if not (isinstance(points, list | tuple) or getattr(points, "ndim", None) == 3):
        raise TypeError("points must be a list with a tensor for each measure.")
    points = list(points)
    weights = [None] * len(points) if weights is None else list(weights)
    if len(weights) != len(points):
        raise ValueError(
            f"weights has {len(weights)} items, but there are {len(points)} measures. Give a list "
            "with a tensor, or None, for each."
        )

    def needs_grad(tensor: Any) -> bool:
        return torch.is_grad_enabled() and torch.is_tensor(tensor) and tensor.requires_grad

    def values(tensor: Any) -> Any:
        if not torch.is_tensor(tensor):
            return tensor
        tensor = tensor.detach().cpu()
        return (tensor.double() if tensor.is_floating_point() else tensor).numpy()

    masses = [_without_zeros(values(r)) if needs_grad(r) else values(r) for r in weights]
    fit = clone(estimator).fit(list(map(Measure, map(values, points), masses)))
    if fit._problem["is_entropic"] and fit.max_cost is not None and any(map(needs_grad, weights)):
        raise ValueError(
            "With both max_cost and a given eta, the mass comes from another problem than the plan "
            "does, and there is no derivative in the weights. Use eta='auto', or s."
        )
    value, in_weights = _value_and_weight_gradient(fit)
    in_points = fit.cost_gradient() if any(map(needs_grad, points)) else [None] * len(points)

    given = [*points, *weights]
    floats = [x for x in given if torch.is_tensor(x) and x.is_floating_point()]
    dtype = reduce(torch.promote_types, [x.dtype for x in floats]) if floats else None
    device = next((x.device for x in given if torch.is_tensor(x)), None)
    wanted = [(x, G) for x, G in zip(given, in_points + in_weights, strict=True) if needs_grad(x)]
    return _first_order().apply(
        torch.tensor(value, dtype=dtype, device=device),
        [torch.as_tensor(G, dtype=x.dtype, device=x.device) for x, G in wanted],
        *(x for x, _ in wanted),
    )


def _without_zeros(weights: Array) -> Array:
    return np.where(weights == 0, _TINY_WEIGHT * weights[weights > 0].sum() / weights.size, weights)


def _value_and_weight_gradient(fit: BaseTransport) -> tuple[float, list[Array]]:
    """What the fit minimises, and its derivative in each measure's weights."""
    value, potentials, mass_price = fit.cost_, fit.potentials_, fit.mass_price_
    if fit._problem["is_entropic"] and fit.s_ > 0:
        value, potentials, mass_price = _entropic_dual(fit)
    price = fit.max_cost
    if price is None and fit.s is None and fit._may_skip:
        price = fit.skip_cost / 2
    if price is not None:
        return value - price * fit.s_, potentials
    if fit.s is not None and not fit.relative_s:
        return value, potentials
    # s follows the smallest total. Measures that tie for it share the derivative, as in torch.amin.
    totals, smallest = fit._measures.totals, fit._measures.smallest_total
    is_smallest = (totals > 0) & (totals <= smallest * (1 + MASS_ROUNDING))
    through_s = mass_price * fit.s_ / smallest * is_smallest / is_smallest.sum()
    return value, list(map(np.add, potentials, through_s))


def _entropic_dual(fit: BaseTransport) -> tuple[float, list[Array], float]:
    """The regularised cost, and its derivatives in the weights and in the mass.

    In units of ``s``, Sinkhorn's potentials ``h`` and levels ``L`` give the plan
    ``P = prod(r) * exp((sum(h) - C) / eta)``, and the mass left out ``u = r * exp((h - L) / eta)``.
    The cost plus ``eta * (sum(P * log(P / prod(r))) + sum(u * log(u / r)))`` is then
    ``sum(r * (h - L)) + sum(L)``.
    """
    potentials = fit._cache.get("entropic")
    weights, eta, s = fit._measures.weights, fit.eta_, fit.s_
    if potentials is None or fit._may_skip:
        raise ValueError(
            "At a given eta, transport_loss needs the regularised cost, which is not known with "
            "skip_cost, with solver='approx_mpot', or where the plan is only a sample. Use "
            "eta='auto' and the default solver."
        )
    levels = [
        # For a measure that moves whole, any level serves: only changes that keep it whole exist.
        eta * (logsumexp(h[r > 0] / eta, b=r[r > 0]) - np.log(max(r.sum() - s, 1e-14 * s)))
        for h, r in zip(potentials, weights, strict=True)
    ]
    slopes = list(map(np.subtract, potentials, levels))
    return float(sum(map(np.dot, slopes, weights)) + s * sum(levels)), slopes, float(sum(levels))


def _torch() -> Any:
    try:
        import torch
    except ImportError as error:
        raise ImportError(
            "transport_loss needs PyTorch, which comes with the 'torch' extra. Without it, an "
            "estimator's cost_gradient() gives the derivatives in the points."
        ) from error
    return torch


@cache
def _first_order() -> Any:
    """The autograd function of a value whose gradients are known.

    PyTorch's ``once_differentiable`` would let such gradients pass for constants, and a second
    derivative would silently lack their term.
    """
    Function: Any = _torch().autograd.Function

    class Gradient(Function):
        @staticmethod
        def forward(context: Any, gradient: Any, *inputs: Any) -> Any:
            return gradient.clone()

        @staticmethod
        def backward(context: Any, *_: Any) -> Any:
            raise RuntimeError(
                "transport_loss has no second derivatives: they would need the derivative of the "
                "plan. Use a method that takes gradients alone, such as Adam or L-BFGS."
            )

    class TransportLoss(Function):
        @staticmethod
        def forward(context: Any, value: Any, gradients: list[Any], *inputs: Any) -> Any:
            context.gradients, context.inputs = gradients, inputs
            return value.clone()

        @staticmethod
        def backward(context: Any, scale: Any) -> Any:
            gradients = (Gradient.apply(G, *context.inputs) for G in context.gradients)
            return None, None, *(scale.to(G) * G for G in gradients)

    return TransportLoss
