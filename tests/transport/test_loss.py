"""transport_loss. PyTorch is an extra: without it, only the first test runs."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from skmpot import BatchAligner, MultiMarginalPartialOT, PartialBarycenter, transport_loss
from tests.checks import spread
from tests.transport.problems import METRICS, SUPPORT, measures, optimum

EXACT, SMOOTH = {"solver": "exact"}, {"eta": 0.3, "tol": 1e-11}

# PyTorch's forward mode and its compiler set these off themselves.
pytestmark = pytest.mark.filterwarnings("ignore:.*torch.jit.script", "ignore:The .grad attribute")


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
        PartialBarycenter(0.7, support=SUPPORT, entropy="separate", **SMOOTH),
        MultiMarginalPartialOT(0.7, pair_weights=np.outer([1, 2, 4], [1, 2, 4]), **EXACT),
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
            options = {"metric": metric, "reg": settings.get("eta"), "tol": 1e-13}
            loss = ot.solve_sample(X, Y, a, b, **options).value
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


@pytest.mark.parametrize("settings", [EXACT, {"eta": 0.01}], ids=str)
@pytest.mark.parametrize("form", ["points", "tensor", "dict"])
def test_empty_bins_of_two_trained_histograms(torch, leaves, form, settings):
    bins, (a, b) = np.arange(3.0), leaves(np.eye(3)[:2])
    if form == "points":
        loss = transport_loss(MultiMarginalPartialOT(**settings), [bins, bins], [a, b])
    else:
        C = (bins[:, None] - bins) ** 2
        estimator = MultiMarginalPartialOT(cost="precomputed", **settings)
        loss = transport_loss(
            estimator, None, [a, b], cost_tensor={(0, 1): C} if form == "dict" else C
        )
    loss.backward()
    assert loss.item() == pytest.approx(1)
    assert_allclose([a.grad - a.grad[0], b.grad - b.grad[1]], [[0, -1, 0], [-1, 0, 3]], atol=1e-6)


def test_an_empty_bin_with_no_allowed_match_gives_no_nan(torch, leaves):
    (a,) = leaves([[0.5, 0.5, 0.0]])
    C = np.array([[1.0], [2.0], [np.inf]])
    estimator = MultiMarginalPartialOT(cost="precomputed", **EXACT)
    transport_loss(estimator, None, [a / a.sum(), None], cost_tensor=C).backward()
    assert_allclose(a.grad, [-0.5, 0.5, 0.5], atol=1e-9)


@pytest.mark.parametrize("settings", [EXACT, SMOOTH], ids=str)
def test_pots_gradients_in_a_cost_matrix(torch, leaves, settings):
    ot = pytest.importorskip("ot")
    weights = measures(2)[1]
    given = [np.random.default_rng(0).normal(size=list(map(len, weights))), *weights]
    estimator, found = MultiMarginalPartialOT(cost="precomputed", **settings), []
    for is_ours in (True, False):
        C, *logits = tensors = leaves(given)
        a, b = (x.softmax(0) for x in logits)
        if is_ours:
            loss = transport_loss(estimator, weights=[a, b], cost_tensor=C)
        else:
            loss = ot.solve(C, a, b, reg=settings.get("eta"), tol=1e-13).value
        loss.backward()
        found.append(np.concatenate([[loss.item()], *(x.grad.ravel() for x in tensors)]))
    assert_allclose(*found, atol=1e-7)


def cost_forms(form, A, B, C, a, b, c):
    """An estimator and a call's arguments, from matrices of the shapes 3 x 4, 4 x 4 and 3 x 4."""
    transport = MultiMarginalPartialOT(cost="precomputed")
    barycenter = PartialBarycenter(metric="precomputed", measure_weights=[1, 3])
    return {
        "tensor": (transport, [a, b, c], A[:, :, None] + B * C[:, None]),
        "cycle": (transport, [a, b, c], {(0, 1): A, (1, 2): B, (2, 0): C.T}),
        "labels": (transport, {"y": b, "x": a, "z": None}, {("x", "y"): A, ("z", "y"): B}),
        "uniform": (transport, None, {(1, 2): B, (0, 1): A}),
        "ground": (barycenter, [b, c], A),
        "grounds": (barycenter, [b, None], [A, C]),
        "grounds by label": (barycenter, {1: b, 0: c}, {0: A, 1: C}),
    }[form]


@pytest.mark.parametrize("settings", [EXACT, SMOOTH], ids=str)
@pytest.mark.parametrize(
    "form", ["tensor", "cycle", "labels", "uniform", "ground", "grounds", "grounds by label"]
)
def test_every_form_of_a_precomputed_cost(torch, leaves, form, settings):
    def loss(*tensors):
        estimator, weights, costs = cost_forms(form, *tensors)
        return transport_loss(
            estimator.set_params(s=0.7, **settings), None, weights, cost_tensor=costs
        )

    rng = np.random.default_rng(0)
    matrices = [rng.normal(size=shape) for shape in [(3, 4), (4, 4), (3, 4)]]
    tensors = leaves(matrices + [rng.uniform(0.25, 0.4, n) for n in (3, 4, 4)])
    assert torch.autograd.gradcheck(loss, tensors, fast_mode=True, check_forward_ad=True)


@pytest.mark.parametrize("settings", [EXACT, SMOOTH], ids=str)
@pytest.mark.parametrize("n_jobs", [None, 2])
def test_a_batch_is_a_loop(torch, leaves, n_jobs, settings):
    rng, found = np.random.default_rng(0), []
    given = [rng.normal(size=(3, 5, 2)), rng.uniform(0.2, 0.3, (3, 5)), rng.uniform(0.2, 0.3, 4)]
    Y, estimator = (
        rng.normal(size=(3, 4, 2)),
        MultiMarginalPartialOT(0.7, n_jobs=n_jobs, **settings),
    )
    for is_batch in (True, False):
        X, a, b = tensors = leaves(given)
        if is_batch:
            losses = transport_loss(estimator, [X, Y], [a, b])
        else:
            each = [transport_loss(estimator, [X[k], Y[k]], [a[k], b]) for k in range(3)]
            losses = torch.stack(each)
        losses.backward(torch.tensor([1.0, -2.0, 5.0]))
        found.append(np.concatenate([losses.detach(), *(x.grad.ravel() for x in tensors)]))
    assert_allclose(*found, atol=1e-10)


def test_three_calls_undo_the_shrinking_at_a_given_eta(torch, leaves):
    Y, smooth = np.random.default_rng(0).normal(size=(20, 2)), MultiMarginalPartialOT(**SMOOTH)
    (scale,) = leaves([1.0], dtype=torch.float64)
    X = scale * torch.tensor(Y)
    plain = transport_loss(smooth, [X, Y])
    divergence = plain - transport_loss(smooth, [X, X]) / 2 - transport_loss(smooth, [Y, Y]) / 2
    assert torch.autograd.grad(plain, scale, retain_graph=True)[0] > 0.05
    assert torch.autograd.grad(divergence, scale)[0].item() == pytest.approx(0, abs=1e-8)


def shift_cost(X):
    """Of moving the points (0, 4) to ``X``, in order: ``sum((X - (0, 4)) ** 2) / 2``."""
    return transport_loss(MultiMarginalPartialOT(), [X, np.array([0.0, 4.0])])


def test_forward_mode(torch):
    from torch.autograd import forward_ad

    with forward_ad.dual_level():
        loss = shift_cost(forward_ad.make_dual(torch.tensor([1.0, 2.0]), torch.tensor([1.0, 3.0])))
        assert [x.item() for x in forward_ad.unpack_dual(loss)] == [2.5, -5]


def test_the_transforms_of_torch_func(torch):
    func, X = torch.func, torch.tensor([[1.0, 2.0], [0.0, 7.0], [-1.0, 4.0]])
    expected = X - torch.tensor([0.0, 4.0])
    for derivative in (func.grad, func.jacrev, func.jacfwd):
        assert_allclose(derivative(shift_cost)(X[0]), expected[0])
        assert_allclose(func.vmap(derivative(shift_cost))(X), expected)
    assert_allclose(func.grad(lambda X: func.vmap(shift_cost, 1)(X).sum())(X.T), expected.T)
    twice = func.vmap(func.vmap(func.grad(shift_cost)))
    assert_allclose(twice(torch.stack([X, X.flip(0)])), torch.stack([expected, expected.flip(0)]))


def test_a_map_over_batches(torch):
    X = torch.arange(12.0).reshape(2, 3, 2, 1)
    losses = torch.vmap(
        lambda X: transport_loss(MultiMarginalPartialOT(), [X, np.zeros((3, 1, 1))])
    )
    assert_allclose(losses(X), (X**2).mean((2, 3)), rtol=1e-6)


@pytest.mark.parametrize("inner", ["jacrev", "jacfwd"])
@pytest.mark.parametrize("outer", ["jacrev", "jacfwd"])
def test_no_transform_gives_a_second_derivative(torch, outer, inner):
    second = getattr(torch.func, outer)(getattr(torch.func, inner)(shift_cost))
    with pytest.raises(RuntimeError, match="no second derivatives"):
        second(torch.tensor([1.0, 2.0]))


def test_a_compiled_training_step(torch, leaves):
    @torch.compile(backend="aot_eager")
    def step(X):
        loss = 2 * shift_cost(X + 1)
        loss.backward()
        return loss

    (X,) = leaves([[0.0, 1.0]])
    assert (step(X).item(), X.grad.tolist()) == (5, [2, -4])


def test_autocast_to_half_precision(torch, leaves):
    (X,) = leaves([[1000.0, 2000.0]], dtype=torch.float16)
    with torch.autocast("cpu", torch.float16):
        loss = shift_cost(X)
    assert (loss.dtype, loss.item()) == (torch.float32, (1000**2 + 1996**2) / 2)
    with pytest.warns(UserWarning, match="overflows in torch.float16"):
        shift_cost(X)


def test_a_loss_scale_applies_before_gradients_are_rounded(torch, leaves):
    (X,) = leaves([[1.0]], dtype=torch.float16)
    with torch.autocast("cpu", torch.float16):
        loss = transport_loss(MultiMarginalPartialOT(2.0**-30), [X, [0.0]])
    (2.0**20 * loss).backward()
    assert X.grad.item() == 2.0**-9


def test_a_warning_points_at_the_callers_line(torch, leaves):
    with pytest.warns(ConvergenceWarning) as caught:
        transport_loss(MultiMarginalPartialOT(eta=0.1, max_iter=1), leaves(measures(2)[0]))
    assert [warning.filename for warning in caught] == [__file__]


def test_bad_costs_and_batches(torch):
    X, C, precomputed = torch.zeros(3, 4, 2), torch.ones(2, 2), {"cost": "precomputed"}
    for params, arguments, message in [
        ({}, {}, "either points or a cost_tensor"),
        (precomputed, {"points": X, "cost_tensor": C}, "either points or a cost_tensor"),
        ({}, {"cost_tensor": C}, "only used with cost='precomputed'"),
        (precomputed, {"cost_tensor": C.to_sparse()}, "needs a dense"),
        (precomputed, {"cost_tensor": {}}, "names no measures"),
        (precomputed, {"cost_tensor": {(0, 1): C}, "weights": [None] * 3}, "for measure 2"),
        ({}, {"points": [X, X[0]]}, "expand"),
        ({}, {"points": [X, X[:2]]}, "expand"),
        (
            {},
            {"points": [X, X], "weights": [None, torch.ones(2, 4)]},
            "2 rows, but the batch has 3",
        ),
        ({}, {"points": [X, X / torch.tensor([1, 0, 1])[:, None, None]]}, "Problem 1: .*NaN"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            transport_loss(MultiMarginalPartialOT(**params), **arguments)
    with pytest.raises(ValueError, match="how many measures"):
        transport_loss(PartialBarycenter(metric="precomputed"), cost_tensor=C)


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
