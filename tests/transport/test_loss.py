"""transport_loss. PyTorch is an extra: without it, only the first test runs."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skmpot import BatchAligner, MultiMarginalPartialOT, PartialBarycenter, transport_loss
from tests.checks import spread
from tests.transport.problems import METRICS, SUPPORT, measures, optimum

EXACT, SMOOTH = {"solver": "exact"}, {"eta": 0.3, "tol": 1e-11}


def test_without_pytorch_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(ImportError, match="'torch' extra"):
        transport_loss(MultiMarginalPartialOT(), measures(2)[0])


@pytest.fixture
def torch():
    return pytest.importorskip("torch")


@pytest.fixture
def leaves(torch):
    return lambda arrays, **kw: [torch.tensor(x, requires_grad=True, **kw) for x in arrays]


@pytest.mark.parametrize(
    "estimator",
    [
        MultiMarginalPartialOT(**EXACT),
        MultiMarginalPartialOT(0.7, relative_s=True, metric="cosine", **SMOOTH),
        MultiMarginalPartialOT(max_cost=4.0, **EXACT),
        PartialBarycenter(0.7, **EXACT),
        PartialBarycenter(support=SUPPORT, skip_cost=1.5, **EXACT),
    ],
    ids=repr,
)
def test_pytorchs_own_check(torch, leaves, estimator):
    def loss(*tensors):
        return 3 * transport_loss(estimator, tensors[:3], tensors[3:])

    points, weights = measures(3)
    assert torch.autograd.gradcheck(loss, leaves(points + weights), fast_mode=True)
    assert not hasattr(estimator, "cost_")


@pytest.mark.parametrize("settings", [EXACT, SMOOTH], ids=str)
@pytest.mark.parametrize("metric", METRICS)
def test_pots_gradients(leaves, metric, settings):
    ot = pytest.importorskip("ot")
    points, weights = measures(2)
    found = []
    for is_ours in (True, False):
        X, Y, *logits = tensors = leaves(points + weights)
        a, b = (x.softmax(0) for x in logits)
        if is_ours:
            estimator = MultiMarginalPartialOT(metric=metric, **settings)
            loss = transport_loss(estimator, [X, Y], [a, b])
        else:
            loss = ot.solve(ot.dist(X, Y, metric), a, b, reg=settings.get("eta"), tol=1e-13).value
        loss.backward()
        found.append(np.concatenate([[loss.item()], *(x.grad.ravel() for x in tensors)]))
    assert_allclose(*found, atol=1e-7)


def test_pots_gradients_of_a_partial_cost(leaves):
    ot = pytest.importorskip("ot")
    points, weights = measures(2)
    (X, Y), (U, V), (a, b) = leaves(points), leaves(points), leaves(weights)
    transport_loss(MultiMarginalPartialOT(0.7, **EXACT), [X, Y], weights).backward()
    costs = ot.dist(U, V)
    (costs * ot.partial.partial_wasserstein(a, b, costs, m=0.7).detach()).sum().backward()
    assert_allclose(np.vstack([X.grad, Y.grad]), np.vstack([U.grad, V.grad]), atol=1e-12)


@pytest.mark.parametrize("s", [0.35, None])
def test_the_derivative_in_a_weight_of_zero_is_that_of_raising_it(leaves, s):
    points, weights = measures(2)
    weights[0][:2] = weights[1][-2:] = 0.0
    estimator, tensors = MultiMarginalPartialOT(s, **EXACT), leaves(weights)
    transport_loss(estimator, points, tensors).backward()
    for k, i in [(0, 0), (0, 1), (1, -2), (1, -1)]:
        raised = [r.copy() for r in weights]
        raised[k][i] = 1e-4
        slope = (optimum(estimator, points, raised) - optimum(estimator, points, weights)) / 1e-4
        assert tensors[k].grad[i].item() == pytest.approx(slope, abs=1e-4)


@pytest.mark.parametrize("name", ["float64", "float32", "float16", "bfloat16"])
def test_the_dtype_is_kept(torch, leaves, name):
    (X,) = leaves([[0.0, 4.0]], dtype=getattr(torch, name))
    loss = transport_loss(MultiMarginalPartialOT(), [X, torch.tensor([1, 2])])
    loss.backward()
    assert (loss.shape, loss.dtype, loss.device, loss.item()) == ((), X.dtype, X.device, 2.5)
    assert (X.grad.dtype, X.grad.tolist()) == (X.dtype, [-1, 2])


def test_the_result_is_on_the_tensors_device_and_not_the_default_one(torch, leaves):
    points = leaves(measures(2)[0])
    with torch.device("meta"):
        loss = transport_loss(MultiMarginalPartialOT(), points)
        loss.backward()
    assert loss.device == points[0].grad.device == torch.device("cpu")


def test_one_tensor_may_hold_all_measures_or_serve_twice(torch, leaves):
    (X,) = leaves([[[[0.0], [4.0]], [[1.0], [2.0]]]])
    transport_loss(MultiMarginalPartialOT(), X).backward()
    assert X.grad.ravel().tolist() == [-1, 2, 1, -2]
    (x,) = leaves([[0.0, 4.0]])
    transport_loss(MultiMarginalPartialOT(), [x, x, torch.tensor([1.0, 2.0])]).backward()
    assert_allclose(x.grad, [-2, 4], rtol=1e-6)


def test_second_derivatives_are_refused_when_they_are_taken(torch, leaves):
    X, Y = leaves(measures(2)[0])
    loss = transport_loss(MultiMarginalPartialOT(), [X**2, Y])
    (first,) = torch.autograd.grad(loss, X, create_graph=True)
    with pytest.raises(RuntimeError, match="no second derivatives"):
        torch.autograd.grad(first.sum(), X)


def test_any_cost_has_derivatives_in_the_weights(torch, leaves):
    points, weights = measures(2)
    estimator = MultiMarginalPartialOT(0.7, cost=spread, **EXACT)
    assert torch.autograd.gradcheck(
        lambda *r: transport_loss(estimator, points, r), leaves(weights), fast_mode=True
    )
    with pytest.raises(ValueError, match="a callable"):
        transport_loss(estimator, leaves(points))
    with torch.no_grad():
        assert not transport_loss(estimator, leaves(points)).requires_grad


def test_bad_calls(torch, leaves):
    points, weights = map(leaves, measures(2))
    with pytest.raises(TypeError, match="got BatchAligner"):
        transport_loss(BatchAligner(), points)
    with pytest.raises(TypeError, match="a tensor for each measure"):
        transport_loss(MultiMarginalPartialOT(), points[0])
    with pytest.raises(ValueError, match="1 items, but there are 2 measures"):
        transport_loss(MultiMarginalPartialOT(), points, weights[:1])
    with pytest.raises(ValueError, match="Measure 1 has a coordinate that is NaN"):
        transport_loss(MultiMarginalPartialOT(), [points[0], points[1] * torch.nan])
    with pytest.raises(ValueError, match="Measure 0 has a weight that is NaN, at its point 1"):
        transport_loss(MultiMarginalPartialOT(), [[0, 1]] * 2, leaves([[0, np.nan], [1.0, 1.0]]))
    with pytest.raises(ValueError, match="no derivative in the weights"):
        transport_loss(MultiMarginalPartialOT(max_cost=3.0, eta=0.3), points, weights)
