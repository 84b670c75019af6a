"""What a fit minimises, and its derivative in the weights.

That derivative is a point's potential. A fit leaves out the points of no weight, so theirs is found
here: it is the c-transform of the other measures' potentials, *on their points of some weight*.
"""

from typing import Any

import numpy as np
from scipy.special import logsumexp

from skmpot._transport.base import MASS_ROUNDING, BaseTransport
from skmpot._utils.arrays import FORBIDDEN, Array
from skmpot._utils.reporting import collected_warnings

from .empty_points import c_transforms, separate_c_transforms


def minimised_value(fit: BaseTransport) -> float:
    """The cost, with the entropy term at a given eta, and less the mass at its price."""
    value = fit.cost_
    if _is_smooth(fit):
        potentials, levels = _entropic_dual(fit)
        value = fit.s_ * sum(levels)
        for h, level, r in zip(potentials, levels, fit._measures.weights, strict=True):
            value += r @ (h - level)
    return float(value - (_price(fit) or 0.0) * fit.s_)


def weight_gradient(fit: BaseTransport, arguments: dict[str, Any]) -> list[Array]:
    """The derivative of `minimised_value` in each measure's weights; ``arguments`` are fit's."""
    if fit._problem["is_entropic"] and fit.max_cost is not None:
        raise ValueError(
            "With both max_cost and a given eta, the mass comes from another problem than the plan "
            "does, and there is no derivative in the weights. Use eta='auto', or s."
        )
    if getattr(fit, "n_atoms", None) is not None or getattr(fit, "init", None) is not None:
        raise ValueError(
            "With n_atoms or init, the potentials belong to the bound and not to the plan, so "
            "there is no derivative in the weights. Leave the number of atoms free, or fix the "
            "atoms with support=."
        )
    slopes, mass_price = [f.copy() for f in fit.potentials_], fit.mass_price_
    if _is_smooth(fit):
        potentials, levels = _entropic_dual(fit)
        slopes, mass_price = list(map(np.subtract, potentials, levels)), sum(levels)
    if not all(r.all() for r in fit._measures.weights):
        _fill_empty_points(slopes, mass_price, fit, arguments)
    if _price(fit) is not None or fit._problem["absolute_s"]:
        return slopes
    # s follows the smallest total. Measures that tie for it share the derivative, as in torch.amin.
    totals, smallest = fit._measures.totals, fit._measures.smallest_total
    is_smallest = (totals > 0) & (totals <= smallest * (1 + MASS_ROUNDING))
    through_s = mass_price * fit.s_ / smallest * is_smallest / is_smallest.sum()
    return list(map(np.add, slopes, through_s))


def _fill_empty_points(
    slopes: list[Array], mass_price: float, fit: BaseTransport, arguments: dict[str, Any]
) -> None:
    """New mass at an empty point joins its best tuple, or is left out if that costs less."""
    weights, eta = fit._measures.weights, fit.eta_ if _is_smooth(fit) else 0.0
    with collected_warnings():  # the fit has issued them
        objective = fit._pose(arguments["X"], None, None, None, arguments.get("cost_tensor"))[2]
    factors = _entropy_factors(fit)
    potentials = [np.full(len(r), -np.inf) for r in weights]
    for F, f, r, factor in zip(potentials, slopes, weights, factors, strict=True):
        F[r > 0] = f[r > 0] + (eta * factor * np.log(r[r > 0] / fit.s_) if eta else 0.0)
    if _has_separate_entropy(fit):
        found = separate_c_transforms(objective, potentials, eta)
    else:
        found = c_transforms(objective, potentials, eta, fit)
    for k, least in found.items():
        slope, ceiling = least - factors[k] * mass_price, _cost_of_leaving_out(fit, k)
        if softness := eta * factors[k]:
            slope = -softness * np.logaddexp(-slope / softness, -ceiling / softness)
        slopes[k][weights[k] == 0] = np.minimum(slope, ceiling)
        # Mass that must move, and has no allowed tuple: inf would turn gradients into NaN.
        is_forbidden = slopes[k] >= FORBIDDEN / 2
        slopes[k][is_forbidden] = slopes[k][~is_forbidden].max()


def _cost_of_leaving_out(fit: BaseTransport, k: int) -> float:
    """The slope of mass that measure k does not send. It is 0 if some is left out already.

    If all of it moves, the slopes are for changes that keep its total, as normalised weights do.
    At a given mass, none can then be left out. At a price, the partners lose their match too.
    """
    if fit._may_skip or fit._measures.totals[k] > fit.s_ * (1 + MASS_ROUNDING):
        return 0.0
    if _price(fit) is None:
        return np.inf
    sides = enumerate(zip(fit.potentials_, fit._measures.weights, strict=True))
    return -float(sum(f[r > 0].max() for j, (f, r) in sides if j != k))


def _price(fit: BaseTransport) -> float | None:
    if fit.max_cost is None and fit.s is None and fit._may_skip:
        return fit.skip_cost / 2
    return fit.max_cost


def _is_smooth(fit: BaseTransport) -> bool:
    return fit._problem["is_entropic"] and fit.s_ > 0


def _has_separate_entropy(fit: BaseTransport) -> bool:
    return _is_smooth(fit) and getattr(fit, "entropy", "joint") == "separate"


def _entropy_factors(fit: BaseTransport) -> Array:
    """Each measure's entropy counts by its share if they are separate, and otherwise in full."""
    return fit._problem["shares"] if _has_separate_entropy(fit) else np.ones(len(fit.marginals_))


def _entropic_dual(fit: BaseTransport) -> tuple[list[Array], list[float]]:
    """Sinkhorn's potentials ``h``, and the measures' levels ``L``.

    In units of ``s``, they give the plan ``P = prod(r) * exp((sum(h) - C) / eta)``, and the mass
    left out ``u = r * exp((h - L) / eta)``. Then

        cost + eta * (sum(P * log(P / prod(r))) + sum(u * log(u / r))) = sum(r * (h - L)) + sum(L).

    With a separate entropy, the same holds for each measure's plan to the support, and its ``h``
    and ``L`` are returned times its share.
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
    factors = _entropy_factors(fit)
    return list(map(np.multiply, potentials, factors)), (factors * levels).tolist()
