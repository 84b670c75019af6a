"""A star, against the list of tuples that the north-west corner rule gives for each atom."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skmpot._core.parts import SparsePart
from skmpot._plan.star import Leg, StarPart

SHAPE = (5, 3, 6, 4)


@pytest.fixture
def parts():
    """Each leg cuts 12 equal slices of each atom into runs, so the slices are the tuples."""
    rng, slices = np.random.default_rng(0), np.array([0.2, 0.5, 0.3]).repeat(12) / 12
    atoms, columns, legs = np.arange(3).repeat(12), [], []
    for n in SHAPE:
        runs = np.cumsum((np.arange(36) % 12 == 0) | (rng.random(36) < 0.3)) - 1
        points = rng.integers(n, size=runs[-1] + 1)
        columns.append(points[runs])
        legs.append(Leg(atoms[np.diff(runs, prepend=-1) > 0], points, np.bincount(runs, slices)))
    return StarPart.of(SHAPE, legs), SparsePart(SHAPE, np.column_stack(columns), slices)


def test_it_is_the_same_tensor(parts):
    star, listed = parts
    assert_allclose(star.toarray(4), listed.toarray(4), atol=1e-15)
    assert_allclose(star.pair(2, 0), listed.pair(2, 0), atol=1e-15)
    assert_allclose(np.hstack(star.marginals()), np.hstack(listed.marginals()), atol=1e-15)
    drawn = star.sample(3600, np.random.default_rng(0))
    frequencies = SparsePart(SHAPE, drawn, np.full(3600, 1 / 3600)).toarray(4)
    assert_allclose(frequencies, listed.toarray(4), atol=1e-3)


def test_moments(parts):
    values = [np.random.default_rng(n).normal(size=(n, 2)) for n in SHAPE]
    assert_allclose(*(np.vstack(part.moments(values)) for part in parts), atol=1e-14)


def test_rescaling(parts):
    factors = [np.linspace(0, 1, n) for n in SHAPE[:2]]
    for part in parts:
        part.rescale(factors)
    assert_allclose(*(part.toarray(4) for part in parts), atol=1e-15)


def test_a_very_light_point_keeps_its_mass_and_its_partner():
    first = Leg(np.zeros(3, int), np.arange(3), np.array([0.5, 1e-30, 0.5]))
    second = Leg(np.zeros(1, int), np.zeros(1, int), np.ones(1))
    star = StarPart.of((3, 1), [first, second])
    moments = star.moments([np.array([[1.0], [2.0], [3.0]]), np.array([[10.0]])])
    assert_allclose(moments[0].ravel() / star.marginals()[0], [11, 12, 13])
