"""From an optimal basis to the answer."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skmpot._arrays import Array

from .basis import Basis, Matching

_MASS_TOLERANCE = 1e-10  # the share of the mass that may fail to fit
# In units of the resolution: a cost below the first has too few digits; above the second, plenty.
_BLURRED, _SHARP = 1e6, 1e9

Match = Callable[..., Matching]


class NoMatchingError(ValueError):
    """The allowed pairs cannot carry the mass."""


def wrap_up(basis: Basis, price: float | None, allow_less: bool, match: Match) -> Matching:
    """The matching of ``basis``. ``match(a, b, **goal)`` solves anew on the same costs.

    A huge price, or huge costs in use, hide the differences among the other costs. The part of
    the plan on those is then matched again by itself. Its cost can only fall, so the dual stands.
    """
    matching = basis.matching()
    falls_short = basis.is_short and matching.mass < basis.mass * (1 - _MASS_TOLERANCE)
    if falls_short and price is None and not allow_less:
        raise NoMatchingError(
            f"The allowed pairs carry a mass of at most {matching.mass:.9g}, not {basis.mass:.9g}."
        )
    sizes = np.abs(matching.costs)
    blur = _BLURRED * matching.resolution
    is_price_blurred = price is not None and abs(price) < blur
    if 10 * np.count_nonzero(sizes[sizes < blur]) <= len(sizes) and not is_price_blurred:
        return matching
    is_huge = sizes > _SHARP * matching.resolution
    if not (is_huge.any() or (falls_short and not is_price_blurred)):
        return matching
    a, b = (
        _room(basis.a, matching.rows, matching.masses, is_huge),
        _room(basis.b, matching.columns, matching.masses, is_huge),
    )
    mass = float(matching.masses[~is_huge].sum())
    if price is not None and is_huge.any():
        rest = match(a, b, mass=max(mass, basis.mass - matching.masses[is_huge].sum()), price=price)
    else:
        rest = match(a, b, mass=mass, allow_less=True)
    return _joined(matching, is_huge, rest)


def _room(weights: Array, points: Array, masses: Array, is_held: Array) -> Array:
    """What the held masses leave of each weight, free of rounding errors in either direction."""
    held, free = (np.bincount(points, masses * own, len(weights)) for own in (is_held, ~is_held))
    return np.maximum(np.where(held < weights * (1 - 1e-12), weights - held, 0.0), free)


def _joined(matching: Matching, is_held: Array, rest: Matching) -> Matching:
    rows, columns, masses, costs = (
        np.concatenate([getattr(matching, name)[is_held], getattr(rest, name)])
        for name in ("rows", "columns", "masses", "costs")
    )
    _, first, place = np.unique(
        rows.astype(np.int64) * len(matching.g) + columns, return_index=True, return_inverse=True
    )
    masses = np.bincount(place, masses)
    return replace(
        matching, rows=rows[first], columns=columns[first], masses=masses, costs=costs[first]
    )
