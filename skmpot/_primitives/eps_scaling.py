"""The schedule of eps-scaling: solve at a large eta, and go on from there at ever smaller ones.

Sinkhorn needs about ``error of the potentials / eta`` sweeps, and a stage leaves an error of about
its own eta. So falls by a bounded factor keep every stage short: Schmitzer (2019), "Stabilized
sparse scaling algorithms for entropy regularized transport problems". The goal depends on the cost,
which is only known on the way, so each stage names it anew.
"""

from math import ceil, log

FACTOR = 3.5  # the most that eta falls in a stage: larger takes fewer stages, of more sweeps each
LEAST_FACTOR = 1.3  # a smaller fall is not worth a stage


def next_eta(eta: float, goal: float, factor: float = FACTOR) -> float:
    """The first of the fewest equal falls, by at most ``factor``, that end at ``goal``."""
    if eta <= factor * goal:
        return goal
    if eta > factor**3 * goal:  # so far off, the goal is only a guess
        return eta / factor
    return eta * (goal / eta) ** (1 / ceil(log(eta / goal, factor)))


def has_reached(eta: float, goal: float) -> bool:
    return eta <= LEAST_FACTOR * goal
