"""How long to alternate, and with how many atoms: each level rests, and is split into the next."""

import numpy as np

from skmpot._solve.common.problem import Problem
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.rounding import fill_in_order
from skmpot._utils.arrays import Array

from .cost import FreeSupportCost
from .star import Star

_GROWTH = 4  # of the atoms from level to level: more saves levels, but each needs more passes
_FEWEST_ATOMS = 8  # on the first level; fewer would not make a pass any quicker
_ATOMS_PER_POINT = 5  # of an average measure; twice as many lower the cost by under 1%
_SPARE_ATOMS = 600  # beyond an average measure's points, at most; large measures gain less by them
_REST = 0.3  # share of the target gap that a pass must gain to be followed by another
_LAST_REST = 0.03  # the same on the last level of `n_atoms`, since nothing follows it
_LEAST_RTOL = 1e-3  # relative gap; more passes alone never reach a smaller one
_SHED = (0.25, 0.08, 0.025)  # shares of the mass to try dropping at a price, each while it pays


def most_atoms(shape: tuple[int, ...]) -> int:
    n = sum(shape) / len(shape)
    return int(min(_ATOMS_PER_POINT * n, n + _SPARE_ATOMS))


def alternate(problem: Problem[FreeSupportCost], progress: Progress) -> Star:
    """Offer the plan of each level, until more atoms would gain little."""
    star, counts = Star.of_one_atom(problem), _levels(most_atoms(problem.cost.shape))
    try:
        offer(star, progress)
        for count in counts:
            star, _ = _rested(star.split(count), progress, _REST)
            is_fine = star.scatters.sum() <= _REST * _tolerance(star, progress)
            if is_fine or count in counts[-2:]:  # coarse atoms mix what pays and what does not
                star = _shed(star, progress)
            if count == counts[-1] or is_fine or not progress.remaining:
                break
            if progress.is_watching(problem):
                progress.keep_spare(*star.paying().plan())
    finally:  # also once the time is up
        offer(star, progress)
    return star


def place_atoms(
    problem: Problem[FreeSupportCost], progress: Progress, n_atoms: int, init: Array | None
) -> tuple[Star, bool]:
    """Offer a plan on atoms of equal mass; also return whether they came to rest."""
    star, unit = Star.of_one_atom(problem), 1 / n_atoms
    try:
        if init is None:
            for count in _levels(n_atoms)[:-1]:
                star, _ = _rested(star.halved(unit, count), progress, 1 / _REST)
            star = _pass(star.halved(unit, n_atoms), progress, leaves_out=True)
        else:
            star = Star.matched_with(problem, init, np.full(n_atoms, unit))
            progress.count(0.0, 0.0)
        star = _shed(star, progress, unit)
        star, is_at_rest = _rested(star, progress, _LAST_REST, leaves_out=False)
    finally:
        if np.ptp(star.masses) > unit / 2 or star.masses[0] > 1.5 * unit:  # cut short
            star = star.halved(unit, n_atoms)
        offer(star, progress)
    return star, is_at_rest


def offer(star: Star, progress: Progress) -> None:
    progress.offer_plan(*star.paying().plan())
    progress.record_check()


def _levels(n_atoms: int) -> list[int]:
    counts = [n_atoms]
    while counts[0] >= _GROWTH * _FEWEST_ATOMS:
        counts.insert(0, counts[0] // _GROWTH)
    return counts


def _tolerance(star: Star, progress: Progress) -> float:
    """The target gap at this star's cost, as a squared distance."""
    strength, mass = star.problem.cost.strength, float(star.masses.sum())
    target = progress.target(strength * star.cost + star.problem.cost_of_unmatched(mass), mass)
    return max(target / strength, _LEAST_RTOL * star.cost)


def _pass(star: Star, progress: Progress, leaves_out: bool) -> Star:
    if not progress.remaining:
        return star
    star = star.rematched(leaves_out)
    progress.count(0.0, 0.0)
    return star


def _rested(
    star: Star, progress: Progress, share: float, leaves_out: bool = True
) -> tuple[Star, bool]:
    """Pass over the measures until that gains less than this share of the target gap."""
    while progress.remaining:
        before, star = star.cost, _pass(star, progress, leaves_out)
        if before - star.cost <= share * _tolerance(star, progress):
            return star, True
    return star, False


def _shed(star: Star, progress: Progress, unit: float | None = None) -> Star:
    """At a price, drop the costliest mass for as long as that pays; whole atoms of any ``unit``.

    Dropping saves at most the marginal cost, and only a new pass tells how much.
    """
    price = star.problem.highest_price / star.problem.cost.strength

    def objective(star: Star) -> float:
        removable = 0.0 if unit else star.scatters.sum()  # by splitting the atoms later
        return star.cost - removable - price * star.masses.sum()

    for share in _SHED if price < np.inf else ():
        while progress.remaining:
            costs = star.marginal_costs()
            room = np.where(costs > price, star.masses, 0.0)
            dropped = fill_in_order(room, -costs - star.costs, share * star.masses.sum())
            is_kept = dropped == 0
            if is_kept.all() or not is_kept.any():
                break
            trial = _pass(star.only(is_kept), progress, leaves_out=not unit)
            if objective(trial) >= objective(star):
                break
            star = trial
    return star
