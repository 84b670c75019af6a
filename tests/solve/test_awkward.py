"""Awkward weights, masses and coordinates, on every route and solver."""

import warnings
from contextlib import nullcontext

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from tests.awkward import KINDS, far_clusters, far_clusters_apart
from tests.checks import ROUTES, assert_certified, fit, random_problem, tensor_of
from tests.oracle import full_lp


def check_kind(kind, route, mode, seed):
    points, weights, s = kind(*random_problem(route, seed))
    C = tensor_of(route, points)
    optimum, _ = full_lp(
        np.where(C > 1e6, np.inf, C) if kind is far_clusters_apart else C, weights, s
    )
    typical = np.median(C[C < 1e6] if kind is far_clusters_apart else C) or 1.0
    if mode in ("auto", "exact"):
        estimator = fit(
            route, points, weights, s, solver="exact" if mode == "exact" else "sinkhorn"
        )
        floor = 1e-9 * s * typical
        assert estimator.gap_ <= (1e-7 if mode == "exact" else 1e-2) * estimator.cost_ + floor
    elif mode == "eta":
        estimator = fit(route, points, weights, s, eta=0.05 * typical)
    else:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            estimator = fit(route, points, weights, s, solver="approx_mpot", max_iter=30)
    assert_certified(estimator, C, weights, optimum)


@pytest.mark.parametrize("mode", ["auto", "exact", "eta", "approx_mpot"])
@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_awkward_measures(kind, route, mode):
    # Only an LP can show that such a plan is sharp, and a large problem is not given to one.
    is_unproved = (kind, route, mode) == (far_clusters, "pooled", "auto")
    with pytest.warns(match="small beside the cost") if is_unproved else nullcontext():
        check_kind(kind, route, mode, seed=0)
