"""A feasible dual point, and the lower bound that it proves."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skmpot._arrays import FORBIDDEN, Array, weighted_quantile

from .interfaces import Sweepable
from .problem import Problem, require_allowed


@dataclass(frozen=True)
class Dual:
    """``potentials <= 0`` with ``price + sum(potentials[k][v[k]]) <= C[v]`` for every tuple."""

    potentials: list[Array]
    price: float
    weights: Sequence[Array]
    resolution: float = 0.0  # what was taken off the price to cover rounding errors
    ranks: list[Array] | None = None  # the lower a point's, the cheaper it is to use

    @cached_property
    def bound(self) -> float:
        return self.price + float(sum(map(np.dot, self.potentials, self.weights)))

    def shifted(self) -> list[Array]:
        """Potentials that include the price."""
        return [f + self.price / len(self.potentials) for f in self.potentials]


def trivial_dual(problem: Problem) -> Dual:
    """No tuple costs less than the cheapest."""
    price = min(problem.least, FORBIDDEN)
    return Dual([np.zeros(len(r)) for r in problem.weights], price, problem.weights)


def certify(problem: Problem[Sweepable], potentials: Sequence[Array], enough: float) -> Dual:
    """Make any ``potentials`` feasible, and improve them unless the bound reaches ``enough``."""
    dual = tighten(problem, potentials)
    return dual if dual.bound >= enough else tighten(problem, dual.shifted())


def tighten(
    problem: Problem[Sweepable], potentials: Sequence[Array], may_rise: bool = True
) -> Dual:
    """Give each measure in turn its best potential. Feasible on the tuples that a sweep sees."""
    m = len(potentials)
    levels, ranks = [0.0] * m, [np.empty(0)] * m

    def update(k: int, g: Array) -> Array:
        ranks[k], g = g, g if may_rise else np.minimum(g, potentials[k])
        levels[k] = weighted_quantile(g, problem.weights[k], 1.0)
        require_allowed(levels[k])
        return np.minimum(g, levels[k])

    tight = problem.cost.sweep(potentials, 0.0, update)
    size = problem.scale.term + sum(float(np.abs(F).max()) for F in tight)
    resolution = float(4 * np.finfo(float).eps * size)
    lowered = [F - level for F, level in zip(tight, levels, strict=True)]
    return Dual(lowered, sum(levels) - resolution, problem.weights, resolution, ranks)


def dual_of(problem: Problem, potentials: Sequence[Array], size: float) -> Dual:
    """The dual of potentials that are feasible but for the rounding errors of ``size``."""
    levels = [
        weighted_quantile(F, r, 1.0) for F, r in zip(potentials, problem.weights, strict=True)
    ]
    size += problem.scale.term + sum(float(np.abs(F).max()) for F in potentials)
    resolution = float(len(levels) * np.finfo(float).eps * size)
    lowered = [np.minimum(F - level, 0.0) for F, level in zip(potentials, levels, strict=True)]
    return Dual(lowered, sum(levels) - resolution, problem.weights, resolution, list(potentials))
