"""Sums that need more digits than float64 has, which is all that Windows and ARM macOS offer."""

import math
import re
from pathlib import Path

import numpy as np
import pytest

import skmpot
from skmpot import MultiMarginalPartialOT
from skmpot._primitives.north_west import staircase
from skmpot._utils.arrays import running_sum, weighted_quantile


def test_no_module_uses_a_type_whose_size_depends_on_the_platform():
    pattern = re.compile(r"longdouble|float128|np\.int_\b|dtype=int\b|astype\(int\b")
    sources = Path(skmpot.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if pattern.search(path.read_text("utf-8"))] == []


def test_running_sums_are_correctly_rounded():
    terms = np.full(47_000, 1 / 42_300)
    for n in (4_230, 42_300, 47_000):
        assert running_sum(terms)[n - 1] == math.fsum(terms[:n])


@pytest.mark.parametrize("n", [4_700, 50_000, 1_000_000])
def test_a_quantile_does_not_slip_onto_an_outlier(n):
    values = np.where(np.arange(n) < 0.9 * n, 1.0, 1e8)
    assert weighted_quantile(values, np.full(n, 1 / n) / 0.9, 1.0) == 1.0


def test_a_light_point_keeps_its_digits_in_a_staircase():
    (first, _), masses = staircase([np.array([0.5, 1e-15, 0.5]), np.array([0.7, 0.3 + 1e-15])])
    assert masses[first == 1].sum() == 1e-15


@pytest.mark.parametrize("params", [{}, {"eta": 1.0}], ids=str)
@pytest.mark.parametrize("stray", [np.inf, 1e8])
@pytest.mark.parametrize("m", [2, 3])
def test_a_tenth_of_many_equal_weights_can_be_left_out(m, stray, params):
    C = np.full([4700, *[1] * (m - 1)], 8.0)
    C[-470:] = stray
    weights = [np.full(4700, 1 / 4700), *[np.ones(1)] * (m - 1)]
    fitted = MultiMarginalPartialOT(0.9, cost="precomputed", **params).fit(weights, cost_tensor=C)
    assert fitted.cost_ == pytest.approx(7.2)
    assert fitted.mass_price_ == pytest.approx(8.0)


@pytest.mark.parametrize("n_distinct", [1, 3, 10**9])
@pytest.mark.parametrize("share", [0.0, 0.1, 0.7, 1.0, 2.0])
def test_a_long_quantile_is_that_of_the_repeated_values(n_distinct, share):
    rng = np.random.default_rng(0)
    values, counts = rng.integers(n_distinct, size=50_000) / 7, rng.integers(1, 4, size=50_000)
    repeated = np.sort(values.repeat(counts))
    rank = int(share * len(repeated))
    expected = repeated[np.clip(rank, 1, len(repeated)) - 1]
    assert weighted_quantile(values, counts / 3, rank / 3) == expected
