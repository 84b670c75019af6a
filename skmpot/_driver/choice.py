"""Which structure and strategy serve a problem. The memory limit only chunks or refuses."""

from collections.abc import Sequence

from skmpot._arrays import Array
from skmpot._objectives import Objective
from skmpot._solvers.interfaces import Cost
from skmpot._solvers.outright import outright_or
from skmpot._solvers.problem import Settings
from skmpot._solvers.strategies import Method, Strategies, Strategy
from skmpot._structures.coarsening import CoarseningMethod
from skmpot._structures.dense.approx_mpot import approx_mpot
from skmpot._structures.dense.cost import DenseCost
from skmpot._structures.dense.offer import extensible_tensor, stored_tensor
from skmpot._structures.free_hub.cost import (
    FreeHubCost,
    UnauditedHubCost,
)
from skmpot._structures.free_hub.method import FreeHubMethod, UnauditedHubMethod
from skmpot._structures.free_hub.offer import free_hub_cost
from skmpot._structures.graph import method as graph
from skmpot._structures.graph.cost import GraphCost
from skmpot._structures.graph.offer import graph_cost
from skmpot._structures.grid.cost import GridCost, GridHubCost, grid_cost
from skmpot._structures.grid.method import GridHubMethod, GridMethod
from skmpot._structures.hub.cost import HubCost
from skmpot._structures.hub.method import HubMethod
from skmpot._structures.hub.offer import hub_cost
from skmpot._structures.line.cost import LineCost, line_cost
from skmpot._structures.line.method import solve_line
from skmpot._structures.listed.cost import ListedCost, ListedPairCost
from skmpot._structures.listed.method import ListedMethod, ListedPairMethod, match_listed
from skmpot._structures.listed.offer import listed_cost
from skmpot._structures.pair.cost import MatrixCost, matrix_cost
from skmpot._structures.pair.method import DensePairCost, DensePairMethod, PairMethod, match_exactly
from skmpot._structures.pooled.cost import PooledCost, PooledPairCost
from skmpot._structures.pooled.many_measures import refine_many
from skmpot._structures.pooled.offer import pooled_cost
from skmpot._structures.pooled.two_measures import refine_pair
from skmpot._structures.tree.cost import OneEdgeCost, TreeCost
from skmpot._structures.tree.offer import tree_cost
from skmpot._structures.tree.sharpening import SharpTreeMethod
from skmpot._structures.triangle.cost import TriangleCost
from skmpot._structures.triangle.offer import triangle_cost

# The first that takes the problem serves it. What none takes is stored as a tensor.
OFFERS = (
    listed_cost,
    line_cost,
    grid_cost,
    pooled_cost,
    matrix_cost,
    hub_cost,
    tree_cost,
    graph_cost,
    triangle_cost,
    free_hub_cost,
)

_PLAIN, _COARSENING, _TREE, _HUB = Method(), CoarseningMethod(), SharpTreeMethod(), HubMethod()
_PAIR, _DENSE_PAIR = PairMethod(), DensePairMethod()
_FREE_HUB, _UNAUDITED = FreeHubMethod(), UnauditedHubMethod()
_LISTED, _LISTED_PAIR = ListedMethod(), ListedPairMethod()
_GRID, _GRID_HUB = GridMethod(), GridHubMethod()

# At a given eta, by default, and for the exact solver or a free support. doc/method.rst shows it.
STRATEGIES: dict[type[Cost], Strategies] = {
    LineCost: Strategies(solve_line, solve_line, solve_line),
    GridCost: Strategies(_GRID.at_eta, _GRID.to_gap, _GRID.to_vertex),
    GridHubCost: Strategies(_GRID_HUB.at_eta, _GRID_HUB.to_gap, _GRID_HUB.to_vertex),
    DenseCost: Strategies(_PLAIN.at_eta, outright_or(_PLAIN.to_gap), outright_or(_PLAIN.to_vertex)),
    MatrixCost: Strategies(match_exactly, match_exactly, match_exactly),
    OneEdgeCost: Strategies(_PAIR.at_eta, _PAIR.to_gap, _PAIR.to_vertex),
    DensePairCost: Strategies(_DENSE_PAIR.at_eta, _DENSE_PAIR.to_gap, _DENSE_PAIR.to_vertex),
    TriangleCost: Strategies(
        _COARSENING.at_eta, outright_or(_COARSENING.to_gap), outright_or(_COARSENING.to_vertex)
    ),
    TreeCost: Strategies(_TREE.at_eta, _TREE.to_gap, _TREE.to_vertex),
    HubCost: Strategies(_HUB.at_eta, _HUB.to_gap, _HUB.to_vertex),
    FreeHubCost: Strategies(_FREE_HUB.at_eta, _FREE_HUB.to_vertex, _FREE_HUB.to_vertex),
    UnauditedHubCost: Strategies(_UNAUDITED.at_eta, _UNAUDITED.to_vertex, _UNAUDITED.to_vertex),
    GraphCost: Strategies(graph.at_eta, graph.to_gap, graph.to_gap),
    ListedCost: Strategies(_LISTED.at_eta, _LISTED.to_gap, _LISTED.to_vertex),
    ListedPairCost: Strategies(_LISTED_PAIR.at_eta, match_listed, match_listed),
    PooledPairCost: Strategies(refine_pair, refine_pair, refine_pair),
    PooledCost: Strategies(refine_many, refine_many, refine_many),
}


def choose_strategy(cost: Cost, settings: Settings) -> Strategy:
    if settings.solver == "approx_mpot":
        return approx_mpot
    row = STRATEGIES[type(cost)]
    if settings.given_eta is not None:
        return row.at_eta
    return row.to_vertex if settings.solver == "exact" or settings.sparse else row.to_gap


def choose_cost(objective: Objective, weights: Sequence[Array], settings: Settings) -> Cost:
    """The cost that computes ``objective`` best, or a refusal before anything is allocated."""
    if settings.solver == "approx_mpot":
        return DenseCost(extensible_tensor(objective, weights, settings))
    for offer in OFFERS:
        if cost := offer(objective, weights, settings):
            return cost
    kind = DensePairCost if len(weights) == 2 else DenseCost
    return kind(stored_tensor(objective, weights, settings))
