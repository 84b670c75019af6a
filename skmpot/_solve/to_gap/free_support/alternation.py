"""How long to alternate, and with how many atoms: each level rests, and is split into the next."""

from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from skmpot._solve.common.problem import Problem
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.rounding import fill_in_order
from skmpot._solve.to_gap.limits import fair_rtol
from skmpot._utils.arrays import Array
from skmpot._utils.deadline import interruptible

from .cost import FreeSupportCost
from .star import Star

_GROWTH = 4  # of the atoms from level to level: more saves levels, but each needs more passes
_FEWEST_ATOMS = 8  # on the first level; fewer would not make a pass any quicker
_ATOMS_PER_POINT = 4  # of an average measure; twice as many lower the cost by under 1%
_SPARE_ATOMS = 600  # beyond an average measure's points, at most; large measures gain less by them
_MORE_BY_BOXES = 1.5  # times both in few dimensions, where the bound is tight enough to show it
_REST = 0.3  # share of the target gap that a pass must gain to be followed by another
_REST_BY_BOXES = 0.1  # the same in few dimensions
_REST_BY_SCATTER = 0.01  # the same before the last level, as a share of the scatter that it splits
_MOMENTUM = 0.5  # share of the atoms' last move that the next pass anticipates; 0.9 overshoots
_SEED_REST = 3.0  # the same on the levels that only give `n_atoms` their start
_LAST_REST = 0.01  # the same on the last level of `n_atoms`, since nothing follows it
_MOST_PASSES = 15  # on a level that is not the last of `n_atoms`; two to seven are usual
_LEAST_RTOL = 1e-3  # relative gap; more passes alone never reach a smaller one
_REGROWTHS = 10  # most rounds of new atoms at a price; each takes most of what the last one left
_SHED = (0.15, 0.05, 0.02)  # shares of the mass to try dropping at a price, each while it pays


def most_atoms(shape: Sequence[int], has_boxes: bool) -> int:
    n, more = sum(shape) / len(shape), _MORE_BY_BOXES if has_boxes else 1.0
    return int(min(more * _ATOMS_PER_POINT * n, n + more * _SPARE_ATOMS))


def alternate(
    problem: Problem[FreeSupportCost], progress: Progress, may_give_up: bool = False
) -> tuple[Star, bool]:
    """Offer a plan on as many atoms as are of use; also return whether they came to rest.

    Where the measures overlap by nearly the mass, the atoms creep, and a level does not rest. The
    caller then ``may_give_up`` at once, for a method that moves mass and not atoms. So it may
    where the scatter that the last level will leave exceeds a fair gap.
    """
    cost, star = problem.cost, Star.of_one_atom(problem)
    counts = _levels(most_atoms(cost.shape, cost.has_boxes))
    rest = _REST_BY_BOXES if cost.has_boxes else _REST
    try:
        for count in counts:
            if progress.is_watching(problem):
                progress.keep_spare(*star.paying().plan())
            least_gain = _REST_BY_SCATTER * star.scatters.sum() if count < counts[-1] else 0.0
            star = star.split(count)
            star, is_at_rest = _rested(star, progress, rest, _MOST_PASSES, least_gain, _MOMENTUM)
            if may_give_up and count in counts[-2:-1]:  # the last level is most of the work
                is_at_rest &= star.scatters.sum() / _GROWTH <= fair_rtol(cost.shape) * star.cost
            if not progress.remaining or (may_give_up and not is_at_rest):
                break
            is_fine = star.scatters.sum() <= _REST * _tolerance(star, progress)
            if is_fine or count in counts[-2:]:  # coarse atoms mix what pays and what does not
                star = _regrown(_shed(star, progress), progress)
            if is_fine:
                break
    finally:
        with interruptible(grace=np.inf):  # also once the time is up
            offer(star, progress)
    return star, is_at_rest


def place_atoms(
    problem: Problem[FreeSupportCost], progress: Progress, n_atoms: int, init: Array | None
) -> tuple[Star, bool]:
    """Offer a plan on atoms of equal mass; also return whether they came to rest."""
    with interruptible(grace=np.inf):  # no spare plan has these atoms
        star, unit = Star.of_one_atom(problem), 1 / n_atoms
    try:
        if init is None:
            for count in _levels(n_atoms)[:-1]:
                star, _ = _rested(star.halved(unit, count), progress, _SEED_REST, _MOST_PASSES)
            star = _pass(star.halved(unit, n_atoms), progress, leaves_out=True)
        else:
            star = Star.matched_with(problem, init, np.full(n_atoms, unit))
            progress.count(0.0, 0.0)
        star = _shed(_regrown(_shed(star, progress, unit), progress, unit), progress, unit)
        star, is_at_rest = _rested(star, progress, _LAST_REST, progress.remaining, leaves_out=False)
    finally:
        with interruptible(grace=np.inf):  # the time may end on a level of fewer atoms
            offer(star.halved(unit, n_atoms), progress)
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


def _pass(star: Star, progress: Progress, leaves_out: bool, lead: Array | float = 0.0) -> Star:
    if not progress.remaining:
        return star
    star = star.rematched(leaves_out, lead)
    progress.count(0.0, 0.0)
    return star


def _rested(
    star: Star,
    progress: Progress,
    share: float,
    most_passes: int,
    least_gain: float = 0.0,
    momentum: float = 0.0,
    leaves_out: bool = True,
) -> tuple[Star, bool]:
    """Make passes until one gains less than this share of the target gap, or ``least_gain``."""
    lead: Array | float = 0.0
    for _ in range(most_passes):
        if not progress.remaining:
            break
        before, star = star, _pass(star, progress, leaves_out, lead)
        lead = momentum * (star.atoms - before.atoms)
        if before.cost - star.cost <= max(share * _tolerance(star, progress), least_gain):
            star = min(star, before, key=attrgetter("cost"))  # the lead may overshoot
            return star, True
    return star, False


def _shed(star: Star, progress: Progress, unit: float | None = None) -> Star:
    """At a price, drop the costliest mass for as long as that pays; whole atoms of any ``unit``.

    Dropping saves at most the marginal cost, and only a new pass tells how much.
    """
    price = star.problem.highest_price / star.problem.cost.strength

    def lasting_costs(star: Star) -> Array:
        """Without what splitting the atoms will remove."""
        return star.costs if unit else star.costs - star.scatters.sum(axis=1) / star.masses

    for share in _SHED if price < np.inf else ():
        while progress.remaining:
            costs = lasting_costs(star)
            before = star.masses @ (costs - price)
            if (costs <= price).all():  # else strays would make every marginal cost look high
                costs = star.marginal_costs()
            room = np.where(costs > price, star.masses, 0.0)
            # The costliest half first, since the rest may pay once it is matched anew.
            mass = np.clip(room.sum() / 2 / star.masses.sum(), _SHED[-1], share) * star.masses.sum()
            is_kept = fill_in_order(room, -costs - star.costs, mass) == 0
            if is_kept.all() or not is_kept.any():
                break
            trial = _pass(star.only(is_kept), progress, leaves_out=True)
            if trial.masses @ (lasting_costs(trial) - price) >= before:
                break
            star = trial
    return star


def _regrown(star: Star, progress: Progress, unit: float | None = None) -> Star:
    """At a price, add atoms where the unused points pay: a dropped atom may have held good ones."""
    problem, grown, n = star.problem, star, len(star.masses)
    if problem.price is None or not progress.remaining:
        return star
    for _ in range(_REGROWTHS):
        before, grown = grown.masses.sum(), grown.with_paying_tuples()
        most_gain = (grown.masses.sum() - before) * problem.price / problem.cost.strength
        if most_gain <= _REST * _tolerance(star, progress):
            break
    if unit:  # as many whole atoms as the new mass makes
        atoms = grown.atoms[: n + int(grown.masses[n:].sum() / unit + 1e-9)]
        if len(atoms) == n:
            return star
        return Star.matched_with(problem, atoms, np.full(len(atoms), unit))
    return star if grown is star else _pass(grown, progress, leaves_out=True)
