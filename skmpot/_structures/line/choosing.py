"""The best masses to keep of some cells, and potentials that prove it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from skmpot._arrays import Array, ratio, sum_at
from skmpot._solvers.progress import Progress

from .band import Band, Courses
from .convex import PairTerms
from .interior import InteriorPoint
from .runs import Cells
from .staircase import Potentials, Staircase

_MOST_STEPS = 100  # of the interior-point method, which mostly takes 15 to 40
_SHARPNESS = 1e-5  # of its gap over the target, so that kept and dropped cells stand apart
_SNAP = 1e-4  # a cell this close to empty or full is taken to be so, if that costs no more


@dataclass(frozen=True)
class Choice:
    terms: PairTerms  # between the cells' centres
    cells: list[Cells]
    kept: list[Array]
    potentials: Potentials
    courses: Courses
    strayed: float  # the gap that comes from masses which left the band

    def kept_of_points(self) -> list[Array]:
        return [
            own.weights * own.spread(ratio(masses, own.masses))
            for own, masses in zip(self.cells, self.kept, strict=True)
        ]

    def potentials_of_points(self) -> Potentials:
        values, errors = [], []
        for k, own in enumerate(self.cells):
            strength = self.terms.strengths[k].sum()
            values.append(own.lift(self.potentials.values[k], strength, self.terms.is_squared))
            errors.append(own.spread(self.potentials.errors[k]))
        return Potentials(self.potentials.base, values, errors)


def choose(
    terms: PairTerms, cells: list[Cells], courses: Courses, reach: int, progress: Progress
) -> Choice:
    """Solve on the band within ``reach`` of the ``courses``."""
    terms = replace(terms, points=[own.centres for own in cells])
    weights = [own.masses for own in cells]
    band = Band(terms, courses, reach)
    solver = InteriorPoint(band, weights)
    gap, n_steps = np.inf, min(_MOST_STEPS, progress.remaining)
    cost = min(progress.cost, _cost_of(terms, solver.kept))
    # The target falls with the cost, by orders of magnitude once far points are dropped.
    while (wanted := _SHARPNESS * progress.target(cost)) < gap / 2:
        gap = wanted
        while n_steps and solver.step(gap):
            progress.count(0.0, 0.0)
            n_steps -= 1
        snapped, plain = (
            [_settled(masses, r, snap) for masses, r in zip(solver.kept, weights, strict=True)]
            for snap in (_SNAP, 0.0)
        )
        cost, kept = _cost_of(terms, snapped), snapped
        if (plain_cost := _cost_of(terms, plain)) + gap < cost:
            cost, kept = plain_cost, plain
    stairs, split = Staircase.of(kept), solver.split
    potentials = band.potentials(*split, stairs.tuples[stairs.middle])
    strayed = float(slacks(terms, stairs, potentials).sum())
    return Choice(terms, cells, kept, potentials, band.courses(split[0]), strayed)


def slacks(terms: PairTerms, stairs: Staircase, potentials: Potentials) -> Array:
    """What each tuple's mass costs beyond its potentials."""
    covered = potentials.base + sum_at(potentials.values, stairs.tuples)
    return stairs.masses * (terms.at(stairs.tuples) - covered)


def _settled(masses: Array, weights: Array, snap: float) -> Array:
    """Empty or fill the cells that are within ``snap`` of that, and restore a total of 1."""
    masses = np.where(masses < snap * np.minimum(weights, masses.max()), 0.0, masses)
    masses = np.where(masses > (1 - snap) * weights, weights, masses)
    missing = 1 - masses.sum()
    if abs(missing) < 1e-14:
        return masses
    room = weights - masses if missing > 0 else masses
    for usable in (room * ((masses > 0) & (masses < weights)), room):
        if usable.sum() >= abs(missing):
            return masses + missing * (usable / usable.sum())
    return weights


def _cost_of(terms: PairTerms, kept: Sequence[Array]) -> float:
    stairs = Staircase.of(kept)
    return float(stairs.masses @ terms.at(stairs.tuples))
