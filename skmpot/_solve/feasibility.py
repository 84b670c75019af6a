"""The most mass that avoids the forbidden tuples, for the error that says that ``s`` is too large.

It is the mass of a problem at a price: every allowed tuple costs 0, and unmatched mass costs 1.
"""

from collections.abc import Callable
from dataclasses import replace
from decimal import ROUND_FLOOR, Context
from typing import Any

import numpy as np

from skmpot._core.matrices import PairMatrices
from skmpot._core.metric import Metric
from skmpot._core.objectives import Barycentric, Function, Objective, Pairwise, SparseTensor, Tensor
from skmpot._utils.arrays import FORBIDDEN, Array

MASS_RTOL = 1e-9  # to which the largest mass is found, and the digits that are shown


def with_zero_costs(objective: Objective) -> Objective | None:
    """The same forbidden tuples, with all others at cost 0. None if only overflow forbids any."""
    match objective:
        case SparseTensor():
            return SparseTensor(objective.costs * 0.0)
        case Tensor():
            return Tensor(_zeroed(objective.costs))
        case Function():
            return replace(objective, function=_zeroing(objective.function))
        case PairMatrices():
            metrics = {pair: _zeroed_metric(metric) for pair, metric in objective.metrics.items()}
            return replace(objective, metrics=metrics)
        case Pairwise(metric=metric) | Barycentric(metric=metric):
            if metric.is_lookup or not metric.is_named:
                return replace(objective, metric=_zeroed_metric(metric))
    return None


def _zeroed(costs: Array) -> Array:
    return np.where(costs < FORBIDDEN, 0.0, np.inf)


def _zeroing(function: Callable[..., Any]) -> Callable[..., Array]:
    return lambda *points, **options: _zeroed(np.asarray(function(*points, **options), float))


def _zeroed_metric(metric: Metric) -> Metric:
    if metric.skip_cost is not None:
        return _zeroed_metric(metric.ground).with_skipping(0.0)
    if callable(metric.function):
        return replace(metric, function=_zeroing(metric.function))
    return Metric.lookup(_zeroed(metric.options["matrix"]))


def describe_infeasible(s: float, largest: tuple[float, float] | None, total: float) -> str:
    """``largest`` has a mass that is feasible, and one that no plan exceeds."""
    fault = f"No plan of mass s={s:.9g} avoids the forbidden tuples (of cost inf, or above 1e150)."
    if largest is None:
        return f"{fault} Lower s, or allow more tuples."
    feasible, most = largest[0], min(largest[1], s)
    known = f"is {_rounded_down(feasible)}"
    if most - feasible > 10 * MASS_RTOL * total:
        known = f"is at most {most:.9g}, and at least {_rounded_down(feasible)}"
    if abs(total - 1) > MASS_RTOL and feasible:
        known += f", or {_rounded_down(feasible / total)} with relative_s=True"
    return f"{fault} The largest feasible s {known}. Lower s, or allow more tuples."


def _rounded_down(mass: float) -> str:
    """To nine digits, so that the user can pass it as it is. 0.6 less an ulp stays 0.6."""
    return f"{float(Context(9, ROUND_FLOOR).create_decimal_from_float(mass * (1 + 1e-11))):.9g}"
