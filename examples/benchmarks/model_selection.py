"""Count how often GridSearchCV, with the default score, finds the clean share of the mass.

    python examples/benchmarks/model_selection.py --measures 2 3 --seeds 100 101

Inliers are unit Gaussians. A trial passes if the chosen s is within 0.1 of their share. The
constants of discard_cost="auto" were tuned on seeds below 100.
"""

import argparse
import itertools
import warnings
from collections import defaultdict

import numpy as np
from joblib import Parallel, delayed
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, StratifiedKFold

from skmpot import MultiMarginalPartialOT, PartialBarycenter, stack_measures

ESTIMATORS = {"transport": MultiMarginalPartialOT, "barycenter": PartialBarycenter}
OUTLIER_SHARES = (0.0, 0.1, 0.2, 0.3)
S_VALUES = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0)


def clustered(k: int, m: int, shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """A cluster of its own for each measure, 10 or more from the origin."""
    centre = np.zeros(shape[1])
    if shape[1] == 1:
        centre[0] = (-1) ** k * (10 + 2 * (k // 2))
    else:
        centre[:2] = 10 * np.cos(2 * np.pi * k / m), 10 * np.sin(2 * np.pi * k / m)
    return centre + rng.standard_normal(shape)


def near(k: int, m: int, shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """Clusters as close as in the paper. In ten dimensions they overlap the inliers."""
    centre = np.zeros(shape[1])
    if shape[1] == 1:
        centre[0] = (-1) ** k * (6 + k // 2)
    else:
        centre[:2] = [(0, 5), (5, 5), (-5, 5)][k] if k < 3 else rng.uniform((-5, 4), (5, 6))
    return centre + rng.standard_normal(shape)


def scattered(k: int, m: int, shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """Uniform noise. In the plane it is dense enough to match across measures fairly well."""
    if shape[1] == 1:
        return (-1) ** k * rng.uniform(6, 30, shape)
    return rng.uniform(-20, 20, shape)


LAYOUTS = {layout.__name__: layout for layout in (clustered, near, scattered)}


def trial(layout: str, estimator: str, m: int, d: int, share: float, n: int, seed: int) -> int:
    """The chosen s less the clean share, in steps of 0.1."""
    rng = np.random.default_rng([seed, m, d, round(10 * share)])
    n_outliers = round(share * n)
    measures = []
    for k in range(m):
        inliers = rng.uniform(-1, 1, d) + rng.standard_normal((n - n_outliers, d))
        measures.append(np.vstack([inliers, LAYOUTS[layout](k, m, (n_outliers, d), rng)]))
    X, y, _ = stack_measures(measures)
    folds = StratifiedKFold(3, shuffle=True, random_state=seed)
    search = GridSearchCV(
        ESTIMATORS[estimator](), {"s": S_VALUES}, cv=folds, refit=False, error_score="raise"
    )
    with warnings.catch_warnings():
        # For many measures in many dimensions the bound does not close; the plan still serves.
        warnings.simplefilter("ignore", ConvergenceWarning)
        search.fit(X, y)
    return round(10 * (search.best_params_["s"] - (1 - share)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--layouts", nargs="+", choices=LAYOUTS, default=list(LAYOUTS))
    parser.add_argument("--estimators", nargs="+", choices=ESTIMATORS, default=list(ESTIMATORS))
    parser.add_argument("--measures", nargs="+", type=int, default=[2, 3, 5, 10])
    parser.add_argument("--dimensions", nargs="+", type=int, default=[1, 2, 10])
    parser.add_argument("--points", type=int, default=120, help="in each measure")
    parser.add_argument("--seeds", nargs="+", type=int, default=[100])
    parser.add_argument("--n-jobs", type=int, default=None)
    options = parser.parse_args()

    cases = list(
        itertools.product(
            options.layouts,
            options.estimators,
            options.measures,
            options.dimensions,
            OUTLIER_SHARES,
            [options.points],
            options.seeds,
        )
    )
    run = Parallel(options.n_jobs, return_as="generator")
    errors = defaultdict(list)
    for case, error in zip(cases, run(delayed(trial)(*case) for case in cases), strict=True):
        layout, estimator, m, d, share, _, seed = case
        errors[layout, m].append(abs(error))
        if abs(error) > 1:
            print(f"missed by {error / 10:+}: {layout}, {estimator}, {m=}, {d=}, {share=}, {seed=}")

    print(f"{'outliers':10} {'measures':>8} {'trials':>7} {'within 0.1':>11} {'exact':>6}")
    for (layout, m), steps in errors.items():
        within = steps.count(0) + steps.count(1)
        print(f"{layout:10} {m:8} {len(steps):7} {within:11} {steps.count(0):6}")


if __name__ == "__main__":
    main()
