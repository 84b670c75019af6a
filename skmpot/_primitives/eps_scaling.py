"""The schedule of eps-scaling: solve at a large eta, and go on from there at ever smaller ones.

Sinkhorn needs about ``error of the potentials / eta`` sweeps, and a stage leaves an error of about
its own eta. So dividing by a bounded factor keeps stages short: Schmitzer (2019), "Stabilized
sparse scaling algorithms for entropy regularized transport problems". The goal depends on the cost,
which is only known on the way, so each stage passes it again.
"""

from math import ceil, log

FACTOR = 3.5  # the most that a stage divides eta by: larger means fewer stages, of more sweeps
LEAST_FACTOR = 1.3  # dividing eta by less is not worth a stage


def next_eta(eta: float, goal: float, factor: float = FACTOR) -> float:
    """One step of the shortest geometric sequence to ``goal``, of a ratio up to ``factor``."""
    if eta <= factor * goal:
        return goal
    if eta > factor**3 * goal:  # so far off, the goal is only a guess
        return eta / factor
    return eta * (goal / eta) ** (1 / ceil(log(eta / goal, factor)))


def eta_to_resume(gap: float, error: float, reach: float) -> float:
    """Where to start again, if a marginal ``error`` that sweeps do not reduce has left a ``gap``.

    Such an error is mass that waits for a potential to move far, and adds error * distance to the
    gap. A stage moves a potential by ``reach * eta``.
    """
    return gap / error / reach


def has_reached(eta: float, goal: float) -> bool:
    return eta <= LEAST_FACTOR * goal
