"""The two transport estimators: against their peers, on many measures, and on many points."""

from functools import partial

import numpy as np
import peers
from problems import clouds, mix, read_batches, read_measures, rings, square_grid, two_samples
from row import Row, fit
from timing import Run, timed

from skmpot import MultiMarginalPartialOT, PartialBarycenter, pairwise_costs

S = 0.8
SEED = 100  # of the mixtures; the defaults were tuned on lower ones
DEFAULT = MultiMarginalPartialOT(S)
EXACT = MultiMarginalPartialOT(S, solver="exact")
EXACT_GAP = 1e-7
# POT's usual smoothing of images. It applies to each of four terms, which here weigh a quarter.
REG = 0.004
# Two unit Gaussians this far apart share a mass of 2 Φ(-shift / 2) = S.
JUST_OVERLAPPING = 0.5067


def small_clouds() -> list[np.ndarray]:
    return [clouds(2, 30, seed)[seed % 2] for seed in range(200)]


def all_pairs() -> Run:
    measures = small_clouds()
    run, costs = timed("skmpot, n_jobs=1", partial(pairwise_costs, measures, s=S, n_jobs=1))
    run.cost = float(costs[np.triu_indices(len(costs), 1)].mean())
    return run


def long_lines() -> list[np.ndarray]:
    return [cloud[:, :1].copy() for cloud in clouds(2, 10**6, seed=1)]


def office_domains() -> list[np.ndarray]:
    X, batch, _ = read_batches("office.csv")
    return [X[batch == label] for label in np.unique(batch)]


def _exact_pair(n: int, speed_up: float) -> Row:
    make = partial(clouds, 2, n)
    return Row(
        f"pair-{n}",
        f"m=2, n={n:,}, exact",
        "peers",
        [partial(fit, EXACT, make)],
        [partial(peers.pot_partial, make, S)],
        at_most={"gap": EXACT_GAP},
        at_least={"speed-up": speed_up},
    )


PEERS = [
    Row(
        "ott-3",
        "m=3, n=200, s=1, η=0.45",
        "peers",
        [partial(fit, MultiMarginalPartialOT(1.0, eta=0.45, tol=1e-3), partial(clouds, 3, 200))],
        [partial(peers.ott_sinkhorn, partial(clouds, 3, 200), 0.45, 1e-3)],
        at_least={"converged": 1, "speed-up": 85},
    ),
    Row(
        "lp-exact",
        "m=3, n=100, exact",
        "peers",
        [partial(fit, EXACT, partial(clouds, 3, 100))],
        [partial(peers.whole_lp, partial(clouds, 3, 100), S)],
        at_most={"gap": EXACT_GAP},
        at_least={"speed-up": 100},
    ),
    _exact_pair(30, 1 / 6),
    _exact_pair(5000, 5),
    Row(
        "matrix-clouds",
        "all pairs of 200 clouds of 30 points",
        "peers",
        [all_pairs],
        [partial(peers.pot_all_pairs, small_clouds, S)],
        at_least={"speed-up": 2},
    ),
    Row(
        "ellipses",
        "barycenter of ellipses.csv, s=1",
        "peers",
        [partial(fit, PartialBarycenter(), partial(read_measures, "ellipses.csv"))],
        [partial(peers.pot_free_barycenter, partial(read_measures, "ellipses.csv"), 1600)],
        at_most={"gap": 0.01},
        at_least={"speed-up": 1},
    ),
    Row(
        "rings-pot",
        "barycenter of 4 images of 128 × 128, s=1, η=0.001",
        "peers",
        [
            partial(
                fit,
                PartialBarycenter(support=square_grid(128), eta=REG / 4, tol=1e-4),
                partial(rings, 128),
            )
        ],
        [partial(peers.pot_convolutional, partial(rings, 128), 128, REG, 1e-4)],
        at_least={"converged": 1, "speed-up": 1},
    ),
    Row(
        "line-pot",
        "line, m=2, n=10⁶, s=1, exact",
        "peers",
        [partial(fit, MultiMarginalPartialOT(solver="exact"), long_lines)],
        [partial(peers.pot_sorting, long_lines)],
        at_most={"gap": EXACT_GAP},
        at_least={"speed-up": 1 / 3},
    ),
    Row(
        "line-overlap-pot",
        "line, m=2, n=10⁶, overlapping by more than s, cityblock",
        "peers",
        [
            partial(
                fit, MultiMarginalPartialOT(S, metric="cityblock"), partial(two_samples, 10**6, 0.2)
            )
        ],
        [partial(peers.pot_partial_line, partial(two_samples, 10**6, 0.2), S)],
        at_most={"gap": 0.01, "G": 1000},
    ),
]

MANY = [
    Row(
        "batches-office",
        "the four domains of office.csv",
        "many",
        [partial(fit, DEFAULT, office_domains)],
        at_most={"gap": 0.01},
    ),
    Row(
        "mix-5",
        "mixtures, m=5, n=1,000",
        "many",
        [partial(fit, DEFAULT, partial(mix, 5, 1000, 30, SEED))],
        at_most={"gap": 0.01},
    ),
    Row(
        "mix-20",
        "mixtures, m=20, n=2,000",
        "many",
        [partial(fit, DEFAULT, partial(mix, 20, 2000, 30, SEED))],
        at_most={"gap": 0.12, "G": 3000, "MB": 2000},
    ),
]

LARGE = [
    Row(
        "billion",
        "m=3, n=1,000",
        "large",
        [partial(fit, DEFAULT, partial(clouds, 3, 1000))],
        at_most={"gap": 0.01, "G": 400, "MB": 500},
    ),
    Row(
        "chain",
        "chain, m=20, n=500",
        "large",
        [partial(fit, MultiMarginalPartialOT(S, cost="chain"), partial(clouds, 20, 500))],
        at_most={"gap": 0.01},
    ),
    Row(
        "million",
        "m=2, n=10⁶",
        "large",
        [partial(fit, DEFAULT, partial(clouds, 2, 10**6))],
        at_most={"gap": 0.01, "G": 1000, "MB": 1000},
    ),
    Row(
        "line-just-overlap",
        "line, m=2, n=10⁶, overlapping by just s",
        "large",
        [partial(fit, DEFAULT, partial(two_samples, 10**6, JUST_OVERLAPPING))],
        at_most={"G": 1000},
    ),
    Row(
        "rings-64",
        "barycenter of 4 images of 64 × 64, s=0.9",
        "large",
        [partial(fit, PartialBarycenter(0.9, support=square_grid(64)), partial(rings, 64))],
        at_most={"gap": 0.01},
    ),
]

ROWS = [*PEERS, *MANY, *LARGE]
