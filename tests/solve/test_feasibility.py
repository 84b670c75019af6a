"""Where forbidden tuples leave no plan of mass s, the error names the largest mass that has one."""

import re

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

from skmpot import MultiMarginalPartialOT, PartialBarycenter
from tests.checks import hub_minimum, pair_sum
from tests.oracle import priced_lp


def near(x, y):
    return np.abs(x - y).sum() if np.abs(x - y).sum() < 1.5 else np.inf


def chained(*batches):
    steps = np.abs(np.diff(batches, axis=0)).sum(axis=2)
    return np.where(steps < 1.5, steps, np.inf).sum(axis=0)


@pytest.mark.parametrize("m", [2, 3])
@pytest.mark.parametrize("kind", ["dense", "sparse", "matrices", "callable", "metric", "support"])
def test_the_named_mass_is_the_largest_and_can_be_passed(kind, m):
    rng = np.random.default_rng(m)
    points, weights = list(rng.normal(size=(m, 6, 2))), list(rng.uniform(1, 2, (m, 6)))
    C, measures = pair_sum(points, np.eye(m, k=1), near), list(zip(points, weights, strict=True))
    tensors = {
        "dense": C,
        "sparse": sparse.coo_array((C[np.inf > C], np.nonzero(np.inf > C)), C.shape),
        "matrices": {(k, k + 1): cdist(*points[k : k + 2], near) for k in range(m - 1)},
    }
    if kind in tensors:
        estimator, measures = MultiMarginalPartialOT(cost="precomputed"), weights
    elif kind == "support":
        estimator = PartialBarycenter(metric=near, support=points[0][:3])
        C = hub_minimum(points, np.full(m, 1 / m), points[0][:3], near)
    else:
        params = {"cost": chained} if kind == "callable" else {"cost": "chain", "metric": near}
        estimator = MultiMarginalPartialOT(**params)

    with pytest.raises(ValueError, match="The largest feasible s is") as error:
        estimator.fit(measures, cost_tensor=tensors.get(kind))
    s, share = map(float, re.search(r"is ([\d.]+), or ([\d.]+) with", str(error.value)).groups())
    assert s == pytest.approx(priced_lp(np.where(np.inf > C, 0, C), weights, 1.0)[1], rel=1e-7)
    assert share == pytest.approx(s / min(map(np.sum, weights)))
    assert estimator.set_params(s=s).fit(measures, cost_tensor=tensors.get(kind)).s_ == s
