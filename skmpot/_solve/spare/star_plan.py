"""A star, for many measures under squared distances whose method finds a good plan last.

Those methods are the line and the moving support. They close the gap, which a star cannot, but a
star is within a few percent of the optimum in a fifth of their time.
"""

from functools import partial

from skmpot._solve.common.problem import Problem
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.request import Candidate, Request
from skmpot._solve.common.settings import Settings
from skmpot._solve.to_gap.free_support.alternation import alternate
from skmpot._solve.to_gap.free_support.boxes import MOST_FEATURES
from skmpot._solve.to_gap.free_support.cost import FreeSupportCost, lists_tuples
from skmpot._solve.to_gap.free_support.method import free_support
from skmpot._solve.to_gap.limits import FEW_MEASURES

_SECONDS_PER_POINT = 2e-5  # until the first fair plan; only the order of magnitude matters


def schedule_star_plan(request: Request, progress: Progress, room: float) -> None:
    """Make one once time grows short, if it suits the request and fits in ``room`` bytes."""
    has_own_star = request.n_features > MOST_FEATURES or not lists_tuples(request.shape)
    if request.m <= FEW_MEASURES or has_own_star:
        return
    if (centred := free_support(request)) and centred.n_bytes <= room:
        seconds = _SECONDS_PER_POINT * sum(request.shape)
        progress.schedule(partial(_keep_star_plan, request, centred, progress), seconds)


def _keep_star_plan(request: Request, centred: Candidate, progress: Progress) -> None:
    cost = centred.build()
    assert isinstance(cost, FreeSupportCost)
    problem = Problem(cost, request.weights, price=request.price)
    spare = Progress(problem, Settings.gap_rtol, 0.0, Settings.max_iter)
    try:
        alternate(problem, spare)
    finally:  # the time may run out
        if spare.parts:
            progress.keep_spare(spare.parts, spare.transport_cost)
