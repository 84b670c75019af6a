"""Two measures on a list of arcs."""

from functools import partial

import numpy as np

from skmpot._arrays import Array

from . import simplex
from .arcs import least_rise
from .basis import Basis, Matching
from .wrap_up import wrap_up

_HEADROOM = 0.25  # over an earlier price: likely enough, and yet the potentials cannot swing far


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
    rows, columns = (np.require(index, np.intp, ["C", "W"]) for index in (rows, columns))
    costs = np.require(costs, float, ["C", "W"])
    basis, solve = Basis(a, b, mass), partial(solve_on_arcs, rows, columns, costs)
    solve(basis, price, start)
    matching = wrap_up(basis, price, allow_less, solve)
    if basis.has_weightless:
        matching.cover_weightless(rows, columns, costs)
    return matching


def solve_on_arcs(
    rows: Array,
    columns: Array,
    costs: Array,
    basis: Basis,
    price: float | None,
    start: Matching | None,
) -> None:
    """Make ``basis`` optimal. Without a price, raise the offer until no more mass fits."""
    arcs = basis.arcs(rows, columns, costs, np.inf if price is None else price)
    if price is None and start is None:
        arcs.costs[-1] = simplex.offer_above(arcs.costs[:-1].max(), 0.0)
    elif price is None and start is not None:
        arcs.costs[-1] = offer_near(start)
    if start is not None and basis.adopt(start.basis):
        basis.take_costs(arcs)
    basis.optimise(arcs)
    while price is None and basis.is_short:
        rise = least_rise(basis.links, basis.values, *arcs)
        if rise == np.inf:
            break
        arcs.costs[-1] = simplex.offer_above(arcs.costs[-1] + rise, basis.tolerance)
        basis.optimise(arcs)


def offer_near(start: Matching) -> float:
    """The first price to offer, after a like problem."""
    return start.price + (0.0 if start.basis.is_short else _HEADROOM * abs(start.price))
