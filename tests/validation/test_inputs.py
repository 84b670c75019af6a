"""Every kind of input gives the optimum of the full LP."""

import copy
from contextlib import nullcontext

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from skmpot import Measure, MultiMarginalPartialOT, PartialBarycenter, stack_measures
from tests.checks import pair_sum
from tests.helpers import assert_brackets, both_estimators, clouds, default_tensor, uniform
from tests.oracle import full_lp


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


KINDS = {
    "list": lambda X: X.tolist(),
    "float32": lambda X: X.astype(np.float32),
    "int8": lambda X: X.astype(np.int8),
    "uint8": lambda X: X.astype(np.uint8),
    "object": lambda X: X.astype(object),
    "fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(X, 2, axis=0)[::2],
    "read-only": read_only,
    "unmasked": np.ma.array,
    "pandas": lambda X: pd.DataFrame(X, columns=["u", "v"], index=np.arange(len(X))[::-1]),
    "pandas, unnamed": pd.DataFrame,
    "nullable": lambda X: pd.DataFrame(X, columns=["u", "v"]).astype(
        {"u": "Int64", "v": "Float32"}
    ),
    "polars": lambda X: pl.DataFrame(X, schema=["u", "v"], orient="row"),
}


@both_estimators
@pytest.mark.parametrize("kind", KINDS)
def test_array_kinds_in_both_shapes(Estimator, kind):
    measures = [np.round(10 * X + 50) for X in clouds()]
    optimum, _ = full_lp(default_tensor(Estimator, measures), uniform(measures), 0.7)
    X, y, _ = stack_measures(measures)
    from_list = Estimator(0.7).fit([KINDS[kind](points) for points in measures])
    from_table = Estimator(0.7).fit(KINDS[kind](X), y)
    assert_brackets(from_list, optimum)
    assert_brackets(from_table, optimum)
    assert_allclose(from_table.transform(KINDS[kind](X)), Estimator(0.7).fit_transform(measures))


def as_object_array(items):
    return np.fromiter(items, dtype=object)


@both_estimators
@pytest.mark.parametrize(
    "container", [tuple, np.array, as_object_array, lambda items: dict(enumerate(items))]
)
def test_containers(Estimator, container):
    measures = clouds((5, 5, 5))
    optimum, _ = full_lp(default_tensor(Estimator, measures), uniform(measures), 0.7)
    assert_brackets(Estimator(0.7).fit(container(measures), y=["ignored"]), optimum)


@both_estimators
def test_weights_are_masses_in_every_spelling(Estimator):
    measures = clouds()
    counts = [np.arange(len(points)) for points in measures]
    optimum, _ = full_lp(default_tensor(Estimator, measures), counts, 8.0)
    pairs = list(zip(measures, counts, strict=True))
    X, y, sample_weight = stack_measures(pairs)
    for fitted in (
        Estimator(8).fit(pairs),
        Estimator(8).fit([[points.tolist(), weights.tolist()] for points, weights in pairs]),
        Estimator(8).fit([Measure(points, pd.Series(weights)) for points, weights in pairs]),
        Estimator(8).fit(X, y, sample_weight=pl.Series(sample_weight)),
        Estimator(0.8, relative_s=True).fit(X, y, sample_weight=sample_weight),
    ):
        assert fitted.s_ == 8
        assert_brackets(fitted, optimum)
        assert_array_equal(fitted.kept_fraction_[sample_weight == 0], 0)


NAMES = np.array(["low", "mid", "high"])

LABELS = {
    "strings": (lambda y: NAMES[y].tolist(), ["high", "low", "mid"]),
    "integers": (lambda y: np.array([10, -1, 9])[y], [-1, 9, 10]),
    "whole floats": (lambda y: y.astype(float), [0, 1, 2]),
    "column": (lambda y: y[:, None], [0, 1, 2]),
    "nullable": (lambda y: pd.Series(y, dtype="Int64"), [0, 1, 2]),
    "pandas strings": (lambda y: pd.Series(NAMES[y], dtype="string"), ["high", "low", "mid"]),
    "unordered": (lambda y: pd.Categorical(NAMES[y], NAMES), ["high", "low", "mid"]),
    "ordered": (
        lambda y: pd.Series(pd.Categorical(NAMES[y], ["unused", *NAMES], ordered=True)),
        ["low", "mid", "high"],
    ),
    "polars": (lambda y: pl.Series(NAMES[y], dtype=pl.Categorical), ["high", "low", "mid"]),
    "polars enum": (
        lambda y: pl.Series(NAMES[y], dtype=pl.Enum(NAMES.tolist())),
        ["low", "mid", "high"],
    ),
}


@pytest.mark.parametrize("kind", LABELS)
def test_labels_of_interleaved_rows_set_the_order_of_a_chain(kind):
    X, y, _ = stack_measures(clouds())
    shuffled = np.random.default_rng(0).permutation(len(y))
    X, y = X[shuffled], y[shuffled]
    make, order = LABELS[kind]
    with pytest.warns(UserWarning, match="sorted as text") if order[0] == "high" else nullcontext():
        fitted = MultiMarginalPartialOT(0.7, cost="chain").fit(X, make(y))
    assert fitted.measure_labels_.tolist() == order
    rows = [np.asarray(make(y)).ravel() == label for label in order]
    measures = [X[mask] for mask in rows]
    optimum, _ = full_lp(pair_sum(measures, np.eye(3, k=1)), uniform(measures), 0.7)
    assert_brackets(fitted, optimum)
    for mask, marginal in zip(rows, fitted.marginals_, strict=True):
        assert_allclose(fitted.kept_fraction_[mask], marginal * mask.sum())


@both_estimators
def test_sample_measure_overrides_a_continuous_y(Estimator):
    X, labels, _ = stack_measures(clouds())
    fitted = Estimator().fit(X, X[:, 0], sample_measure=labels)
    assert fitted.plan_.shape == (6, 7, 5)


@both_estimators
@pytest.mark.parametrize("weights", [np.full(6, 1 / 6), np.full(25, 1 / 25, dtype=np.float32)])
def test_s_just_above_the_mass_by_rounding(Estimator, weights):
    total = weights.astype(float).sum()
    assert total < 1
    measures = [Measure(np.zeros(len(weights)), weights), Measure([2.0], [7.0])]
    assert Estimator(1).fit(measures).s_ == total


def test_pair_weights_multiply_the_chain():
    measures, weights = clouds(), np.array([[9, 2, 5], [2, 9, 3], [5, 3, 9]])
    for cost, used in (("pairwise", weights), ("chain", weights * np.eye(3, k=1))):
        optimum, _ = full_lp(pair_sum(measures, used), uniform(measures), 0.7)
        fitted = MultiMarginalPartialOT(0.7, cost=cost, pair_weights=weights).fit(measures)
        assert_brackets(fitted, optimum)


@pytest.mark.parametrize(
    "given", [[2, 6], {"a": 3, "b": 1}, pd.Series({"a": 3, "b": 1}), pd.Series([1, 3])]
)
def test_measure_weights_in_order_or_by_label(given):
    measures = {"b": Measure([0.0]), "a": Measure([4.0])}
    assert_allclose(PartialBarycenter(measure_weights=given).fit(measures).support_, [[3.0]])


@pytest.mark.parametrize("container", [list, np.array, lambda w: {"p": w[0], "q": w[1]}])
def test_precomputed(container):
    weights = [[1, 2, 3], [2, 2, 1]]
    tensor = np.random.default_rng(0).integers(1, 9, size=(3, 3))
    fitted = MultiMarginalPartialOT(4, cost="precomputed")
    fitted.fit(container(weights), cost_tensor=tensor.tolist())
    assert_brackets(fitted, full_lp(tensor, list(np.array(weights, float)), 4.0)[0])
    assert not hasattr(fitted, "n_features_in_")


def test_the_padding_of_sparse_blocks_is_not_free():
    tensor = sparse.csr_array(1 - np.eye(4)).tobsr((2, 2))
    with pytest.warns(UserWarning, match="padding.*'csr' or 'coo'"):
        fitted = MultiMarginalPartialOT(cost="precomputed").fit(
            np.full((2, 4), 0.25), cost_tensor=tensor
        )
    assert fitted.cost_ == pytest.approx(1)
    assert tensor.nnz == 16


@both_estimators
@pytest.mark.parametrize("solver", ["sinkhorn", "exact"])
def test_inputs_are_neither_changed_nor_shared(Estimator, solver):
    measures = [(points, np.arange(1.0, len(points) + 1)) for points in clouds()]
    params = {"pair_weights": np.ones((3, 3))}
    if Estimator is PartialBarycenter:
        params = {"measure_weights": np.array([1.0, 2, 3]), "support": clouds((9,), seed=1)[0]}
    saved = copy.deepcopy((measures, params))
    fitted = Estimator(9, solver=solver, **params).fit(measures)
    moved, score = fitted.transform(measures), fitted.score(measures)
    np.testing.assert_equal((measures, params), saved)

    for array in [*params.values(), *(array for pair in measures for array in pair)]:
        array[:] = np.nan
    fitted = copy.copy(fitted)  # drops what was cached
    assert_array_equal(fitted.transform(saved[0]), moved)
    assert fitted.score(saved[0]) == score


@both_estimators
def test_a_refit_forgets_old_feature_names(Estimator):
    measures = clouds()
    fitted = Estimator().fit([pd.DataFrame(points, columns=["u", "v"]) for points in measures])
    assert fitted.feature_names_in_.tolist() == ["u", "v"]
    assert not hasattr(fitted.fit(measures), "feature_names_in_")
