"""Count how often GridSearchCV finds the share of inliers, where these have several populations.

    python examples/benchmarks/choosing.py --data DIR --seeds 0 59

The problems are digits, blood cells from cytometry.csv, and Gaussian blobs in turn. The outliers of
a measure are one population that no other holds. discard_cost="auto" was tuned on seeds 300-434.
"""

import argparse
import os
import warnings
from functools import cache

import numpy as np
from model_selection import ESTIMATORS
from problems import read_batches
from sklearn.datasets import load_digits
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, StratifiedKFold

from skmpot import stack_measures

N_POINTS = 150
S_VALUES = (0.6, 0.7, 0.8, 0.9, 1.0)
ETA_VALUES = (0.003, 0.03, 0.3)  # times the variance of the points
SHARED_CELLS = ("CD4+CD8-", "CD8+CD4-", "Monocytes")
STRAY_CELLS = ("Eosinophils", "Mature SIg Kappa", "CD56dim", "Mature SIg Lambda")

read_once = cache(read_batches)


def digits(rng: np.random.Generator, m: int, n_inliers: int) -> list[np.ndarray]:
    """Four or five digits that all measures hold, and another one for each."""
    X, digit = load_digits(return_X_y=True)
    order = rng.permutation(10)
    shared = rng.permutation(X[np.isin(digit, order[: rng.integers(4, 6)])])
    inliers = np.split(shared[: m * n_inliers], m)
    strays = [rng.permutation(X[digit == stray]) for stray in order[::-1][:m]]
    return [np.vstack(parts)[:N_POINTS] for parts in zip(inliers, strays, strict=True)]


def cells(rng: np.random.Generator, m: int, n_inliers: int) -> list[np.ndarray]:
    """One to three types of cells from a sample of blood, and another type for each measure."""
    X, batch, label = read_once("cytometry.csv")
    shared = SHARED_CELLS[: rng.integers(1, 4)]
    strays = rng.permutation(STRAY_CELLS[: max(m, 3)])
    measures = []
    for sample, stray in zip(rng.permutation(np.unique(batch))[:m], strays, strict=False):
        parts = [((batch == sample) & (label == kind), n_inliers // len(shared)) for kind in shared]
        parts.append((label == stray, N_POINTS - n_inliers))
        measures.append(np.vstack([rng.permutation(X[rows])[:n] for rows, n in parts]) / 1000)
    return measures


def blobs(rng: np.random.Generator, m: int, n_inliers: int) -> list[np.ndarray]:
    """One, three or six unit Gaussians, and another for each measure; all at least 8 apart."""
    d, n_shared = rng.choice([2, 5, 20]), rng.choice([1, 3, 6])
    centres = np.empty((0, d))
    while len(centres) < n_shared + m:
        centre = rng.normal(size=d) * (18 if d == 2 else 12) / d**0.5
        if (np.linalg.norm(centres - centre, axis=1) > 8).all():
            centres = np.vstack([centres, centre])
    rows, measures = np.arange(N_POINTS), []
    for k in range(m):
        points = centres[np.where(rows < n_inliers, rows % n_shared, n_shared + k)]
        points += rng.normal(size=points.shape)
        measures.append(points + rng.integers(2) * rng.normal(size=d) / d**0.5)  # half are shifted
    return measures


def trial(estimator: str, seed: int, with_eta: bool) -> int:
    """The chosen s less the share of inliers, in steps of 0.1."""
    rng = np.random.default_rng([seed, 20])
    m, share = rng.choice([2, 3, 3, 4]), rng.choice([1, 0.9, 0.8, 0.8, 0.7])
    make = (digits, cells, blobs)[seed % 3]
    X, y, _ = stack_measures(make(rng, m, round(share * N_POINTS)))
    grid = {"s": S_VALUES}
    if with_eta:
        grid["eta"] = tuple(eta * X.var(axis=0).sum() for eta in ETA_VALUES)
    folds = StratifiedKFold(3, shuffle=True, random_state=0)
    search = GridSearchCV(ESTIMATORS[estimator](), grid, cv=folds, refit=False, error_score="raise")
    return round(10 * (search.fit(X, y).best_params_["s"] - share))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", required=True, help="the folder of cytometry.csv")
    parser.add_argument("--seeds", nargs=2, type=int, default=[0, 59], metavar=("FIRST", "LAST"))
    parser.add_argument("--estimators", nargs="+", choices=ESTIMATORS, default=list(ESTIMATORS))
    parser.add_argument("--with-eta", action="store_true", help="search over eta as well")
    options = parser.parse_args()
    os.environ["SKMPOT_DATA"] = options.data
    # For many measures in many dimensions the bound does not close; the plan still serves.
    warnings.simplefilter("ignore", ConvergenceWarning)

    seeds = range(options.seeds[0], options.seeds[1] + 1)
    for estimator in options.estimators:
        steps = np.array([trial(estimator, seed, options.with_eta) for seed in seeds])
        print(
            f"{estimator}: {np.mean(abs(steps) <= 1):.0%} within 0.1 of the truth, "
            f"{np.mean(steps > 1):.0%} further above it, {np.mean(steps == 0):.0%} exact"
        )


if __name__ == "__main__":
    main()
