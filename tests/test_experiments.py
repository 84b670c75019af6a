"""The claims of the paper's three experiments and of the quickstart, on the scripts themselves."""

import runpy
from itertools import combinations
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import wasserstein_distance

from tests.oracle import full_lp

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run_example(monkeypatch):
    """Run a script without a window, and return its variables."""
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: None)
    yield lambda name: runpy.run_path(str(EXAMPLES / name))
    plt.close("all")


def pairwise_tensor(a, b, c):
    ab, ac, bc = (cdist(x, y, "sqeuclidean") for x, y in ((a, b), (a, c), (b, c)))
    return ab[:, :, None] + ac[:, None, :] + bc[None, :, :]


def test_the_partial_cost_ignores_outliers_while_the_inliers_can_supply_s(run_example):
    example = run_example("plot_outlier_cost.py")
    costs, inlier_mass = example["costs"], 10 / (10 + example["n_outliers"])
    for s, curve in costs.items():
        for clouds, cost in zip(example["problems"], curve, strict=True):
            weights = np.full((3, len(clouds[0])), 1 / len(clouds[0]))
            assert cost == pytest.approx(full_lp(pairwise_tensor(*clouds), weights, s)[0], rel=1e-6)

    clean_cost, climb = costs[1.0][0], np.diff(costs[1.0])
    assert (climb > 0).all()
    assert costs[1.0][-1] > 4 * clean_cost
    for s in (0.6, 0.7, 0.8, 0.9):
        assert (costs[s][s <= inlier_mass] < clean_cost).all()
    # Beyond that share of outliers, each adds at least half of what it does to the ordinary cost.
    assert (np.diff(costs[0.9])[1:] > climb[1:] / 2).all()


def test_both_partial_barycenters_agree_and_drop_the_contamination(run_example):
    ordinary, *partial = run_example("plot_histogram_barycenters.py")["barycenters"].values()

    def share_outside(barycenter):
        positions = barycenter.support_.ravel()
        return np.average((positions < 38) | (positions > 62), weights=barycenter.weights_)

    # Two histograms have a tenth of their mass far left, and one has a tenth far right.
    assert share_outside(ordinary) == pytest.approx(0.2, abs=0.02)
    for barycenter in partial:
        assert barycenter.weights_.sum() == pytest.approx(0.8)
        assert share_outside(barycenter) < 0.01
    on_grid, free = partial
    distance = wasserstein_distance(
        on_grid.support_.ravel(), free.support_.ravel(), on_grid.weights_, free.weights_
    )
    assert distance < 0.5  # half a bin


def test_a_smaller_eta_is_slower_and_more_accurate(run_example):
    example = run_example("plot_algorithm_convergence.py")
    optimum, _ = full_lp(example["cost_tensor"], example["weights"], 0.8)
    assert example["optimum"] == pytest.approx(optimum, rel=1e-6)

    small, middle, large = (example["runs"][eta] for eta in (0.01, 0.1, 1))
    assert small.n_iter_ > middle.n_iter_ > large.n_iter_
    assert optimum < small.cost_ < middle.cost_ < large.cost_
    assert small.cost_ - optimum < 0.01  # a hundredth of the costs' range
    for run in (small, middle, large):
        assert run.converged_
        assert run.history_["cost"].min() >= optimum
        assert run.plan_.toarray().sum() == pytest.approx(0.8)


def test_the_quickstart_ranks_the_planted_digits_and_certifies_its_cost(run_example, capsys):
    example = run_example("quickstart.py")
    transport, batches = example["transport"], example["batches"]
    cost = sum(
        np.vdot(transport.plan_.pair(i, j), cdist(batches[i], batches[j], "sqeuclidean"))
        for i, j in combinations(range(3), 2)
    )
    assert transport.cost_ == pytest.approx(cost)
    assert 0.99 * cost <= transport.lower_bound_ <= cost

    trials = [line.split() for line in capsys.readouterr().out.splitlines()[1:-1]]
    assert len(trials) == 6
    assert f"{cost:.0f}" in trials[-1]
    assert all(float(ours) >= 0.97 > float(theirs) for *_, ours, theirs in trials)
