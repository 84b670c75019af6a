"""Grid searches find the clean share of the mass. The seeds here were not tuned on."""

from contextlib import nullcontext

import numpy as np
import pytest
from sklearn import config_context
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.model_selection import (
    GridSearchCV,
    HalvingGridSearchCV,
    KFold,
    StratifiedKFold,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skmpot import Measure, MultiMarginalPartialOT, NoSplit, PartialBarycenter, stack_measures
from tests.helpers import both_estimators, clouds, contaminated

GRID = {"s": [0.5, 0.6, 0.7, 0.8, 0.9, 1.0]}
FOLDS = StratifiedKFold(3, shuffle=True, random_state=0)


def search(estimator, grid=GRID, cv=FOLDS, **options):
    return GridSearchCV(estimator, grid, cv=cv, error_score="raise", **options)


def steps_off(s, clean):
    return abs(round(10 * (s - clean)))


@pytest.mark.parametrize(
    ("Estimator", "m", "d", "share"),
    [
        (MultiMarginalPartialOT, 2, 1, 0.3),
        (MultiMarginalPartialOT, 2, 10, 0.0),
        (MultiMarginalPartialOT, 3, 2, 0.1),
        (PartialBarycenter, 2, 2, 0.0),
        (PartialBarycenter, 3, 1, 0.2),
        (PartialBarycenter, 3, 10, 0.3),
    ],
)
def test_cross_validation_finds_the_clean_share(Estimator, m, d, share):
    X, y, _ = stack_measures(contaminated(m, 90, d, share, seed=200))
    assert steps_off(search(Estimator()).fit(X, y).best_params_["s"], 1 - share) <= 1


@pytest.mark.parametrize(
    ("Estimator", "m"),
    [
        (PartialBarycenter, 2),
        (MultiMarginalPartialOT, 5),
        pytest.param(PartialBarycenter, 10, marks=pytest.mark.campaign),
    ],
)
def test_no_split_searches_a_plain_list(Estimator, m):
    measures = [Measure(points) for points in contaminated(m, 50, 2, 0.2, seed=201)]
    found = search(Estimator(gap_rtol=0.05), cv=NoSplit()).fit(measures)
    assert found.n_splits_ == 1
    assert steps_off(found.best_params_["s"], 0.8) <= 1


@both_estimators
@pytest.mark.parametrize("n_outliers", [0, 30])
def test_outliers_as_far_away_as_the_inliers_are_from_each_other(Estimator, n_outliers):
    """Both measures hold three populations, and each has a fourth of its own."""
    rng, rows = np.random.default_rng(204), np.arange(150)
    kinds = [np.where(rows < n_outliers, stray, rows % 3) for stray in (3, 4)]
    X, y, _ = stack_measures([9 * np.eye(5)[kind] + rng.normal(size=(150, 5)) for kind in kinds])
    found = search(Estimator(), refit=False).fit(X, y)
    assert steps_off(found.best_params_["s"], 1 - n_outliers / 150) <= 1


@both_estimators
@pytest.mark.parametrize("n_outliers", [0, 24])
@pytest.mark.campaign
def test_many_dimensions_where_all_matches_cost_nearly_the_same(Estimator, n_outliers):
    measures = np.random.default_rng(205).normal(size=(2, 120, 200))
    measures[0, :n_outliers, 0] += 20
    measures[1, :n_outliers, 1] += 20
    X, y, _ = stack_measures(list(measures))
    found = search(Estimator(), refit=False).fit(X, y)
    assert steps_off(found.best_params_["s"], 1 - n_outliers / 120) <= 1


@both_estimators
def test_outliers_in_one_measure_only(Estimator):
    measures = np.random.default_rng(206).normal(size=(2, 120, 3))
    measures[1, :36] += 6
    X, y, _ = stack_measures(list(measures))
    assert steps_off(search(Estimator(), refit=False).fit(X, y).best_params_["s"], 0.7) <= 1


def test_no_split_says_what_to_do_with_a_dict():
    with pytest.raises(TypeError, match="stack_measures"):
        search(PartialBarycenter(), cv=NoSplit()).fit(dict(zip("abc", clouds(), strict=True)))


@both_estimators
@pytest.mark.campaign
def test_s_and_eta_in_a_pipeline_on_two_workers(Estimator):
    X, y, _ = stack_measures(contaminated(n=60, seed=202))
    step = Estimator.__name__.lower()
    grid = {f"{step}__s": [0.6, 0.8, 1.0], f"{step}__eta": [0.05, 10]}
    found = search(make_pipeline(StandardScaler(), Estimator()), grid, n_jobs=2).fit(X, y)
    assert found.best_params_[f"{step}__s"] == 0.8
    assert found.transform(X).shape == X.shape


@both_estimators
@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("labels_in", ["y", "sample_measure"])
@pytest.mark.parametrize("with_weights", [False, True])
def test_each_way_of_passing_rows_is_right_or_warns(Estimator, routing, labels_in, with_weights):
    X, labels, _ = stack_measures(contaminated(2, 30, seed=203))
    weights = np.random.default_rng(0).uniform(1, 3, len(X))
    rows = {labels_in: labels, **({"sample_weight": weights} if with_weights else {})}
    folds = list(FOLDS.split(X, labels))
    estimator = Estimator(0.7, relative_s=True)
    with config_context(enable_metadata_routing=routing):
        warns = labels_in == "sample_measure" and not routing
        with pytest.warns(match="enable_metadata_routing") if warns else nullcontext():
            found = search(estimator, {"s": [0.7]}, cv=folds).fit(X, **rows)
    if not warns:
        by_hand = [
            estimator.fit(X[train], **{name: column[train] for name, column in rows.items()}).score(
                X[test], **{name: column[test] for name, column in rows.items()}
            )
            for train, test in folds
        ]
        assert found.best_score_ == pytest.approx(np.mean(by_hand))


@both_estimators
def test_routing_through_a_pipeline_in_a_search(Estimator):
    X, labels, _ = stack_measures(contaminated(2, 30, seed=203))
    folds = list(FOLDS.split(X, labels))
    pipeline = make_pipeline(StandardScaler(), Estimator(0.7))
    expected = cross_val_score(pipeline, X, labels, cv=folds).mean()
    with config_context(enable_metadata_routing=True):
        found = search(pipeline, {}, cv=folds).fit(X, X[:, 0], sample_measure=labels)
    assert found.best_score_ == pytest.approx(expected)


def test_an_ordered_categorical_from_stack_measures_survives_the_folds():
    X, y, _ = stack_measures(dict(zip("cab", contaminated(n=12), strict=True)))
    found = search(MultiMarginalPartialOT(cost="chain"), {"s": [0.5]}).fit(X, y)
    assert found.best_estimator_.measure_labels_.tolist() == ["c", "a", "b"]


@pytest.mark.parametrize(("m", "n_folds"), [(2, 2), (3, 3)])
def test_a_fold_without_any_fitted_measure_names_the_remedy(m, n_folds):
    X, y, _ = stack_measures(clouds([6] * m))
    with pytest.raises(ValueError, match=r"StratifiedKFold\(shuffle=True\)"):
        search(MultiMarginalPartialOT(), cv=KFold(n_folds)).fit(X, y)


@both_estimators
@pytest.mark.filterwarnings("ignore:score leaves out")
def test_successive_halving_scores_folds_that_lack_a_measure(Estimator):
    X, y, _ = stack_measures(contaminated(m=3, n=30))
    folds = StratifiedKFold(5, shuffle=True, random_state=0)
    grid = {"s": [0.7, 0.75, 0.98, 1.0]}
    found = HalvingGridSearchCV(
        Estimator(), grid, cv=folds, factor=2, min_resources=20, random_state=0
    ).fit(X, y)
    assert np.isfinite(found.cv_results_["mean_test_score"]).all()
    assert found.best_params_["s"] < 0.8


@both_estimators
def test_a_fold_that_makes_s_infeasible_names_the_remedy(Estimator):
    X, y, _ = stack_measures(clouds([6] * 3))
    with pytest.raises(ValueError, match="relative_s=True"):
        search(Estimator(), {"s": [5]}).fit(X, y, sample_weight=np.ones(len(X)))


def test_only_a_barycenter_can_hold_out_whole_measures():
    measures = clouds([6] * 3)
    expected = PartialBarycenter().fit(measures[1:]).score(measures[:1])
    assert cross_val_score(PartialBarycenter(), measures, cv=3)[0] == expected
    with pytest.raises(ValueError, match="stack_measures.*NoSplit"):
        search(MultiMarginalPartialOT(), cv=3).fit(measures)


# A warm start acts on Sinkhorn's sweeps, which a given eta asks for.
ETA = 0.05


def assert_same_optimum(warm, cold):
    assert warm.converged_
    assert max(warm.lower_bound_, cold.lower_bound_) <= min(warm.cost_, cold.cost_)


@both_estimators
def test_a_path_gives_the_cold_results_in_fewer_sweeps(Estimator):
    X, y, _ = stack_measures(contaminated())
    s_values = np.linspace(0.5, 0.78, 8)
    estimator = Estimator(eta=ETA)
    path = estimator.fit_path(X, s_values=s_values, sample_measure=y)
    cold = [Estimator(s, eta=ETA).fit(X, y) for s in s_values]
    assert vars(estimator) == vars(Estimator(eta=ETA))
    for warm, alone in zip(path, cold, strict=True):
        assert warm.get_params() == alone.get_params()
        assert_same_optimum(warm, alone)
    assert sum(warm.n_iter_ for warm in path) < sum(alone.n_iter_ for alone in cold)


@both_estimators
def test_warm_start(Estimator):
    measures = contaminated()
    warm = Estimator(0.7, eta=ETA, warm_start=True).fit(measures).set_params(s=0.72).fit(measures)
    cold = Estimator(0.72, eta=ETA).fit(measures)
    assert_same_optimum(warm, cold)
    assert warm.n_iter_ < cold.n_iter_
    for other in ([1e3 * X for X in contaminated(seed=1)], clouds()):
        warm.set_params(eta="auto")
        assert_same_optimum(warm.fit(other), Estimator(0.72).fit(other))
