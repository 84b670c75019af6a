"""Pair terms on long chains and on cycles."""

from functools import partial

import numpy as np
from problems import mix
from row import Row, fit
from timing import Run, timed

from skmpot import MultiMarginalPartialOT

SEED = 100  # of the mixtures; the defaults were tuned on lower ones
N_TIMES, N_POINTS = 8, 50  # of the Euler flow
ETA, TOL = 0.005, 1e-4

_X = (np.arange(N_POINTS) + 0.5) / N_POINTS
STEP, CLOSING = np.square(_X[:, None] - _X), 20 * np.square(1 - _X[:, None] - _X)
EULER = {(t, t + 1): STEP for t in range(N_TIMES - 1)} | {(0, N_TIMES - 1): CLOSING}
CYCLE = np.roll(np.eye(16), 1, axis=0) + np.roll(np.eye(16), -1, axis=0)


def uniform() -> list[np.ndarray]:
    return [np.full(N_POINTS, 1 / N_POINTS)] * N_TIMES


def plain_sinkhorn() -> float:
    """Scale the Euler flow's kernels, with two products for each measure; return the cost."""
    K, closing, scalings = np.exp(-STEP / ETA), np.exp(-CLOSING / ETA), np.array(uniform())
    error = np.inf
    while True:
        later = [closing.T]  # for each time, from its points to those of time 0
        for u in scalings[:0:-1]:
            later.insert(0, K @ (u[:, None] * later[0]))
        scalings[0] = 1 / N_POINTS / later[0].diagonal()
        earlier = np.diag(scalings[0])
        if error < TOL:
            break
        error = 0.0
        for t in range(1, N_TIMES):
            earlier = earlier @ K
            sums = np.einsum("ab,ba->b", earlier, later[t])
            error += np.abs(sums * scalings[t] - 1 / N_POINTS).sum()
            scalings[t] = 1 / N_POINTS / sums
            earlier *= scalings[t]
    cost = 0.0
    for t in range(1, N_TIMES):
        cost += np.vdot(earlier @ (K * STEP) * scalings[t], later[t].T)
        earlier = earlier @ K * scalings[t]
    return float(cost + np.vdot(earlier, closing * CLOSING))


def euler_by_numpy() -> Run:
    run, run.cost = timed("Sinkhorn in NumPy", plain_sinkhorn, is_peer=True)
    return run


def _euler(**params: float) -> partial[Run]:
    estimator = MultiMarginalPartialOT(cost="precomputed", **params)
    return partial(fit, estimator, uniform, cost_tensor=EULER)


ROWS = [
    Row(
        "euler-eta",
        "Euler flow, m=8, n=50, η=0.005",
        "peers",
        [_euler(eta=ETA, tol=TOL)],
        [euler_by_numpy],
        at_least={"converged": 1, "speed-up": 1},
    ),
    Row("euler", "Euler flow, m=8, n=50", "many", [_euler()], at_most={"gap": 0.01, "G": 400}),
    Row(
        "cycle-16",
        "cycle of mixtures, m=16, n=100",
        "many",
        [
            partial(
                fit, MultiMarginalPartialOT(0.8, pair_weights=CYCLE), partial(mix, 16, 100, 2, SEED)
            )
        ],
        at_most={"gap": 0.01, "G": 1500},
    ),
    Row(
        "chain-500",
        "chain of mixtures, n=50: m=500, and m=50",
        "many",
        [
            partial(
                fit,
                MultiMarginalPartialOT(0.8, cost="chain"),
                partial(mix, m, 50, 2, SEED),
                f"skmpot, m={m}",
            )
            for m in (500, 50)
        ],
        at_most={"gap": 0.01, "time ratio": 20},
    ),
]
