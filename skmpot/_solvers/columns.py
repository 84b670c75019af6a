"""Column generation: the unregularised optimum as a sparse plan, without the whole LP."""

from collections.abc import Sequence

import numpy as np

from .._arrays import FORBIDDEN, Array
from .._parts import Part
from .certificate import Dual, certify, tighten
from .master import Master, Vertex
from .problem import InfeasibleError, Problem
from .progress import Progress
from .rounding import round_within

_SAMPLES_PER_POINT = 4
_IDLE_ROUNDS = 4
import os

DEBUG = os.environ.get("DBG")


def likely_tuples(problem: Problem, part: Part, n: int | None = None) -> Array:
    """A sample from a nearly optimal ``part``."""
    shape = problem.cost.shape
    if not part.marginals()[0].sum() > 0:
        return np.empty((0, len(problem.cost.axes)), dtype=np.intp)
    tuples = part.sample(n or _SAMPLES_PER_POINT * sum(shape), np.random.default_rng(0))
    return problem.cost.with_hub(tuples[:, : len(shape)])


def generate_columns(
    problem: Problem, progress: Progress, potentials: Sequence[Array], tuples: Array, eta: float
) -> None:
    """Improve ``progress`` until its gap closes, from ``potentials`` good to about ``eta``.

    The duals stay in a box around the best ones so far: left free they swing, and stall.
    """
    cost = problem.cost
    slack = max(progress.target(progress.dual.bound), 0.1 * eta) / 4
    centre = _bounded(problem, progress, potentials, slack)
    master = Master(problem)
    master.add(np.vstack([tuples, cost.cheapest(centre.shifted())]))
    width, growth, idle = 2 * eta, 4.0, 0
    while True:
        width = max(width, 16 * centre.resolution)
        import time

        t0 = time.time()
        vertex = master.solve(centre, width)
        t1 = time.time()
        cost_before = progress.cost
        _offer(problem, progress, master, vertex, centre)
        added, dual = 0, centre
        if not progress.is_closed:
            if cost.adaptive:
                cost.adapt(
                    vertex.part.tuples[:: 1 + len(vertex.part.tuples) // (2 * cost.hub_size)]
                )
            slack = max(progress.target(centre.bound), 0.1 * min(progress.gap, eta)) / 4
            dual = _bounded(problem, progress, vertex.dual.shifted(), slack)
        progress.count(0.0, vertex.overuse)
        progress.record_check()
        if DEBUG:
            print(
                f"round cost {progress.cost:.9g} lb {progress.dual.bound:.9g} this {dual.bound:.9g} lp {vertex.dual.bound:.9g} over {vertex.overuse:.2g} w {width:.2g} cols {len(master.tuples)} boxed {vertex.is_boxed_in} lp {t1 - t0:.2f} rest {time.time() - t1:.2f}"
            )
        if progress.is_closed or (progress.parts and not progress.remaining):
            return
        added = master.add(cost.cheapest(vertex.dual.shifted()), vertex.dual, width)
        if dual.bound > centre.bound or not cost.auditable:
            centre = dual
        if cost.auditable:
            is_idle = not added and not vertex.is_boxed_in
        else:
            is_idle = cost_before - progress.cost < 0.02 * progress.target(progress.cost)
        idle = idle + 1 if is_idle else 0
        if idle >= _IDLE_ROUNDS and progress.parts:
            return
        if vertex.is_boxed_in and not (added and progress.remaining):
            width, growth = width * growth, min(growth**2, 1e3)
        elif not added:
            width, growth = width / 100, 4.0  # what is left hides below the LP's tolerance
        if width > FORBIDDEN / 1e10:
            raise InfeasibleError


def _bounded(
    problem: Problem, progress: Progress, potentials: Sequence[Array], slack: float
) -> Dual:
    """The improved potentials; ``progress`` gets their bound where it is a proof."""
    if not problem.cost.auditable:
        return tighten(problem, potentials)
    enough = progress.cost - progress.target(progress.cost) if progress.parts else np.inf
    dual = certify(problem, potentials, enough, slack)
    progress.offer_dual(dual)
    return dual


def _offer(
    problem: Problem, progress: Progress, master: Master, vertex: Vertex, centre: Dual
) -> None:
    assert centre.ranks is not None
    rounded = round_within(problem, vertex.part, centre.ranks)
    (part,) = rounded.parts[:1]
    if len(part.tuples) <= sum(problem.cost.shape) + 1:
        progress.offer_plan([part], rounded.cost)
    if rounded.patch is not None:
        master.add(rounded.patch.tuples)
