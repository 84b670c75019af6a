"""From an optimal basis to the answer."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skmpot._arrays import Array

from .basis import Basis, Matching

_MASS_TOLERANCE = 1e-10  # the share of the mass that may fail to fit
# In units of the resolution: a cost below the first has too few digits; above the second, plenty.
_BLURRED, _SHARP = 1e6, 1e9
_MOST_SCALES = 6  # of costs that are resolved one after another; rounding errors could go on

# solve(basis, price, start) makes a basis optimal, on the costs in hand.
Solve = Callable[[Basis, float | None, Matching | None], None]


class NoMatchingError(ValueError):
    """The allowed pairs cannot carry the mass."""


def wrap_up(basis: Basis, price: float | None, allow_less: bool, solve: Solve) -> Matching:
    """The matching of ``basis``, if it has the mass that was asked for."""
    matching = basis.matching()
    if price is None and not allow_less and _falls_short(matching):
        raise NoMatchingError(
            f"The allowed pairs carry a mass of at most {matching.mass:.9g}, not {basis.mass:.9g}."
        )
    return _sharpened(matching, price, solve, _MOST_SCALES)


def _falls_short(matching: Matching) -> bool:
    return matching.basis.is_short and matching.mass < matching.basis.mass * (1 - _MASS_TOLERANCE)


def _sharpened(matching: Matching, price: float | None, solve: Solve, n_scales: int) -> Matching:
    """A huge price, or huge costs in use, hide the differences among the other costs.

    The plan on those is then matched again by itself. Its cost can only fall, so the dual stands.
    """
    sizes, blur = np.abs(matching.costs), _BLURRED * matching.resolution
    is_price_blurred = price is not None and abs(price) < blur
    is_blurred = is_price_blurred or 10 * np.count_nonzero(sizes[sizes < blur]) > len(sizes)
    if not (is_blurred and n_scales):
        return matching
    basis, is_huge = matching.basis, sizes > _SHARP * matching.resolution
    mass = float(matching.masses[~is_huge].sum())
    if not is_huge.any():
        if is_price_blurred or not _falls_short(matching):
            return matching
        price = None  # it has done its part, which was to set the mass
    elif price is not None:
        mass = max(mass, basis.mass - matching.masses[is_huge].sum())
    rest = Basis(
        _room(basis.a, matching.rows, matching.masses, is_huge),
        _room(basis.b, matching.columns, matching.masses, is_huge),
        mass,
    )
    solve(rest, price, None)
    return _joined(matching, is_huge, _sharpened(rest.matching(), price, solve, n_scales - 1))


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
