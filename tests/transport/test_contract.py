"""What scikit-learn expects of any estimator."""

import io
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import estimator_checks, estimator_html_repr

from skmpot import MultiMarginalPartialOT, PartialBarycenter
from tests.helpers import both_estimators, clouds

# scikit-learn's checks have only y with which to name the measures.
pytestmark = pytest.mark.filterwarnings("ignore:fit_transform read y")

EXPECTED_FAILURES = {
    "check_sample_weight_equivalence_on_dense_data": (
        "Weights are masses: a weight of 2 doubles a point's mass, whereas repeating its row "
        "leaves the measure's mass at 1."
    )
}

CHECKS = estimator_checks.parametrize_with_checks(
    [MultiMarginalPartialOT(), PartialBarycenter()],
    expected_failed_checks=lambda _: EXPECTED_FAILURES,
)


# Old scikit-learn hands pytest a generator, which new pytest warns about.
@pytest.mark.parametrize(CHECKS.args[0], list(CHECKS.args[1]), **CHECKS.kwargs)
def test_estimator_checks(estimator, check):
    check(estimator)


@both_estimators
@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "name",
    [
        "check_dataframe_column_names_consistency",
        "check_get_feature_names_out_error",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_set_output_transform_polars",
        "check_global_output_transform_pandas",
        "check_param_validation",
    ],
)
def test_checks_that_scikit_learn_runs_only_on_its_own_estimators(Estimator, name):
    getattr(estimator_checks, name)(Estimator.__name__, Estimator())


@both_estimators
@pytest.mark.parametrize(("library", "Frame"), [("pandas", pd.DataFrame), ("polars", pl.DataFrame)])
def test_set_output_for_a_list_of_frames(Estimator, library, Frame):
    frames = [pd.DataFrame(points, columns=["u", "v"]) for points in clouds()]
    moved = Estimator().set_output(transform=library).fit_transform(frames)
    assert isinstance(moved, Frame)
    assert list(moved.columns) == ["u", "v"]
    np.testing.assert_array_equal(moved.to_numpy(), Estimator().fit_transform(frames))


@both_estimators
def test_html_repr_and_clone(Estimator):
    fitted = Estimator(0.5).fit(clouds())
    assert f"{Estimator.__name__}(s=0.5)" in estimator_html_repr(fitted)
    assert vars(clone(fitted)) == vars(Estimator(0.5))


@both_estimators
def test_default_requests(Estimator):
    with config_context(enable_metadata_routing=True):
        routing = Estimator().get_metadata_routing()
    both = {"sample_measure", "sample_weight"}
    assert routing.consumes("fit", both) == routing.consumes("score", both) == both
    assert routing.consumes("fit_transform", both) == both
    assert routing.consumes("transform", both) == {"sample_measure"}


@both_estimators
def test_a_convergence_warning_points_at_the_caller(Estimator):
    with pytest.warns(ConvergenceWarning) as caught:
        Estimator(0.7, eta=0.1, max_iter=1).fit_transform(clouds())
    assert [warning.filename for warning in caught] == [__file__]


@both_estimators
def test_progress_bar(Estimator, capsys):
    Estimator(0.7).fit(clouds())
    assert capsys.readouterr() == ("", "")
    fitted = Estimator(0.7, verbose=1).fit(clouds())
    last = capsys.readouterr().err.split("\r")[-1]
    assert f"{fitted.n_iter_} sweeps" in last
    assert f"eta={fitted.eta_:.3g}".replace("e-0", "e-") in last
    assert "gap=" in last


@pytest.mark.parametrize("name", ["stderr", "stdout"])
@pytest.mark.parametrize("state", ["missing", "closed"])
def test_a_progress_bar_needs_no_screen(monkeypatch, name, state):
    closed = io.TextIOWrapper(io.BytesIO())
    closed.close()
    monkeypatch.setattr(sys, name, None if state == "missing" else closed)
    estimator = MultiMarginalPartialOT(0.7, verbose=1)
    assert estimator.fit_many([clouds()])[0].cost_ == estimator.fit(clouds()).cost_


@both_estimators
def test_the_defaults_meet_the_constraints_that_fit_does_not_check_them_against(Estimator):
    Estimator()._validate_params()
    assert list(Estimator().get_params()) == sorted(Estimator._parameter_constraints)


def test_feature_names_after_a_precomputed_fit():
    fitted = MultiMarginalPartialOT(cost="precomputed").fit([[1], [1]], cost_tensor=[[3]])
    with pytest.raises(ValueError, match="get_feature_names_out needs points"):
        fitted.get_feature_names_out()
