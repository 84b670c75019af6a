"""Column generation: the unregularised optimum as a sparse plan, without the whole LP."""

from collections.abc import Sequence

import numpy as np

from skmpot._arrays import FORBIDDEN, Array
from skmpot._parts import Part, SparsePart
from skmpot._solvers.certificate import Dual, certify, tighten
from skmpot._solvers.problem import MASS_TOLERANCE, InfeasibleError, Problem
from skmpot._solvers.progress import Progress
from skmpot._solvers.rounding.gluing import glue
from skmpot._solvers.rounding.patching import round_within
from skmpot._structures.tree.edge_master import EdgeMaster

from .master import Master, TupleMaster, Vertex

_SAMPLES_PER_POINT = 4
_IDLE_ROUNDS = 4


def generate_columns(
    problem: Problem, progress: Progress, potentials: Sequence[Array], tuples: Array, eta: float
) -> None:
    """Improve ``progress`` until its gap closes, from ``potentials`` good to about ``eta``.

    The duals stay in a box around the best ones so far: left free they swing, and stall.
    """
    cost = problem.cost
    centre = _bounded(problem, progress, potentials)
    master = EdgeMaster(problem) if cost.edges() and not cost.adaptive else TupleMaster(problem)
    master.add(tuples)
    if cost.adaptive and len(tuples) and not progress.is_closed:
        _solve_freely(problem, progress, master, centre)
    if not progress.is_closed:
        master.add(cost.cheapest(centre.shifted()))
    # The box keeps long tuples from becoming feasible, so a plan is sought outside it too.
    rounds_per_free_solve = 4 if cost.adaptive else 10
    width, growth, idle, overused = 2 * eta, 4.0, 0, 0
    while not (progress.is_closed or (progress.parts and not progress.remaining)):
        width, cost_before = max(width, 16 * centre.resolution), progress.cost
        vertex = master.solve(centre, width)
        _offer(problem, progress, master, vertex, centre)
        overused = overused + 1 if vertex.overuse > MASS_TOLERANCE else 0
        if overused == rounds_per_free_solve:
            overused = 0
            _solve_freely(problem, progress, master, centre)
        if cost.adaptive:
            cost.adapt(vertex.part.heaviest(2 * cost.hub_size))
        may_widen = False
        if cost.auditable and not progress.is_closed:
            dual = _bounded(problem, progress, vertex.dual.shifted())
            # The box is too narrow if the LP's promise holds, or is small beside the gap.
            promise = vertex.dual.bound - centre.bound
            may_widen = (
                dual.bound - centre.bound > promise / 2 or 4 * promise < progress.gap < np.inf
            )
            centre = max(centre, dual, key=lambda dual: dual.bound)
        progress.count(0.0, vertex.overuse)
        progress.record_check()
        if progress.is_closed:
            break
        added = master.add(cost.cheapest(vertex.dual.shifted()), vertex.dual, width)
        idle = 0 if added else idle + (not vertex.is_boxed_in)
        has_stalled = idle >= _IDLE_ROUNDS
        if not cost.auditable and not overused:  # no bound will tell when to stop
            gain = cost_before - progress.cost
            has_stalled = gain <= max(0.1 * progress.target(progress.cost), 1e-5 * progress.cost)
        if has_stalled and progress.parts:
            break
        if vertex.is_boxed_in and not (added and progress.remaining):
            width, growth = width * growth, min(growth**2, 1e3)
        elif vertex.is_boxed_in and may_widen:
            width *= 3
        elif not added:
            width, growth = width / 100, 4.0  # what is left hides below the LP's tolerance
        if width > FORBIDDEN / 1e10:
            raise InfeasibleError
    progress.record_check()


def near_optimum(
    problem: Problem, potentials: Sequence[Array], tuples: Array, eta: float
) -> tuple[SparsePart, float]:
    """A sparse plan within a tenth of ``eta`` of the optimum, and its cost."""
    progress = Progress(problem, rtol=0.0, atol=0.1 * eta, max_iter=100)
    generate_columns(problem, progress, potentials, tuples, eta)
    (part,) = progress.parts
    assert isinstance(part, SparsePart)
    return part, progress.cost


def likely_tuples(problem: Problem, part: Part, n: int | None = None) -> Array:
    """A sample from a nearly optimal ``part``."""
    cost, m = problem.cost, len(problem.weights)
    if not part.marginals()[0].sum() > 0:
        return np.empty((0, len(cost.axes)), dtype=np.intp)
    # A tuple gives a column to each edge of a tree.
    n_columns = _SAMPLES_PER_POINT * (2 * max(cost.axes) if cost.edges() else sum(cost.shape))
    return cost.with_hub(part.sample(n or n_columns, np.random.default_rng(0))[:, :m])


def hub_plan(problem: Problem, part: Part, potentials: Sequence[Array], eta: float) -> SparsePart:
    """A feasible plan for an adaptive cost: each measure is matched with the hub in ``part``.

    With many measures, tuples drawn at random hardly ever combine into one.
    """
    hub, m = part.marginals()[-1], len(problem.weights)
    if not hub.sum() > 0:
        return SparsePart(problem.cost.shape, np.empty((0, m), dtype=np.intp), np.empty(0))
    drawn = part.sample(2 * (len(hub) + max(problem.cost.shape)), np.random.default_rng(0))
    plans = []
    for _, k, spoke in problem.cost.edges():
        edge = Problem(spoke, [hub / hub.sum(), problem.weights[k]])
        plan, _ = near_optimum(edge, [np.zeros(len(hub)), potentials[k]], drawn[:, [m, k]], 5 * eta)
        plans.append((m, k, plan.tuples, plan.masses))
    glued = glue((*problem.cost.shape, len(hub)), plans)
    return SparsePart(problem.cost.shape, glued.tuples[:, :m], glued.masses).merged()


def _solve_freely(problem: Problem, progress: Progress, master: Master, centre: Dual) -> None:
    """Offer the best plan on the tuples so far, from a box too wide to bind."""
    width = max(problem.scale.random, 16 * centre.resolution)
    _offer(problem, progress, master, master.solve(centre, width), centre)


def _bounded(problem: Problem, progress: Progress, potentials: Sequence[Array]) -> Dual:
    """The improved potentials; ``progress`` gets their bound where it is a proof."""
    if not problem.cost.auditable:
        return tighten(problem, potentials)
    enough = -np.inf  # the next round improves the bound anyway, unless an audit is needed
    if problem.cost.adaptive:
        enough = progress.cost - progress.target(progress.cost) if progress.parts else np.inf
    dual = certify(problem, potentials, enough, progress.target)
    progress.offer_dual(dual)
    return dual


def _offer(
    problem: Problem, progress: Progress, master: Master, vertex: Vertex, centre: Dual
) -> None:
    assert centre.ranks is not None
    rounded = round_within(problem, vertex.part, centre.ranks)
    (part,) = rounded.parts
    assert isinstance(part, SparsePart)
    if len(part.tuples) <= sum(problem.cost.shape) + 1 or vertex.overuse <= MASS_TOLERANCE:
        progress.offer_plan([part], rounded.cost)
    if isinstance(rounded.patch, SparsePart) and not problem.cost.adaptive:
        master.add(rounded.patch.tuples)
