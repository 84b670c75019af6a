"""Algorithm 1 of the paper."""

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from skmpot import MultiMarginalPartialOT, forms
from tests.checks import assert_certified
from tests.oracle import full_lp, plain_sinkhorn


def problem(m):
    rng = np.random.default_rng(m)
    C = rng.random([4] * m)
    return C, [rng.dirichlet(np.full(4, 5)) * rng.uniform(1, 1.05) for _ in range(m)]


def approx(s, **params):
    return MultiMarginalPartialOT(s, cost="precomputed", solver="approx_mpot", **params)


@pytest.mark.parametrize("form", ["first", "second"])
@pytest.mark.parametrize("m", [2, 3])
def test_it_is_the_cropped_plan_brought_to_mass_s(m, form):
    C, weights = problem(m)
    cropped = plain_sinkhorn(*forms.extend(C, weights, 0.8, form), 0.5)[(slice(-1),) * m]
    estimator = approx(0.8, eta=0.5, form=form, tol=1e-9).fit(weights, cost_tensor=C)
    assert_certified(estimator, C, weights, full_lp(C, weights, 0.8)[0])
    assert abs(cropped.sum() - 0.8) > 1e-3
    change = np.abs(estimator.plan_.toarray() - cropped).sum()
    assert change == pytest.approx(abs(cropped.sum() - 0.8), abs=1e-7)


@pytest.mark.parametrize("form", ["first", "second"])
def test_auto_takes_the_papers_eta_and_meets_epsilon(form):
    C, weights = problem(3)
    estimator = approx(0.8, form=form, gap_atol=0.05, gap_rtol=0).fit(weights, cost_tensor=C)
    extended_mass = forms.extend(C, weights, 0.8, form)[1][0].sum()
    assert estimator.eta_ == pytest.approx(0.05 / (2 * 3 * extended_mass * np.log(5)))
    assert_certified(estimator, C, weights, full_lp(C, weights, 0.8)[0])
    assert estimator.gap_ <= 0.05


def test_an_early_stop_warns():
    C, weights = problem(3)
    with pytest.warns(ConvergenceWarning, match="max_iter=5"):
        estimator = approx(0.8, eta=0.01, max_iter=5).fit(weights, cost_tensor=C)
    assert_certified(estimator, C, weights, full_lp(C, weights, 0.8)[0])


def test_the_second_form_refuses_forbidden_tuples():
    C, weights = problem(3)
    C[0, 0, 0] = np.inf
    with pytest.raises(ValueError, match="second form"):
        approx(0.8, form="second").fit(weights, cost_tensor=C)
