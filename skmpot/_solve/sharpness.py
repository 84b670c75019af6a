"""How sharp a plan must be to keep the measures' shapes, however far apart they lie.

A share of the cost does not say: moving a measure away raises the cost and leaves the plan alone.
What tells one plan from another is the cost of letting two tuples swap their partners.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.spatial.distance import pdist

from skmpot._core.metric import PairCost
from skmpot._core.objectives import Barycentric, Function, Objective, Pairwise
from skmpot._utils.arrays import FORBIDDEN, Array
from skmpot._utils.sampling import draw

from .common.problem import Problem, SharpnessLimit
from .common.settings import Settings

_USUAL_RTOL = 1e-2  # a larger gap_rtol loosens every limit in proportion
_ETA_SHARE = 0.005  # of a swap's cost; at this eta a map loses up to 2% of the spread
_GAP_SHARE = 0.04  # of a swap's cost; at this gap a map loses as much
_ETA_SHARE_ON_SUPPORT = 0.1  # looser, since a map to a fixed support ends half-way
_GAP_SHARE_ON_SUPPORT = 0.2  # likewise
_PICTURE_ERROR = 0.035  # the L1 distance by which entropic smoothing may change a histogram

_N_POINTS = 64  # sampled from a measure; few, since the limits need only one digit
_N_SWAPS = 128  # sampled for each term
_N_TERMS = 4  # terms, or measures, that are sampled
_N_NEIGHBOURS = 1024  # of a sampled point, over which a kernel's mass is summed
_CLUSTER_GAP = 10.0  # a rise in squared distance, for twice the pairs, that no one cluster shows
_PAIR_SHARES = 0.375 * 2.0 ** (-np.arange(9, -1, -1) / 2)  # quantiles tried for it, from 1/60 up


def find_sharpness(objective: Objective, problem: Problem, settings: Settings) -> SharpnessLimit:
    """Shares of a typical swap's cost; on a support, eta must also leave the picture intact."""
    rng, weights, m = np.random.default_rng(0), problem.weights, len(problem.weights)
    looseness, picture = max(1.0, settings.gap_rtol / _USUAL_RTOL), np.inf
    eta_share, gap_share = _ETA_SHARE, _GAP_SHARE
    if isinstance(objective, Barycentric) and objective.metric.skip_cost is not None:
        objective, weights = _without_dummies(objective, weights)
    if isinstance(objective, Barycentric):
        if objective.support is not None:
            eta_share, gap_share = _ETA_SHARE_ON_SUPPORT, _GAP_SHARE_ON_SUPPORT
            picture = _picture_eta(objective, weights, _PICTURE_ERROR * looseness, rng)
        objective = objective.as_pairwise()
    if isinstance(objective, Pairwise):
        swap = _swap_between_points(objective, weights, rng)
    else:
        swap = _swap_between_tuples(problem.cost.at, weights, rng) / (m - 1)
    if swap == np.inf:  # single points swap nothing, but can still be smeared over the support
        return SharpnessLimit(picture, _PICTURE_ERROR * looseness * picture * m)
    swap *= looseness
    # With more features a swap costs more, but more are on offer: eta ~ swap / sqrt(d / 2).
    n_features = objective.points[0].shape[1] if isinstance(objective, Pairwise | Function) else 1
    eta = eta_share * swap / (n_features / 2) ** 0.5
    return SharpnessLimit(min(eta, picture), gap_share * swap * (m - 1))


def _without_dummies(
    objective: Barycentric, weights: Sequence[Array]
) -> tuple[Barycentric, list[Array]]:
    """The shapes are those of the real points; a measure that has none keeps its dummy."""
    assert objective.support is not None
    real = [slice(-1 if r[:-1].any() else None) for r in weights]
    points = [X[rows, :-1] for X, rows in zip(objective.points, real, strict=True)]
    plain = Barycentric(
        points, objective.metric.ground, objective.shares, objective.support[:, :-1]
    )
    return plain, [r[rows] for r, rows in zip(weights, real, strict=True)]


def _swap_between_points(
    objective: Pairwise, weights: Sequence[Array], rng: np.random.Generator
) -> float:
    """The cost of a swap within clusters, over the largest resistance between two measures."""
    graph, points, swaps = objective.graph, objective.points, []
    pairs = graph.spaced_pairs(1 + graph.n_pairs // (_N_TERMS + 1))
    near = {k: _neighbours(points[k], weights[k], rng) for k in sorted(set().union(*pairs))}
    for i, j in pairs:
        (x, other_x), (y, other_y) = points[i][near[i]], points[j][near[j]]
        if objective.metric.function == "sqeuclidean":  # the same, with no digits lost
            swaps.append(_typical(2 * ((x - other_x) * (y - other_y)).sum(axis=1)))
        else:
            cost = objective.term(i, j).metric.paired
            costs = [cost(x, y), cost(other_x, other_y), cost(x, other_y), cost(other_x, y)]
            swaps.append(_typical_swap(np.array(costs)))
    if not np.isfinite(swap := min(swaps, default=np.inf)):
        return swap
    # Noise between two measures adds up as resistance does, with the pair weights as conductances.
    return swap / graph.largest_resistance()


def _swap_between_tuples(
    cost_at: Callable[[Array], Array], weights: Sequence[Array], rng: np.random.Generator
) -> float:
    first, second = (np.column_stack([draw(r, _N_SWAPS, rng) for r in weights]) for _ in range(2))
    swaps = []
    for k in range(min(len(weights), _N_TERMS)):
        swapped = first.copy(), second.copy()
        swapped[0][:, k], swapped[1][:, k] = second[:, k], first[:, k]
        swaps.append(_typical_swap(np.array(list(map(cost_at, (first, second, *swapped))))))
    return min(swaps)


def _neighbours(X: Array, weights: Array, rng: np.random.Generator) -> Array:
    """Two rows of indices: random pairs of different points that share a cluster."""
    drawn = draw(weights, _N_POINTS, rng)
    distances = pdist(X[drawn], "sqeuclidean")
    ordered = np.sort(distances[distances > 0])
    if not len(ordered):
        return np.zeros((2, _N_SWAPS), dtype=np.intp)
    near, far = (ordered[(f * _PAIR_SHARES * len(ordered)).astype(np.intp)] for f in (1, 2))
    reach = np.min(near, where=far > _CLUSTER_GAP * near, initial=np.inf)
    pairs = np.flatnonzero((distances > 0) & (distances <= reach))
    chosen = pairs[rng.integers(len(pairs), size=_N_SWAPS)]
    return drawn[np.array(np.triu_indices(_N_POINTS, 1))[:, chosen]]


def _typical_swap(costs: Array) -> float:
    """From the costs of two tuples (the first rows), and of the same after a swap."""
    costs = costs[:, (costs < FORBIDDEN).all(axis=0)]
    swaps = costs[:2].sum(axis=0) - costs[2:].sum(axis=0)
    return _typical(swaps[np.abs(swaps) > 8 * np.finfo(float).eps * np.abs(costs).sum(axis=0)])


def _typical(swaps: Array) -> float:
    sizes = np.sort(np.abs(swaps[swaps != 0]))
    return float(sizes[len(sizes) // 2]) if len(sizes) else np.inf


def _picture_eta(
    objective: Barycentric, weights: Sequence[Array], error: float, rng: np.random.Generator
) -> float:
    """The eta whose smoothing, on the support, changes a typical measure by ``error`` in L1."""
    assert objective.support is not None
    used = np.flatnonzero(objective.shares)
    widths = [
        _harmless_width(objective.points[k], weights[k], objective, error, rng)
        for k in used[:: 1 + len(used) // (_N_TERMS + 1)]
    ]
    # Each measure is smoothed by eta over its share, and the barycenter by their weighted mean.
    return float(np.median(widths)) / len(used)


def _harmless_width(
    X: Array, weights: Array, objective: Barycentric, error: float, rng: np.random.Generator
) -> float:
    """The widest Gibbs kernel that takes at most ``error / 2`` of the mass off its points."""
    assert objective.support is not None
    probes = draw(weights, _N_POINTS // 2, rng)
    nearest = partial(_nearest, X[probes], objective)
    (costs, neighbours), (candidates, _) = nearest(X), nearest(objective.support)
    if not len(steps := candidates[(candidates > 0) & (candidates < FORBIDDEN)]):
        return np.inf

    def is_harmless(width: float) -> bool:
        to_support, to_points = (np.exp(np.maximum(C / -width, -50.0)) for C in (candidates, costs))
        kept = (to_points * weights[neighbours]).sum(axis=1) / to_support.sum(axis=1)
        return bool(2 * np.maximum(1 - kept / weights[probes], 0.0).mean() <= error)

    step = np.where(candidates > 0, candidates, np.inf).min(axis=1)
    low, high = max(float(np.median(step)), float(steps.min())) / 8, float(steps.max())
    if low > high or is_harmless(high):
        return np.inf
    while high > 1.2 * low:
        middle = np.sqrt(low) * np.sqrt(high)
        low, high = (middle, high) if is_harmless(middle) else (low, middle)
    return float(low)


def _nearest(probes: Array, objective: Barycentric, Y: Array) -> tuple[Array, Array]:
    """For each probe its cheapest points of ``Y``: their excess over the least, and indices."""
    costs = np.minimum(PairCost(probes, Y, objective.metric).rows(slice(None)), FORBIDDEN)
    indices = np.argpartition(costs, min(_N_NEIGHBOURS, len(Y)) - 1)[:, :_N_NEIGHBOURS]
    costs = np.take_along_axis(costs, indices, axis=1)
    return costs - costs.min(axis=1, keepdims=True), indices
