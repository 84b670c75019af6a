"""What the displays draw, read back from the artists."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from skmpot import Measure, MultiMarginalPartialOT, PartialBarycenter
from skmpot.datasets import make_contaminated_clouds, make_contaminated_histograms
from skmpot.plotting import BarycenterDisplay, ConvergenceDisplay, CostPathDisplay, MatchingDisplay

# Two clear triples, whose means are (1, 1) and (11, 1), and a stray point in each measure.
PLANE = [
    np.array([[0, 0], [10, 0], [-50, 0]]),
    np.array([[13, 0], [3, 0], [0, 70]]),
    np.array([[90, 0], [0, 3], [10, 3]]),
]
STRAYS = [[-50, 0], [0, 70], [90, 0]]
LINE = [Measure([0, 10, 40]), Measure([11, 1, -30])]


@pytest.fixture
def ax():
    return Figure().subplots()


def exact(estimator, measures):
    return estimator(s=2 / 3, solver="exact").fit(measures)


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def lines_of(display):
    return {tuple(line.round(9).ravel()) for line in display.links_.get_segments()}


@pytest.mark.parametrize("estimator", [MultiMarginalPartialOT, PartialBarycenter])
def test_matching_marks_the_strays_and_joins_each_tuple_to_its_mean(estimator, ax):
    display = MatchingDisplay.from_estimator(exact(estimator, PLANE), ax=ax)
    assert_array_equal([markers.get_offsets()[0] for markers in display.discarded_], STRAYS)
    assert [len(markers.get_offsets()) for markers in display.kept_] == [2, 2, 2]
    triple = [(0, 0), (3, 0), (0, 3)]
    assert lines_of(display) == {(x + t, y, 1 + t, 1) for x, y in triple for t in (0, 10)}
    assert legend_of(ax) == ["measure 0", "measure 1", "measure 2", "discarded"]
    assert (display.ax_, display.figure_) == (ax, ax.figure)


def test_matching_draws_no_link_to_a_skipped_measure(ax):
    measures = [[[0, 0]], [[2, 0]], [[50, 50]]]
    fitted = PartialBarycenter(support=[[1, 0]], skip_cost=9).fit(measures)
    display = MatchingDisplay.from_estimator(fitted, ax=ax)
    assert lines_of(display) == {(0, 0, 1, 0), (2, 0, 1, 0)}


def test_matching_on_a_line_stacks_the_measures(ax):
    display = MatchingDisplay.from_estimator(exact(MultiMarginalPartialOT, LINE), ax=ax)
    assert lines_of(display) == {(0, 0, 1, 1), (10, 0, 11, 1)}
    assert_array_equal(display.discarded_[1].get_offsets(), [[-30, 1]])


def test_matching_reads_an_interleaved_frame_and_features_by_name(ax):
    frame = pd.DataFrame(np.stack(PLANE, axis=1).reshape(-1, 2), columns=["u", "v"]).assign(w=0)
    fitted = MultiMarginalPartialOT(2 / 3).fit(frame, ["a", "b", "c"] * 3)
    display = MatchingDisplay.from_estimator(fitted, features=["v", 0], ax=ax)
    assert_array_equal([markers.get_offsets()[0, ::-1] for markers in display.discarded_], STRAYS)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("v", "u")
    assert legend_of(ax) == ["a", "b", "c", "discarded"]


def test_a_plan_of_no_mass_discards_everything(ax):
    fitted = PartialBarycenter(0.0).fit(PLANE)
    display = MatchingDisplay.from_estimator(fitted, ax=ax)
    assert not lines_of(display)
    assert [len(markers.get_offsets()) for markers in display.discarded_] == [3, 3, 3]
    assert not BarycenterDisplay.from_estimator(fitted, ax=ax).barycenter_.get_sizes().any()


def test_barycenter_in_the_plane(ax):
    display = BarycenterDisplay.from_estimator(exact(PartialBarycenter, PLANE), ax=ax)
    assert_allclose(sorted(display.barycenter_.get_offsets().tolist()), [[1, 1], [11, 1]])
    assert_array_equal([markers.get_offsets() for markers in display.measures_], PLANE)
    assert legend_of(ax)[-1] == "barycenter"


def test_marker_areas_follow_the_weights(ax):
    display = BarycenterDisplay(
        points=PLANE, weights=[[1, 2, 0]] * 3, support=[[0, 0], [1, 1]], support_weights=[0.1, 0.4]
    ).plot(ax)
    for markers, weights in [(display.measures_[0], [1, 2, 0]), (display.barycenter_, [1, 4])]:
        assert_allclose(markers.get_sizes() / markers.get_sizes()[0], weights)


@pytest.mark.parametrize("fixed", [True, False])
def test_histograms_on_a_shared_grid_are_drawn_bin_for_bin(fixed, ax):
    grid, histograms = make_contaminated_histograms(25)
    estimator = PartialBarycenter(0.8, support=grid if fixed else None)
    estimator.fit([Measure(grid, histogram) for histogram in histograms])
    display = BarycenterDisplay.from_estimator(estimator, ax=ax)
    assert_allclose(
        [steps.get_data().values for steps in display.measures_], histograms, atol=1e-15
    )
    assert_allclose(display.barycenter_.get_data().edges, np.arange(-2, 99, 4))
    assert display.barycenter_.get_data().values.sum() == pytest.approx(0.8)


def test_samples_on_a_line_are_binned(ax):
    fitted = exact(PartialBarycenter, LINE)
    display = BarycenterDisplay.from_estimator(fitted, bins=[-40, -5, 5, 15, 50], ax=ax)
    assert_allclose(display.barycenter_.get_data().values, [0, 1 / 3, 1 / 3, 0], atol=1e-12)
    edges = display.plot(ax).barycenter_.get_data().edges
    assert_allclose(edges, np.linspace(-30, 40, 41))


def test_cost_path(ax):
    estimator = MultiMarginalPartialOT(relative_s=True, solver="exact")
    measures = [Measure([0, 10], [1, 1]), Measure([1, 13], [1, 1])]
    display = CostPathDisplay.from_estimator(
        estimator, measures, s_values=[1, 0.25, 0.5], name="exact", ax=ax
    )
    assert_allclose(display.line_.get_xydata(), [[0.5, 0.5], [1, 1], [2, 10]])
    assert legend_of(ax) == ["exact"]
    assert not hasattr(estimator, "cost_")


def test_cost_path_shades_the_gap(ax):
    display = CostPathDisplay(s_values=[1, 2], costs=[3, 7], lower_bounds=[2, 5]).plot(ax)
    corners = set(map(tuple, display.band_.get_paths()[0].vertices))
    assert corners == {(1, 2), (1, 3), (2, 5), (2, 7)}


@pytest.mark.parametrize("solver", ["sinkhorn", "exact", "approx_mpot"])
def test_convergence_ends_at_the_certificate(solver, ax):
    clouds = make_contaminated_clouds(5, 1, random_state=0)
    eta = 2.0 if solver == "approx_mpot" else "auto"
    fitted = MultiMarginalPartialOT(0.8, solver=solver, eta=eta).fit(clouds)
    cost, bound = ConvergenceDisplay.from_estimator(fitted, ax=ax).lines_
    assert_allclose(cost.get_xydata()[-1], [fitted.n_iter_, fitted.cost_])
    assert_allclose(bound.get_xydata()[-1], [fitted.n_iter_, fitted.lower_bound_])
    assert legend_of(ax) == ["cost", "lower bound"]


def test_convergence_of_the_error_and_of_the_cost_alone(ax):
    history = {"error": [1, 0.1, 0], "checked_at": [1, 3], "cost": [9, 8], "lower_bound": [5, 7]}
    (line,) = ConvergenceDisplay(history=history).plot(ax, kind="error", name="run").lines_
    assert_array_equal(line.get_xydata(), [[1, 1], [2, 0.1], [3, 0]])
    assert (ax.get_yscale(), legend_of(ax)) == ("log", ["run"])
    (line,) = ConvergenceDisplay(history=history).plot(ax, kind="cost").lines_
    assert_array_equal(line.get_xydata(), [[1, 9], [3, 8]])


@pytest.mark.parametrize("display", [MatchingDisplay, BarycenterDisplay, ConvergenceDisplay])
def test_an_unfitted_estimator_is_refused(display, ax):
    with pytest.raises(NotFittedError):
        display.from_estimator(PartialBarycenter(), ax=ax)


def test_bad_arguments_are_explained(ax):
    fitted = exact(MultiMarginalPartialOT, PLANE)
    with pytest.raises(TypeError, match="needs a PartialBarycenter"):
        BarycenterDisplay.from_estimator(fitted, ax=ax)
    with pytest.raises(ValueError, match="Unknown feature 2"):
        MatchingDisplay.from_estimator(fitted, features=[0, 2], ax=ax)
    with pytest.raises(ValueError, match="one or two features"):
        MatchingDisplay.from_estimator(fitted, features="x0", ax=ax)
    with pytest.raises(ValueError, match="kind must be"):
        ConvergenceDisplay.from_estimator(fitted, kind="gap", ax=ax)
    with pytest.raises(ValueError, match="one or two coordinates"):
        MatchingDisplay(points=[np.eye(3)] * 2, kept_fractions=np.ones((2, 3)), tuples=[]).plot(ax)
    fitted.set_params(cost="precomputed").fit([[1.0], [1.0]], cost_tensor=[[1.0]])
    with pytest.raises(ValueError, match="no points to draw"):
        MatchingDisplay.from_estimator(fitted, ax=ax)


@pytest.mark.campaign
def test_without_matplotlib_the_error_names_the_extra():
    script = (
        "import sys; sys.modules['matplotlib'] = None\n"
        "from skmpot.plotting import CostPathDisplay\n"
        "CostPathDisplay(s_values=[1], costs=[1], lower_bounds=[1]).plot()"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "ImportError: skmpot.plotting needs matplotlib" in result.stderr
    assert '".[plot]"' in result.stderr
