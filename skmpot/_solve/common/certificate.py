"""A feasible dual point, and the lower bound that it proves."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skmpot._utils.arrays import FORBIDDEN, Array, running_sum, weighted_quantile

from .interfaces import Sweepable
from .problem import Problem, require_allowed


@dataclass(frozen=True)
class Dual:
    """``potentials <= 0`` with ``price + sum(potentials[k][v[k]]) <= C[v]`` for every tuple.

    By weak duality no plan of mass 1 costs less than `bound`. If ``price`` is at most a problem's
    own, the same bounds ``cost + problem.price * (1 - mass)`` for plans of any mass.
    """

    potentials: list[Array]
    price: float
    weights: Sequence[Array]
    resolution: float = 0.0  # what was taken off the price to cover rounding errors
    ranks: list[Array] | None = None  # the uncapped potentials: a low one marks a cheap point

    @cached_property
    def bound(self) -> float:
        return self.price + float(sum(map(np.dot, self.potentials, self.weights)))

    def shifted(self) -> list[Array]:
        """Potentials that include the price."""
        return [f + self.price / len(self.potentials) for f in self.potentials]


def trivial_dual(problem: Problem) -> Dual:
    """No tuple costs less than the cheapest."""
    price = min(problem.least, problem.highest_price, FORBIDDEN)
    return Dual([np.zeros(len(r)) for r in problem.weights], price, problem.weights)


def certify(problem: Problem[Sweepable], potentials: Sequence[Array], enough: float) -> Dual:
    """Make any ``potentials`` feasible, and improve them unless the bound reaches ``enough``."""
    dual = c_transform_dual(problem, potentials)
    return dual if dual.bound >= enough else c_transform_dual(problem, dual.shifted())


def c_transform_dual(
    problem: Problem[Sweepable], potentials: Sequence[Array], may_rise: bool = True
) -> Dual:
    """Replace each potential in turn by the c-transform of the others, capped at its best level.

    A measure's *level* is its share of the price, and the potential of the points it leaves out.
    The result is feasible on the tuples that a sweep sees, whatever ``potentials`` were.
    """
    m = len(potentials)
    levels, ranks = [0.0] * m, [np.empty(0)] * m
    if problem.price is not None:
        levels = best_levels(problem, potentials)
        potentials = list(map(np.minimum, potentials, levels))

    def update(k: int, g: Array) -> Array:
        ranks[k], g = g, g if may_rise else np.minimum(g, potentials[k])
        quantile = weighted_quantile(g, problem.weights[k], 1.0)
        levels[k] = min(quantile, problem.highest_level(k, levels))
        require_allowed(levels[k])
        return np.minimum(g, levels[k])

    tight = problem.cost.sweep(potentials, 0.0, update)
    size = problem.scale.term + sum(float(np.abs(F).max()) for F in tight)
    return _split(problem, tight, levels, 4 * size, ranks)


def dual_of(
    problem: Problem, potentials: Sequence[Array], size: float, *, covers_costs: bool = False
) -> Dual:
    """The dual of ``F`` with ``sum(F[k][v[k]]) <= C[v]``, but for rounding errors of ``size``.

    The rounding error of a typical cost is added, unless ``F`` already ``covers_costs``.
    """
    levels = best_levels(problem, potentials)
    capped = list(map(np.minimum, potentials, levels))
    size += 0.0 if covers_costs else problem.scale.term
    size += sum(float(np.abs(F).max()) for F in capped)
    return _split(problem, capped, levels, len(levels) * size, list(potentials))


def best_levels(problem: Problem, potentials: Sequence[Array]) -> list[float]:
    """The ``L`` that maximise the bound ``sum(L[k] + r[k] @ minimum(F[k] - L[k], 0))``.

    Each is a quantile of its potential, and all at the same mass: 1, or the smaller one at which
    they sum to the problem's price.
    """
    pairs = list(zip(potentials, problem.weights, strict=True))
    levels = [weighted_quantile(F, r, 1.0) for F, r in pairs]
    if sum(levels) <= problem.highest_price:
        return levels
    orders = [F.argsort() for F in potentials]
    reached = [running_sum(r[order]) for (_, r), order in zip(pairs, orders, strict=True)]

    def quantiles(mass: float) -> Array:
        places = (min(sums.searchsorted(mass), len(sums) - 1) for sums in reached)
        values = [F[order[i]] for F, order, i in zip(potentials, orders, places, strict=True)]
        return np.minimum(values, np.minimum(levels, FORBIDDEN))

    masses, price = np.sort(np.concatenate(reached)), problem.highest_price
    first = bisect_left(masses, True, hi=len(masses) - 1, key=lambda t: quantiles(t).sum() > price)
    low, high = quantiles(masses[max(first - 1, 0)]), quantiles(masses[first])
    if low.sum() < price < high.sum():
        low += (high - low) * ((price - low.sum()) / (high.sum() - low.sum()))
    return low.tolist()


def _split(
    problem: Problem, capped: Sequence[Array], levels: list[float], size: float, ranks: list[Array]
) -> Dual:
    """Move the levels out of the potentials, and into the price."""
    resolution = float(np.finfo(float).eps * size)
    lowered = [F - level for F, level in zip(capped, levels, strict=True)]
    price = min(sum(levels) - resolution, problem.highest_price)
    return Dual(lowered, price, problem.weights, resolution, ranks)
