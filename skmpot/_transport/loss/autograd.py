"""The loss as a node of PyTorch's graphs, in reverse mode, forward mode and ``torch.func``.

This is the only module that imports PyTorch. The transforms of ``torch.func`` wrap tensors, and
only a function's ``forward`` sees their values. So the fits run there.
"""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import torch
from torch import Tensor

from skmpot._utils.reporting import Notice, collected_warnings, warn

from .arguments import read_arguments
from .fits import Fits, Name

# torch.compile would trace into NumPy and Numba. With this it breaks the graph instead.
_not_compiled: Any = torch.compiler.disable(reason="transport_loss fits an estimator on the CPU")

_NO_SECOND_DERIVATIVES = (
    "transport_loss has no second derivatives: they would need the derivative of the plan. Use a "
    "method that takes gradients alone, such as Adam or L-BFGS."
)


@_not_compiled
def differentiable_loss(*arguments: Any) -> tuple[Tensor, list[Notice]]:
    """`transport_loss`, and its warnings, which would point at PyTorch if issued here."""
    fits = read_arguments(*arguments)
    given = {name: x for name, x in fits.inputs.items() if torch.is_tensor(x)}
    device = next((x.device for x in given.values()), None)
    dtypes = [x.dtype for x in given.values() if x.is_floating_point()]
    if device and any(map(torch.is_autocast_enabled, {"cpu", device.type})):
        dtypes.append(torch.float32)  # as for PyTorch's own losses
    dtype = reduce(torch.promote_types, dtypes or [torch.get_default_dtype()])
    # Weights that a batch shares are repeated, so that PyTorch sums their gradients.
    tensors = [
        x if name in fits.batched else x.expand((*fits.batch_shape, *x.shape))
        for name, x in given.items()
    ]
    call = _Call(fits, list(given), tensors[0].ndim if tensors else 0, dtype, device)
    with collected_warnings() as notices:
        loss = _Loss.apply(call, *tensors)
        if torch.is_grad_enabled():  # a derivative that does not exist is refused at the call
            for name, x in given.items():
                if x.requires_grad:
                    fits.gradient(name)
        if np.abs(fits.values).max(initial=0.0) > torch.finfo(dtype).max:
            warn(f"The loss overflows in {dtype}. Pass wider tensors, or call it under autocast.")
    return loss, list(dict.fromkeys(notices))


@dataclass(frozen=True)
class _Call:
    """What one call knows besides its tensors."""

    fits: Fits
    names: list[Name]  # of the tensors
    first_ndim: int  # of the first tensor, before torch.vmap adds axes to it
    dtype: torch.dtype  # of the loss
    device: torch.device | None


class _OverProblems(torch.autograd.Function):
    """A function of tensors whose leading axes run over problems."""

    @classmethod
    def vmap(cls, info: Any, axes: Any, call: Any, *tensors: Tensor) -> tuple[Tensor, int]:
        """The mapped axis becomes one more such axis."""
        stacked = [
            x.expand(info.batch_size, *x.shape) if axis is None else x.movedim(axis, 0)
            for x, axis in zip(tensors, axes[1:], strict=True)
        ]
        return cls.apply(call, *stacked), 0


class _Loss(_OverProblems):
    @staticmethod
    def forward(call: _Call, *tensors: Tensor) -> Tensor:
        mapped = tensors[0].shape[: tensors[0].ndim - call.first_ndim] if tensors else ()
        arrays = dict(zip(call.names, map(_values, tensors), strict=True))
        call.fits.solve(arrays, (*mapped, *call.fits.batch_shape))
        return torch.tensor(call.fits.values, dtype=call.dtype, device=call.device)

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
        context.call, *tensors = inputs
        context.save_for_backward(*tensors)
        context.save_for_forward(*tensors)
        context.set_materialize_grads(False)  # an input without a tangent needs no gradient
        context.shape = output.shape

    @staticmethod
    @_not_compiled
    def backward(context: Any, scale: Tensor | None) -> tuple[Tensor | None, ...]:
        tensors = context.saved_tensors
        products: list[Tensor | None] = [None] * len(tensors)
        for k, x in enumerate(tensors):
            if context.needs_input_grad[1 + k] and scale is not None:
                G = _Gradient.apply((context.call, k), *tensors)
                # Scaled before it is rounded to half precision, in which it may be 0.
                factors = scale.to(G).reshape(scale.shape + (1,) * (G.ndim - scale.ndim))
                products[k] = (factors * G).to(x.dtype)
        return None, *products

    @staticmethod
    @_not_compiled
    def jvp(context: Any, _: None, *tangents: Tensor | None) -> Tensor:
        call, slopes = context.call, []
        for k, tangent in enumerate(tangents):
            if tangent is not None:
                terms = tangent * _Gradient.apply((call, k), *context.saved_tensors)
                slopes.append(terms.flatten(len(context.shape)).sum(-1).to(call.device))
        return torch.stack(slopes).sum(0).to(call.dtype)


class _Gradient(_OverProblems):
    """The derivative in tensor k. As a constant, it would make second derivatives 0 in silence."""

    @staticmethod
    def forward(call_and_k: tuple[_Call, int], *tensors: Tensor) -> Tensor:
        call, k = call_and_k
        x = tensors[k]
        gradient = call.fits.gradient(call.names[k]).reshape(x.shape)
        dtype = torch.promote_types(x.dtype, torch.float32)
        return torch.tensor(gradient, dtype=dtype, device=x.device)

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
        pass

    @staticmethod
    def backward(context: Any, *_: Any) -> Any:
        raise RuntimeError(_NO_SECOND_DERIVATIVES)

    @staticmethod
    def jvp(context: Any, *_: Any) -> Any:
        raise RuntimeError(_NO_SECOND_DERIVATIVES)


def _values(tensor: Tensor) -> Any:
    tensor = tensor.detach().cpu()
    return (tensor.double() if tensor.is_floating_point() else tensor).numpy()
