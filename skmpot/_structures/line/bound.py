"""The lower bound that feasible potentials on a line prove."""

import numpy as np

from skmpot._arrays import Array, weighted_quantile
from skmpot._solvers.certificate import Dual
from skmpot._solvers.problem import Problem

from .cost import LineCost
from .staircase import ROUNDING, Potentials

_WEIGHTLESS = 1e-13  # points this light in all do not set a level, however far they lie


def capped(
    problem: Problem[LineCost], weights: list[Array], potentials: Potentials
) -> tuple[Dual, list[float]]:
    """Cap each potential at the level below which its points weigh 1; return the levels too."""
    levels, lowered, size, lost = [], [], abs(potentials.base), 0.0
    for k, (F, r) in enumerate(zip(potentials.values, weights, strict=True)):
        if problem.is_full[k]:
            levels.append(float(F.max(where=r > _WEIGHTLESS / len(r), initial=-np.inf)))
        else:
            levels.append(weighted_quantile(F, r, 1.0))
        lowered.append(np.empty(len(F)))
        lowered[k][problem.cost.orders[k]] = np.minimum(F - levels[k], 0.0)
        size += abs(levels[k]) - lowered[k].min()
        lost += float(np.where(levels[k] > F, r, 0.0) @ potentials.errors[k])
    price = potentials.base + sum(levels) - ROUNDING * size
    return Dual(lowered, price, problem.weights, ROUNDING * size + lost), levels
