"""The solvers that skmpot is compared with. JAX and POT are imported only where they run."""

import os
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from problems import Weighted, pairwise_tensor
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial.distance import cdist
from timing import Run, timed

# POT imports JAX and PyTorch where it finds them, which would be charged to its memory.
os.environ["POT_BACKEND_DISABLE_JAX"] = os.environ["POT_BACKEND_DISABLE_PYTORCH"] = "1"

# Each peer takes a function that makes the measures, as `row.fit` does.
Clouds = Callable[[], list[np.ndarray]]
WeightedClouds = Callable[[], list[Weighted]]

_MAX_POT_ITERATIONS = 2**12

timed_peer = partial(timed, is_peer=True)


def ott_sinkhorn(make: Clouds, eta: float, threshold: float) -> Run:
    import jax

    jax.config.update("jax_enable_x64", True)
    from ott.experimental.mmsinkhorn import MMSinkhorn

    points = make()
    solver = MMSinkhorn(threshold=threshold, max_iterations=100_000)
    arrays = tuple(jax.numpy.asarray(cloud) for cloud in points)
    compiled = jax.jit(lambda xs: solver(xs, epsilon=eta)).lower(arrays).compile()
    run, output = timed_peer("OTT-JAX MMSinkhorn", lambda: jax.block_until_ready(compiled(arrays)))
    return _with_plan(run, np.asarray(output.tensor), points)


def whole_lp(make: Clouds, s: float) -> Run:
    points = make()
    run, plan = timed_peer("SciPy linprog", lambda: _solve_whole_lp(points, s))
    return _with_plan(run, plan, points)


def pot_partial(make: Clouds, s: float) -> Run:
    from ot.partial import partial_wasserstein

    points = make()
    a, b = _uniform(points)
    run, plan = timed_peer(
        "POT partial_wasserstein",
        lambda: partial_wasserstein(a, b, pairwise_tensor(points), m=s, numItermax=10**8),
    )
    return _with_plan(run, plan, points)


def pot_free_barycenter(make: WeightedClouds, n_atoms: int, n_iter: int = 100) -> Run:
    """Start from the means of random tuples, and run for at most so many iterations."""
    from ot.lp import free_support_barycenter

    measures, rng = make(), np.random.default_rng(0)
    start = np.mean([rng.choice(x, n_atoms, p=r / r.sum()) for x, r in measures], axis=0)
    points, weights = zip(*measures, strict=True)
    run, atoms = timed_peer(
        f"POT free_support_barycenter, {n_atoms:,} atoms",
        lambda: free_support_barycenter(list(points), list(weights), start, numItermax=n_iter),
    )
    return _with_barycenter(run, atoms, np.full(n_atoms, 1 / n_atoms), measures)


def pot_all_pairs(make: Clouds, s: float) -> Run:
    """The cost is the mean over the pairs."""
    from ot.partial import partial_wasserstein2

    points = make()
    weights, pairs = _uniform(points), np.triu_indices(len(points), 1)

    def cost(i: int, j: int) -> float:
        C = cdist(points[i], points[j], "sqeuclidean")
        return partial_wasserstein2(weights[i], weights[j], C, m=s)

    run, costs = timed_peer("a loop over POT partial_wasserstein2", lambda: list(map(cost, *pairs)))
    run.cost = float(np.mean(costs))
    return run


def pot_sorting(make: Clouds) -> Run:
    from ot import wasserstein_1d

    x, y = map(np.ravel, make())
    run, cost = timed_peer("POT wasserstein_1d", lambda: wasserstein_1d(x, y, p=2))
    run.cost = float(cost)
    return run


def pot_partial_line(make: Clouds, s: float) -> Run:
    from ot.partial import partial_wasserstein_1d

    x, y = map(np.ravel, make())
    run, (*_, marginal_costs) = timed_peer(
        "POT partial_wasserstein_1d", lambda: partial_wasserstein_1d(x, y, round(s * len(x)))
    )
    run.cost = float(np.sum(marginal_costs)) / len(x)
    return run


def pot_convolutional(make: WeightedClouds, side: int, reg: float, tol: float) -> Run:
    """POT stops on another measure of error, so first find the iterations that reach ``tol``."""
    from ot.bregman import convolutional_barycenter2d

    images = np.array([weights for _, weights in make()]).reshape(-1, side, side)
    axis = np.linspace(0, 1, side)
    kernel = np.exp(-(np.subtract.outer(axis, axis) ** 2) / reg)
    solve = partial(convolutional_barycenter2d, images, reg, stopThr=0.0, warn=False, log=True)

    def marginal_error(n_iterations: int) -> float:
        with np.errstate(all="ignore"):
            average, log = solve(numItermax=n_iterations)
        return float(np.abs(log["V"] * (kernel @ log["U"] @ kernel) - average).sum())

    low, high = 0, 32
    while marginal_error(high) > tol and high < _MAX_POT_ITERATIONS:
        low, high = high, 2 * high
    while high - low > high / 16:
        middle = (low + high) // 2
        low, high = (middle, high) if marginal_error(middle) > tol else (low, middle)
    return timed_peer("POT convolutional_barycenter2d", lambda: solve(numItermax=high))[0]


def _solve_whole_lp(points: list[np.ndarray], s: float) -> np.ndarray:
    cost = pairwise_tensor(points)
    result = linprog(
        cost.ravel(),
        A_ub=sparse.vstack(_marginal_matrices(cost.shape)),
        b_ub=np.concatenate(_uniform(points)),
        A_eq=np.ones((1, cost.size)),
        b_eq=[s],
    )
    if not result.success:
        raise RuntimeError(result.message)
    return result.x.reshape(cost.shape)


def _marginal_matrices(shape: tuple[int, ...]) -> list[sparse.coo_array]:
    """For each axis, the matrix that takes a flattened plan to its marginal."""
    indices = np.indices(shape).reshape(len(shape), -1)
    columns = np.arange(indices.shape[1])
    return [sparse.coo_array((np.ones(len(columns)), (rows, columns))) for rows in indices]


def _uniform(points: Sequence[np.ndarray]) -> list[np.ndarray]:
    return [np.full(len(cloud), 1 / len(cloud)) for cloud in points]


def _with_plan(run: Run, plan: np.ndarray, points: list[np.ndarray]) -> Run:
    run.cost = float(np.vdot(plan, pairwise_tensor(points)))
    return run


def _with_barycenter(
    run: Run, atoms: np.ndarray, masses: np.ndarray, measures: list[Weighted]
) -> Run:
    """POT returns a barycenter with no plan, so its cost is that of the best plans onto it."""
    from ot import emd2

    costs = [emd2(masses, r, cdist(atoms, x, "sqeuclidean"), numItermax=10**8) for x, r in measures]
    run.cost = float(np.mean(costs))
    return run
