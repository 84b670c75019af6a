"""Three or more measures: lower eta and refine the cells together, until the gap is met."""

from collections.abc import Sequence

import numpy as np

from skmpot._arrays import Array
from skmpot._parts import SparsePart
from skmpot._solvers.problem import Outcome, Problem, Settings, Start
from skmpot._solvers.progress import Progress
from skmpot._structures.free_hub.cost import FreeHubCost
from skmpot._structures.free_hub.method import FreeHubMethod

from .boxes import Landscape
from .cells import Cells
from .cost import PooledCost
from .hub import Hub
from .pairs import capped
from .pool import AIM, Pool
from .search import Targets
from .spokes import TOLERANCE

_MOST_POINTS_UNPOOLED = 600  # distinct ones, in all: between so few, an LP is surer than Sinkhorn
_CELL_EXTENT = 8.0  # in eta; larger cells are fewer, but Sinkhorn is slow between them
_LEAST_COOLING, _COOLING = 1.4, 3.0  # of eta from one level to the next
_EASY_SWEEPS, _EASY_COOLING = 6, 30.0  # single points that settle so soon are hardly blurred
_FEWEST_CELLS = 600  # of the largest measure, whatever the gap: they keep maps sharp
_MOST_CELLS = 330_000  # in all; a level of them takes about a minute and a gigabyte
_CELL_BYTES = 3000  # at the peak, mostly for a cell's kernels
_MOSTLY_BLUR = 5.0  # in eta: Sinkhorn's cost is about this low even where the optimum is 0
_SLACK, _SAG = 0.02, 0.15  # shares of the gap given up in the searches and in the boxes
_MOST_BOXES = 1_000_000  # of one size; beyond, the proof settles for a weaker bound
_LEAST_GAIN, _MOST_STALLS = 0.85, 3  # so many checks in a row that leave this much gap end it
_HOPELESS_ERROR = 10 * TOLERANCE  # a lower eta will not settle either, so it is time to check

_TOO_FINE = "The gap asked for is finer than cells can resolve; progress ended", "Set gap_atol"


def refine_many(
    problem: Problem[PooledCost], progress: Progress, settings: Settings, start: Start | None
) -> Outcome:
    pool, strength = Pool(problem, progress), problem.cost.strength
    if sum(map(len, pool.distinct)) <= _MOST_POINTS_UNPOOLED:
        return _solve_distinct(pool, settings)
    eta = max(own.extent for own in pool.hierarchies) or 1.0
    cells = [own.within(_CELL_EXTENT * eta) for own in pool.hierarchies]
    hub, stalls, was_finest = Hub.first(cells, pool.shares), 0, False
    hidden = problem.cost.n_features / 2  # the gap on the points for each unit of eta
    while True:
        pool.require_room(cells, _CELL_BYTES, settings)
        n_iter, hub = progress.n_iter, hub.settled(cells, pool.shares, eta, progress)
        is_finest = all(own.is_finest for own in cells)
        is_sharp = is_finest or max(map(len, cells)) >= _FEWEST_CELLS
        is_unknown = not progress.parts or is_finest > was_finest
        if is_sharp and is_unknown and hub.cost < _MOSTLY_BLUR * eta:
            _offer_plan(pool, cells, hub, eta)  # only a plan tells how low the cost is
        target = progress.target(min(strength * hub.cost, progress.cost)) / strength

        cooling = hidden * eta / (AIM * target) if is_sharp and target else np.inf
        is_easy = is_finest and progress.n_iter - n_iter <= _EASY_SWEEPS
        cooler = eta / np.clip(cooling, _LEAST_COOLING, _EASY_COOLING if is_easy else _COOLING)
        finer = [own.within(_CELL_EXTENT * cooler) for own in pool.hierarchies]
        is_last = not progress.remaining or sum(map(len, finer)) > _MOST_CELLS
        is_stuck = is_finest and hub.error > _HOPELESS_ERROR
        if not progress.is_closed and (is_last or is_stuck or AIM * cooling <= 1):
            before, precision = progress.gap, max(target, hidden * eta / _COOLING)
            cost, ranks = _offer_plan(pool, cells, hub, precision)
            bound = pool.offer_dual(_proved(pool, ranks, precision))
            hidden = (cost - bound) / (strength * eta)
            stalls = stalls + 1 if progress.gap >= _LEAST_GAIN * before else 0
        progress.record_check()
        if is_last or progress.is_closed or stalls == _MOST_STALLS:
            return Outcome(obstacle=_TOO_FINE)
        eta, cells, was_finest = cooler, finer, is_finest


def _solve_distinct(pool: Pool, settings: Settings) -> Outcome:
    """Where most points are copies of a few, solve the problem of those few."""
    whole, progress = pool.problem, pool.progress
    cost = FreeHubCost(pool.points, whole.cost.strength * pool.shares, pool.weights)
    problem = Problem(cost, pool.weights, lambda: whole.detail)

    def report(n_iter: int, eta: float, gap: float | None) -> None:
        progress.count(eta, 0.0)

    own = Progress(problem, AIM * progress.rtol, progress.target(0.0), progress.remaining, report)
    outcome = FreeHubMethod().to_vertex(problem, own, settings, None)
    (plan,) = own.parts
    assert isinstance(plan, SparsePart)
    pool.offer_plan(plan, pool.distinct, own.dual.potentials)
    pool.offer_dual(own.dual.shifted())
    progress.record_check()
    return Outcome(obstacle=outcome.obstacle)


def _offer_plan(
    pool: Pool, cells: Sequence[Cells], hub: Hub, precision: float
) -> tuple[float, list[Array]]:
    """Carry a hub's masses to all the points; return the cost and the points' ranks."""
    ranks = hub.lifted(pool.points, _SLACK * precision)
    return pool.offer_plan(hub.plan(cells, _SLACK * precision), cells, ranks), ranks


def _proved(pool: Pool, ranks: Sequence[Array], precision: float) -> list[Array]:
    """Potentials from ``ranks``, of which one is lowered until no reduced cost is below 0."""
    potentials, shares = list(map(capped, ranks, pool.weights)), pool.shares
    k, slack = int(shares.argmax()), _SLACK * precision
    ceiling, missed, corners, room = -3 * slack, 0.0, [], []
    landscape = Landscape(pool.points, pool.targets, shares, potentials, slack)
    for layer in landscape.layers(ceiling, _SAG * precision, _MOST_BOXES):
        is_open = layer.floors < ceiling
        missed = layer.floors.min(initial=missed, where=~is_open)
        # An open box that stays whole is covered by its corners, less the sag.
        own = layer.at_corners(is_open & ~layer.splits)
        corners.append(layer.corners[own])
        room.append(np.delete(layer.terms[:, own], k, axis=0).sum(axis=0) - layer.sag)
    if len(heights := np.concatenate(room)):
        search = Targets(np.vstack(corners)).under((missed - heights) / shares[k])
        highest = search(pool.points[k], 1, slack / shares[k])[2]
        potentials[k] = capped(np.minimum(potentials[k], highest), pool.weights[k])
    potentials[k] = potentials[k] + missed / shares[k]
    strengths = pool.problem.cost.strength * shares
    return [strength * f for strength, f in zip(strengths, potentials, strict=True)]
