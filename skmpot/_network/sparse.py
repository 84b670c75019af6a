"""Two measures on a list of arcs."""

from functools import partial

import numpy as np

from skmpot._arrays import Array

from . import simplex
from .arcs import least_rise
from .basis import Basis, Matching
from .wrap_up import wrap_up


def match_arcs(
    rows: Array,
    columns: Array,
    costs: Array,
    a: Array,
    b: Array,
    *,
    mass: float | None = None,
    price: float | None = None,
    start: Matching | None = None,
    allow_less: bool = False,
) -> Matching:
    """The cheapest plan on the arcs that sends at most ``a`` and delivers at most ``b``.

    It has the given ``mass``, or else any mass and the least ``<costs - price, plan>``. Given
    both, it is the latter with at most that mass. Where the mass does not fit, ``allow_less``
    returns the cheapest plan of the most mass that does. ``start`` is an earlier answer, on any
    arcs and costs; it saves the most if the weights and the mass are the same.
    """
    basis = Basis(a, b, mass)
    rows, columns = (np.require(index, np.intp, ["C", "W"]) for index in (rows, columns))
    costs = np.require(costs, float, ["C", "W"])
    arcs = basis.arcs(rows, columns, costs, np.inf if price is None else price)
    if price is None:
        arcs.costs[-1] = (
            offer_near(start) if start else simplex.offer_above(arcs.costs[:-1].max(), 0.0)
        )
    if start is not None and basis.adopt(start.basis):
        basis.take_costs(arcs)
    basis.optimise(arcs)
    while price is None and basis.is_short:
        rise = least_rise(basis.links, basis.values, *arcs)
        if rise == np.inf:
            break
        arcs.costs[-1] = simplex.offer_above(arcs.costs[-1] + rise, basis.tolerance)
        basis.optimise(arcs)
    matching = wrap_up(basis, price, allow_less, partial(match_arcs, rows, columns, costs))
    if basis.has_weightless:
        matching.cover_weightless(rows, columns, costs)
    return matching


def offer_near(start: Matching) -> float:
    """A price that will likely match all the mass, and yet keeps the potentials from swinging."""
    return start.price + (0.0 if start.basis.is_short else 0.25 * abs(start.price))
