"""Pooled cells, forced on problems small enough for the whole LP."""

from unittest import mock

import numpy as np
import pytest

from skmpot import Measure, MultiMarginalPartialOT, PartialBarycenter
from skmpot._structures.pooled import many_measures, offer, pairs, two_measures
from tests.checks import assert_certified, pair_sum, random_problem, uneven_shares
from tests.oracle import full_lp
from tests.solvers.test_awkward import KINDS, far_clusters_apart


@pytest.fixture
def as_if_large():
    """Pool every problem, and start from so few cells that small ones have several levels."""
    with (
        mock.patch.multiple(offer, _FEWEST_PAIRS=0, _FEWEST_POINTS=0),
        mock.patch.multiple(two_measures, FIRST_CELLS=2, _FEWEST_CELLS=0),
        mock.patch.multiple(pairs, FIRST_CELLS=2, _ARCS=2),
        mock.patch.multiple(many_measures, _FEWEST_CELLS=0),
    ):
        yield


def fit(points, weights, s, barycenter=False, **params):
    """The fitted estimator, and the cost of every tuple."""
    shares = uneven_shares(len(points))
    estimator = (
        PartialBarycenter(s, measure_weights=shares, **params)
        if barycenter
        else MultiMarginalPartialOT(s, **params)
    ).fit([Measure(X, r) for X, r in zip(points, weights, strict=True)])
    assert estimator.structure_ == "pooled"
    pair_weights = np.outer(shares, shares) if barycenter else params.get("pair_weights")
    return estimator, pair_sum(points, pair_weights)


@pytest.mark.usefixtures("as_if_large")
@pytest.mark.parametrize(
    ("sizes_of", "n_features", "params"),
    [
        ("pair", 2, {}),
        ("pair", 8, {"barycenter": True}),
        ("pair", 3, {"solver": "exact"}),
        ("triangle", 2, {"barycenter": True}),
        pytest.param("dense", 3, {}, marks=pytest.mark.campaign),
    ],
)
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_awkward_measures(kind, sizes_of, n_features, params):
    points, weights, s = kind(*random_problem(sizes_of, 0, n_features))
    estimator, C = fit(points, weights, s, **params)
    allowed = np.where(C > 1e6, np.inf, C) if kind is far_clusters_apart else C
    assert_certified(estimator, C, weights, full_lp(allowed, weights, s)[0])
    rtol, typical = 1e-7 if "solver" in params else 1e-2, np.median(allowed[allowed < np.inf])
    assert estimator.gap_ <= rtol * estimator.cost_ + 1e-9 * s * (typical or 1.0)
