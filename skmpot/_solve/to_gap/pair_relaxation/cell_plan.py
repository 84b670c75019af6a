"""A plan from the relaxation's cells, for a fit whose time may end before one on the points does.

Matching the cells takes a small part of that time. Sharing their plan out among their points adds
about the cells' width to each distance, which is little in few dimensions.
"""

import numpy as np

from skmpot._core.parts import SparsePart
from skmpot._primitives.multiscale import Cells, expand
from skmpot._solve.common.problem import AMPLE_WEIGHT, Problem
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.rounding import cost_of, trim
from skmpot._solve.to_gap.limits import MOST_QUADRATIC
from skmpot._utils.arrays import FORBIDDEN

from .chain import ChainFlow
from .cost import GraphCost
from .placement import Placement
from .relaxation import PairRelaxation
from .search import ReducedTerms

# Relative gap on the cells that is good enough, since their width adds more.
_RTOL = 0.05
# Rounds of pricing for a chain. From a rough relaxation it takes a dozen or two.
_ROUNDS = 30


def suits_cells(cost: GraphCost) -> bool:
    """Whether the points are coordinates in few dimensions, and a list of tuples is affordable."""
    is_small = len(cost.shape) <= MOST_QUADRATIC and not cost.has_support
    return is_small and ReducedTerms.needs_no_table(cost)


def keep_cell_plan(problem: Problem[GraphCost], progress: Progress, coarse: PairRelaxation) -> None:
    """Give ``progress`` a spare plan from a relaxation that is still on cells."""
    pooled, cells_of_points = coarse.cells()
    dual, on_cells = coarse.dual(), Progress(pooled, _RTOL, 0.0, _ROUNDS)
    on_cells.offer_dual(dual.of_tuples(pooled))
    if on_cells.is_closed:  # the price admits no tuple
        return
    if pooled.cost.path:
        ChainFlow(pooled, on_cells, dual, may_list_pairs=False).close_gap(coarse)
    plan = on_cells.parts[0] if on_cells.parts else Placement(pooled, on_cells).build(coarse, dual)
    assert isinstance(plan, SparsePart)

    cells, points, ranks = [], [], []
    for k, cell_of in enumerate(cells_of_points):
        X, centres, each = problem.cost.points[k], pooled.cost.points[k], np.arange(len(cell_of))
        weights, firsts = np.minimum(problem.weights[k], AMPLE_WEIGHT), each[: len(centres)]
        cells.append(Cells(firsts, cell_of, centres, pooled.weights[k], 0.0 * firsts, False))
        points.append(Cells(each, each, X, weights, 0.0 * each, True))
        ranks.append(np.abs(X - centres[cell_of]).sum(axis=1))  # a cell's strays stay behind
    plan = expand(plan, cells, points, np.full(len(cells), 1 / len(cells)), ranks)
    pays = problem.cost.at(plan.tuples) < min(problem.highest_price, FORBIDDEN)
    plan = SparsePart(plan.shape, plan.tuples[pays], plan.masses[pays])
    trim(plan, problem.weights)
    progress.keep_spare([plan], cost_of(problem, plan))
