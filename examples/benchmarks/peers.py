"""The solvers that skmpot is compared with. JAX and POT are imported only where they run."""

import os
from collections.abc import Sequence

import numpy as np
from problems import Weighted, pairwise_tensor
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial.distance import cdist
from timing import Run, timed, violation

# POT imports JAX where it finds it, which would be charged to its memory.
os.environ["POT_BACKEND_DISABLE_JAX"] = "1"


def ott_sinkhorn(points: list[np.ndarray], eta: float, threshold: float) -> Run:
    import jax

    jax.config.update("jax_enable_x64", True)
    from ott.experimental.mmsinkhorn import MMSinkhorn

    solver = MMSinkhorn(threshold=threshold, max_iterations=100_000)
    arrays = tuple(jax.numpy.asarray(cloud) for cloud in points)
    compiled = jax.jit(lambda xs: solver(xs, epsilon=eta)).lower(arrays).compile()
    run, output = timed("OTT-JAX MMSinkhorn", lambda: jax.block_until_ready(compiled(arrays)))
    return _with_plan(run, np.asarray(output.tensor), points, 1.0)


def whole_lp(points: list[np.ndarray], s: float) -> Run:
    run, plan = timed("SciPy linprog", lambda: _solve_whole_lp(points, s))
    return _with_plan(run, plan, points, s)


def whole_lp_loop(sample: list[list[np.ndarray]], s: float, n_problems: int) -> Run:
    """Time a loop over ``sample``, and scale that to ``n_problems``."""
    name = f"SciPy linprog, scaled from {len(sample)} problems"
    run, plans = timed(name, lambda: [_solve_whole_lp(points, s) for points in sample])
    each = [_with_plan(Run(name, 0), *pair, s) for pair in zip(plans, sample, strict=True)]
    run.seconds *= n_problems / len(sample)
    run.cost = float(np.mean([one.cost for one in each]))
    run.violation = max(one.violation for one in each)
    return run


def pot_entropic_partial(points: list[np.ndarray], s: float, eta: float) -> Run:
    from ot.partial import entropic_partial_wasserstein

    a, b = _uniform(points)
    run, plan = timed(
        "POT entropic_partial_wasserstein",
        lambda: entropic_partial_wasserstein(
            a, b, pairwise_tensor(points), eta, m=s, stopThr=1e-7, numItermax=100_000
        ),
    )
    return _with_plan(run, plan, points, s)


def pot_partial(points: list[np.ndarray], s: float) -> Run:
    from ot.partial import partial_wasserstein

    a, b = _uniform(points)
    run, plan = timed(
        "POT partial_wasserstein",
        lambda: partial_wasserstein(a, b, pairwise_tensor(points), m=s, numItermax=10**8),
    )
    return _with_plan(run, plan, points, s)


def pot_fixed_barycenter(grid: np.ndarray, histograms: np.ndarray) -> Run:
    from ot.lp import barycenter

    ground = np.subtract.outer(grid, grid) ** 2
    run, masses = timed("POT lp.barycenter", lambda: barycenter(histograms.T, ground))
    points = grid[:, np.newaxis]
    return _with_barycenter(run, points, masses, [(points, h) for h in histograms])


def pot_free_barycenter(measures: list[Weighted], n_atoms: int) -> Run:
    """Start from the means of random tuples, and run with POT's default stopping rule."""
    from ot.lp import free_support_barycenter

    rng = np.random.default_rng(0)
    start = np.mean([rng.choice(x, n_atoms, p=r / r.sum()) for x, r in measures], axis=0)
    points, weights = zip(*measures, strict=True)
    run, atoms = timed(
        f"POT free_support_barycenter, {n_atoms:,} atoms",
        lambda: free_support_barycenter(list(points), list(weights), start),
    )
    return _with_barycenter(run, atoms, np.full(n_atoms, 1 / n_atoms), measures)


def fixed_barycenter_lp(grid: np.ndarray, histograms: np.ndarray, s: float) -> Run:
    """The partial barycenter on the grid as one LP, in a plan from it to each histogram."""
    m, n = histograms.shape

    def solve() -> tuple[float, np.ndarray]:
        from_barycenter, onto_histogram = _marginal_matrices((n, n))
        # Every plan leaves the barycenter with the same masses as the first.
        agreement = sparse.kron(np.diff(np.eye(m), axis=0), from_barycenter)
        mass = sparse.kron(np.eye(1, m), np.ones((1, n * n)))
        result = linprog(
            np.tile(np.subtract.outer(grid, grid).ravel() ** 2 / m, m),
            A_ub=sparse.block_diag([onto_histogram] * m),
            b_ub=histograms.ravel(),
            A_eq=sparse.vstack([agreement, mass]),
            b_eq=np.append(np.zeros((m - 1) * n), s),
        )
        if not result.success:
            raise RuntimeError(result.message)
        return result.fun, result.x.reshape(m, n, n)

    run, (cost, plans) = timed("SciPy linprog, fixed support", solve)
    run.cost, run.violation = cost, violation(plans.sum(axis=1), histograms, s)
    return run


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


def _with_plan(run: Run, plan: np.ndarray, points: list[np.ndarray], s: float) -> Run:
    marginals = [np.moveaxis(plan, k, 0).reshape(n, -1).sum(1) for k, n in enumerate(plan.shape)]
    run.cost = float(np.vdot(plan, pairwise_tensor(points)))
    run.violation = violation(marginals, _uniform(points), s)
    return run


def _with_barycenter(
    run: Run, atoms: np.ndarray, masses: np.ndarray, measures: list[Weighted]
) -> Run:
    """POT returns a barycenter with no plan, so its cost is that of the best plans onto it."""
    from ot import emd2

    run.violation = float(abs(masses.sum() - 1) - masses[masses < 0].sum())
    masses = np.maximum(masses, 0) / np.maximum(masses, 0).sum()
    costs = [emd2(masses, r, cdist(atoms, x, "sqeuclidean"), numItermax=10**8) for x, r in measures]
    run.cost = float(np.mean(costs))
    return run
