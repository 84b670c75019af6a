"""Data and independent calculations for the estimators' tests."""

import os

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from skmpot import MultiMarginalPartialOT, PartialBarycenter
from tests.checks import pair_sum

both_estimators = pytest.mark.parametrize("Estimator", [MultiMarginalPartialOT, PartialBarycenter])


def clouds(sizes=(6, 7, 5), d=2, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.normal(size=(n, d)) + k for k, n in enumerate(sizes)]


def contaminated(m=3, n=45, d=2, share=0.2, seed=0):
    """Unit Gaussians whose first points are moved far off, to another place in each measure."""
    rng = np.random.default_rng(seed)
    measures = []
    for k in range(m):
        points = rng.uniform(-1, 1, d) + rng.normal(size=(n, d))
        points[: round(share * n), k // 2 % d] += (-1) ** k * (10 + k)
        measures.append(points)
    return measures


def uniform(measures):
    return [np.full(len(points), 1 / len(points)) for points in measures]


def default_tensor(Estimator, measures):
    scale = len(measures) ** 2 if Estimator is PartialBarycenter else 1
    return pair_sum(measures) / scale


def assert_brackets(estimator, optimum):
    slack = 1e-7 * abs(optimum)
    assert estimator.lower_bound_ - slack <= optimum <= estimator.cost_ + slack
    assert estimator.gap_ <= estimator.gap_rtol * abs(estimator.cost_)


seeded = settings(
    max_examples=int(os.environ.get("SKMPOT_EXAMPLES", 60)),
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
