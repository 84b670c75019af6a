"""Batches on a real cluster of two processes, on loopback."""

import os

import numpy as np
import pytest
from joblib import parallel_config
from sklearn.exceptions import ConvergenceWarning

from skmpot import MultiMarginalPartialOT, PartialBarycenter
from tests.helpers import clouds

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.mark.campaign
def test_results_errors_and_warnings_come_back(client):
    problems = [clouds(seed=seed) for seed in range(6)]
    with parallel_config(backend="dask"):
        *results, error = PartialBarycenter(0.7).fit_many([*problems, []], on_error="return")
        with pytest.warns(ConvergenceWarning, match="Problem 0: "):
            PartialBarycenter(0.7, eta=0.1, max_iter=1).fit_many(problems[:1])
        with pytest.raises(ValueError, match="Problem 0: "):
            PartialBarycenter().fit_many([[], *problems])
    expected = [PartialBarycenter(0.7).fit(measures).cost_ for measures in problems]
    assert [result.cost_ for result in results] == pytest.approx(expected, rel=1e-9)
    assert str(error).startswith("Problem 6: ")


@pytest.mark.parametrize(("return_as", "form"), [("list", np.array), ("generator", list)])
@pytest.mark.campaign
def test_a_worker_that_ends_midway_loses_nothing(client, tmp_path, return_as, form):
    marker, test_process = tmp_path / "ended", os.getpid()

    def cost(x, y):
        if y[0, 0] == 40 and not marker.exists() and os.getpid() != test_process:
            marker.touch()
            os._exit(1)
        return np.abs(x - y)[:, 0]

    client.wait_for_workers(2)
    problems = (form([np.zeros((100, 1)), np.full((100, 1), k)]) for k in range(80))
    with parallel_config(backend="dask"):
        results = list(MultiMarginalPartialOT(cost=cost).fit_many(problems, return_as=return_as))
    assert marker.exists()
    assert [result.cost_ for result in results] == pytest.approx(range(80))
