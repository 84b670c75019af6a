import numpy as np
import pytest
from scipy.spatial.distance import cdist

from skmpot import Measure, MultiMarginalPartialOT, PartialBarycenter, stack_measures
from skmpot._transport.scoring.centres import thinned
from skmpot._transport.scoring.methods import assignment_cost
from tests.helpers import both_estimators, clouds, contaminated
from tests.oracle import full_lp

ACCURACY = 1e-6


def filling_cost(costs, weights, total, masses):
    weights = np.asarray(weights) * total / np.sum(weights)
    return full_lp(costs, [weights, masses], min(masses.sum(), weights.sum()))[0]


def weighted(measures):
    return [(points, np.arange(1.0, len(points) + 1)) for points in measures]


def lopsided(x, y, z):
    return np.abs(x - 2 * y + z).sum(axis=1) + x[:, 0] ** 2


def all_pairs(x, y, z):
    return ((x - y) ** 2 + (x - z) ** 2 + (y - z) ** 2).sum(axis=1)


@pytest.mark.parametrize(("cost", "formula"), [("pairwise", all_pairs), (lopsided, lopsided)])
def test_transport_score_against_full_lps(cost, formula):
    train, test = weighted(clouds()), weighted(clouds((4, 8, 3), seed=1))
    fitted = MultiMarginalPartialOT(11, cost=cost, solver="exact", discard_cost=3).fit(train)
    plan = fitted.plan_.toarray()
    tuples = np.nonzero(plan)
    expected = 3 * (15 - 11)
    for k, (points, weights) in enumerate(test):
        members = [X[rows] for (X, _), rows in zip(train, tuples, strict=True)]
        costs = np.array([formula(*members[:k], x[None], *members[k + 1 :]) for x in points])
        expected += filling_cost(costs, weights, train[k][1].sum(), plan[tuples]) / 3
    assert fitted.score(test) == pytest.approx(-expected, rel=ACCURACY)


def skewed(y, x):
    return np.abs(x - y).sum() + max(x[0] - y[0], 0)


@pytest.mark.parametrize(
    "settings", [{}, {"eta": 1.0}, {"support": clouds((9,), seed=2)[0], "metric": skewed}]
)
def test_barycenter_score_against_full_lps(settings):
    train, test = weighted(clouds()), weighted(clouds((4, 8, 3), seed=1))
    fitted = PartialBarycenter(11, measure_weights=[1, 2, 5], discard_cost=3, **settings).fit(train)

    def expected(shares, measures, totals):
        return -3 * (15 - 11) - sum(
            share * filling_cost(cdist(fitted.support_, X, fitted.metric).T, w, t, fitted.weights_)
            for share, (X, w), t in zip(shares, measures, totals, strict=True)
        )

    for scored, wanted in [
        (test, expected([1 / 8, 2 / 8, 5 / 8], test, [21, 28, 15])),
        ({1: test[1], 0: test[0]}, expected([1 / 3, 2 / 3], test[:2], [21, 28])),
        (test[:2], expected([1 / 2, 1 / 2], test[:2], [15, 15])),
        ({"new": test[1]}, expected([1], test[1:2], [15])),
    ]:
        assert fitted.score(scored) == pytest.approx(wanted, rel=ACCURACY)


@both_estimators
def test_an_exact_fit_scores_its_own_cost(Estimator):
    fitted = Estimator(0.7, solver="exact", discard_cost=0).fit(clouds())
    assert fitted.score(clouds()) == pytest.approx(-fitted.cost_, rel=ACCURACY)


@both_estimators
def test_y_labels_rows_only_if_it_did_in_fit(Estimator):
    X, labels, _ = stack_measures(clouds())
    other = np.arange(len(X)) % 3
    by_y = Estimator(0.7).fit(X, labels)
    assert by_y.score(X, other) == by_y.score(X, sample_measure=other) != by_y.score(X, labels)
    by_keyword = Estimator(0.7).fit(X, other, sample_measure=labels)
    assert by_keyword.score(X, other) == by_y.score(X, labels) == by_y.score(X)
    with pytest.warns(UserWarning, match="Pass sample_measure.*enable_metadata_routing"):
        guessed = by_keyword.score(X + 1e-3, other)
    assert guessed == by_y.score(X + 1e-3, labels)


@both_estimators
def test_row_weights_warn_when_missing_or_with_an_absolute_s(Estimator):
    X, y, weights = stack_measures(weighted(clouds()))
    relative = Estimator(0.6, relative_s=True).fit(X, y, sample_weight=weights)
    with pytest.warns(UserWarning, match="Pass sample_weight to score"):
        relative.score(X, y)
    with pytest.warns(UserWarning, match="relative_s=True"):
        score = Estimator(9).fit(X, y, sample_weight=weights).score(X, y, sample_weight=weights)
    assert score == pytest.approx(relative.score(X, y, sample_weight=100 * weights))


def test_transport_scores_the_measures_that_are_there():
    measures, new = clouds(), dict(enumerate(clouds(seed=1)))
    fitted = MultiMarginalPartialOT(0.7).fit(measures)
    alone = [fitted.score(X, sample_measure=k) for k, X in new.items()]
    assert fitted.score(new) == pytest.approx(np.mean(alone))
    assert fitted.score({2: new[2], 0: new[0]}) == pytest.approx(np.mean(alone[::2]))
    with pytest.warns(UserWarning, match="leaves out the measures 7.*StratifiedKFold"):
        assert fitted.score({7: new[0], 1: new[1]}) == pytest.approx(alone[1])
    with pytest.raises(ValueError, match="7 is unknown"):
        fitted.score({7: new[0]})
    with pytest.raises(ValueError, match="stack_measures.*NoSplit"):
        fitted.score(measures[:2])


@both_estimators
@pytest.mark.parametrize("s", [0.75, 0.9])
def test_a_score_on_a_part_of_the_points_is_near_the_whole(Estimator, s):
    measures = contaminated(m=2, n=600)
    fitted = Estimator(s, solver="exact").fit(measures)
    whole = fitted.score(measures)
    centres, weights = fitted._centres(), np.full(600, 1 / 600)
    errors = [
        assignment_cost(centres, k, X, weights, "auto", max_pairs=200**2)
        - assignment_cost(centres, k, X, weights, "auto")
        for k, X in enumerate(measures)
    ]
    assert 0 < abs(np.mean(errors) / whole) < 0.05


def test_thinning_keeps_the_weight_of_a_region():
    rng = np.random.default_rng(0)
    points, weights = rng.permutation(contaminated(m=1, n=20_000)[0]), rng.random(20_000)
    chosen, masses = thinned(points, weights, 500)
    assert len(chosen) == 500
    assert masses.sum() == pytest.approx(weights.sum())
    share = masses[chosen[:, 0] > 5].sum() / weights[points[:, 0] > 5].sum()
    assert share == pytest.approx(1, abs=0.01)  # a random sample errs by 0.09


def test_measures_that_cannot_fill_the_centres_score_minus_infinity():
    def within_reach(x, y):
        gap = np.abs(x - y)[:, 0]
        return np.where(gap < 2, gap, np.inf)

    fitted = MultiMarginalPartialOT(cost=within_reach).fit([Measure([0, 5]), Measure([1, 6])])
    assert fitted.score([Measure([0, 5]), Measure([1, 6])]) == pytest.approx(-1)
    assert fitted.score([Measure([0, 50]), Measure([1, 6])]) == -np.inf


def price(estimator, measures):
    fitted = estimator.fit(measures)
    charged = fitted.score(measures)
    return (fitted.set_params(discard_cost=0).score(measures) - charged) / (1 - fitted.s_)


@both_estimators
def test_the_automatic_price_follows_the_data_alone(Estimator):
    measures = contaminated(n=15)
    expected = price(Estimator(0), measures)
    assert price(Estimator(0.9, eta=2.0), measures) == pytest.approx(expected)
    assert price(Estimator(0), [1e3 * X + 1e6 for X in measures]) == pytest.approx(1e6 * expected)


@both_estimators
def test_a_lone_remote_point_does_not_set_the_price(Estimator):
    measures = contaminated()
    measures[0] = np.random.default_rng(0).uniform(-1, 1, size=(45, 2))
    expected = price(Estimator(0), measures)
    measures[0][0] = 1e12
    assert price(Estimator(0), measures) == pytest.approx(expected, rel=0.2)


def test_a_sample_of_a_large_measure_gives_its_price():
    measures = contaminated(m=2, n=1500)
    whole = price(PartialBarycenter(0), measures)
    repeated = [np.tile(X, (100, 1)) for X in measures]
    assert 0 < abs(price(PartialBarycenter(0), repeated) / whole - 1) < 0.1


def test_a_dense_support_has_the_price_of_a_free_one():
    measures = contaminated(d=1)
    on_grid = price(PartialBarycenter(0, support=np.linspace(-15, 15, 601)), measures)
    assert on_grid == pytest.approx(price(PartialBarycenter(0), measures), rel=1e-3)


@both_estimators
def test_without_a_positive_price_an_explicit_one_is_asked_for(Estimator):
    identical = [np.ones((3, 2))] * 2
    assert Estimator().fit(identical).score(identical) == pytest.approx(0)
    with pytest.raises(ValueError, match="no positive price.*Set discard_cost"):
        Estimator(0.5).fit(identical).score(identical)
