"""Two measures on a list of arcs."""

import numpy as np

from skmpot._arrays import Array

from . import simplex
from .basis import Arcs, Basis, Matching

_MASS_TOLERANCE = 1e-10  # the share of the mass that may fail to fit


class NoMatchingError(ValueError):
    """The allowed pairs cannot carry the mass."""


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
    basis = Basis(a, b, np.inf if mass is None else float(mass))
    rows, columns = (np.require(index, np.intp, "CW") for index in (rows, columns))
    costs = np.require(costs, float, "CW")
    arcs = basis.arcs(rows, columns, costs, first_offer(costs, price, start))
    if start is not None and basis.adopt(start.basis):
        basis.take_costs(arcs, simplex.offer_above(arcs.costs[-1], start.resolution))
    settle(basis, arcs, may_rise=price is None)
    return checked(basis.matching(), allow_less or price is not None)


def first_offer(costs: Array, price: float | None, start: Matching | None) -> float:
    """A price to begin with. It rises from below, since one that is too high eats digits."""
    if price is not None:
        return float(price)
    return 0.0 if start is None else simplex.offer_above(start.price, 0.0)


def settle(basis: Basis, arcs: Arcs, may_rise: bool) -> None:
    """Optimise on ``arcs``, and raise the price until all the mass that fits is matched."""
    basis.optimise(arcs)
    while may_rise and basis.is_short:
        rise = simplex.least_rise(basis.links, basis.values, *arcs)
        if rise == np.inf:
            return
        arcs.costs[-1] = simplex.offer_above(arcs.costs[-1] + rise, basis.tolerance)
        basis.optimise(arcs)


def checked(matching: Matching, allow_less: bool) -> Matching:
    """``matching``, if it has the mass that was asked for."""
    wanted = matching.basis.mass
    if matching.basis.is_short and not allow_less:
        if matching.mass < wanted * (1 - _MASS_TOLERANCE):
            raise NoMatchingError(
                f"The allowed pairs carry a mass of at most {matching.mass:.9g}, not {wanted:.9g}."
            )
    return matching
