"""A transport cost as a loss for PyTorch, which is imported on first use."""

from typing import Any

from skmpot._utils.reporting import warn


def transport_loss(
    estimator: Any, points: Any = None, weights: Any = None, *, cost_tensor: Any = None
) -> Any:
    """The optimal cost between PyTorch tensors, with derivatives in points, weights and costs.

    A clone of the estimator is fitted on the tensors' values, on the CPU and in double precision.
    The result is the value that the fit minimises: ``cost_``, less ``price * s_`` where a price
    decides the mass, and with the entropy term at a given ``eta``. See :doc:`/guide/derivatives`.

    Parameters
    ----------
    estimator : MultiMarginalPartialOT or PartialBarycenter
        It states the problem, and is left as it is. Derivatives in the points need a metric that
        :meth:`~skmpot.MultiMarginalPartialOT.cost_gradient` takes.
    points : list of tensors of shape (n_points, n_features) or (n_points,), default=None
        The points of each measure. An array stands for a tensor that needs no derivative. If all
        have the shape ``(batch, n_points, n_features)``, they are a batch of problems, which the
        estimator's ``n_jobs`` threads fit side by side.
    weights : list of tensors of shape (n_points,), default=None
        The masses of each measure's points. ``None``, for all measures or for one, gives each
        point ``1 / n_points``. In a batch they may also have the shape ``(batch, n_points)``. With
        ``cost_tensor`` they may be a dict by label.
    cost_tensor : tensor, or dict or list of tensors, default=None
        In place of ``points``, a dense precomputed cost in any form that the estimator's ``fit``
        takes. The derivative in it is the plan, or the plan's marginal on that matrix.

    Returns
    -------
    torch.Tensor
        A scalar, or of shape ``(batch,)``, on the tensors' device. It has their dtype, but at least
        ``float32`` under autocast. It has no second derivatives.
    """
    try:
        import torch  # noqa: F401
    except ImportError as error:
        raise ImportError(
            "transport_loss needs PyTorch, which comes with the 'torch' extra. Without it, an "
            "estimator's cost_gradient() gives the derivatives in the points."
        ) from error
    from .autograd import differentiable_loss

    loss, notices = differentiable_loss(estimator, points, weights, cost_tensor)
    for notice in notices:
        warn(*notice)
    return loss
