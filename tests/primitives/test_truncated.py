"""Soft c-transforms on truncated kernels, against SciPy's logsumexp."""

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.special import logsumexp

from skmpot._primitives.truncated import TruncatedKernels
from skmpot._utils.arrays import FORBIDDEN


def soft_minima(costs, potentials, eta):
    pieces = np.split(potentials, np.cumsum([C.shape[1] for C in costs])[:-1])
    pairs = zip(costs, pieces, strict=True)
    return np.concatenate([-eta * logsumexp((h - C) / eta, axis=1) for C, h in pairs])


def allowed_pairs(C):
    return csr_array(np.where(np.isinf(C), 0.0, C))


@pytest.mark.parametrize("form", [np.asarray, allowed_pairs])
@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("rtol", [1e-2, 1e-5, 1e-11])
def test_minima_stay_within_the_tolerance_as_potentials_and_eta_move(form, transposed, rtol):
    rng, scales = np.random.default_rng(0), [1.0, 0.25, 3.0]
    matrices = [rng.random(shape) for shape in [(40, 70), (1, 33), (65, 2)]]
    matrices[0][rng.random((40, 70)) < 0.2] = np.inf
    costs = [scale * (C.T if transposed else C) for C, scale in zip(matrices, scales, strict=True)]
    kernels = TruncatedKernels(list(map(form, matrices)), scales, transposed)
    for eta in [1.0, 1e-2, 1e-3]:
        potentials = np.zeros(sum(C.shape[1] for C in costs))
        for step in [0, 1, 5, 5, 100, 0.1]:
            potentials = potentials + step * eta * rng.normal(size=len(potentials))
            error = kernels(potentials, eta, rtol) - soft_minima(costs, potentials, eta)
            assert np.abs(error).max() <= rtol * eta


@pytest.mark.parametrize("form", [np.asarray, allowed_pairs])
@pytest.mark.parametrize("transposed", [False, True])
def test_rows_of_huge_or_forbidden_costs(form, transposed):
    C = np.array([[1e-20, 1.0], [3e40, 7e40], [np.inf, np.inf]])
    kernels = TruncatedKernels([form(C.T.copy() if transposed else C)], [0.1], transposed)
    minima = kernels(np.array([1e-3, 0.0]), 1e-4, 1e-9)
    assert minima == pytest.approx([-1e-3, 3e39, FORBIDDEN])
