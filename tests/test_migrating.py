"""The rows of doc/migrating.rst, each against its peer. Those on tensors are in test_loss.py."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import find_peaks
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_rand_score

from skmpot import BatchAligner, Measure, MultiwayMatcher, PartialBarycenter, pairwise_costs
from skmpot import MultiMarginalPartialOT as MPOT

_rng = np.random.default_rng(0)
X, Y, Z = (_rng.normal(size=(n, 2)) + k for k, n in enumerate((9, 7, 8)))
a, b, c = (_rng.dirichlet(np.full(len(points), 5)) for points in (X, Y, Z))
M, PAIR = cdist(X, Y, "sqeuclidean"), [Measure(X, a), Measure(Y, b)]
GRID = np.linspace(0, 1, 12)
H, GROUND = _rng.dirichlet(np.ones(12), 3), (GRID[:, None] - GRID) ** 2
HISTOGRAMS = [Measure(GRID, h) for h in H]
TIGHT = {"tol": 1e-10}


@pytest.fixture
def ot():
    return pytest.importorskip("ot")


def precomputed(*s, **params):
    return MPOT(*s, cost="precomputed", **params).fit([a, b], cost_tensor=M)


def test_emd_and_its_log(ot):
    fit, (plan, log) = precomputed(solver="exact"), ot.emd(a, b, M, log=True)
    assert_allclose(fit.plan_.pair(0, 1), plan, atol=1e-12)
    assert_allclose(fit.plan_.pair(0, 1, sparse=True).toarray(), plan, atol=1e-12)
    assert fit.cost_ == pytest.approx(ot.emd2(a, b, M))
    f, g = fit.potentials_
    assert_allclose(fit.mass_price_ + f[:, None] + g, log["u"][:, None] + log["v"], atol=1e-9)


def test_sinkhorn(ot):
    expected = ot.sinkhorn(a, b, M, 0.5, stopThr=1e-12)
    assert_allclose(precomputed(eta=0.5, **TIGHT).plan_.pair(0, 1), expected, atol=1e-9)


def test_partial_wasserstein(ot):
    expected = ot.partial.partial_wasserstein(a, b, M, m=0.6)
    assert_allclose(precomputed(0.6, solver="exact").plan_.pair(0, 1), expected, atol=1e-12)


def test_partial_wasserstein_lagrange(ot):
    expected = ot.partial.partial_wasserstein_lagrange(a * 0.999, b * 0.999, M, reg_m=1.5)
    fit = precomputed(max_cost=1.5, solver="exact")
    assert 0 < fit.s_ < 1
    assert_allclose(0.999 * fit.plan_.pair(0, 1), expected, atol=1e-12)


def test_entropic_partial_plans_differ_unless_all_mass_moves(ot):
    def difference(s):
        theirs = ot.partial.entropic_partial_wasserstein(a, b, M, 1.0, m=s)
        return np.abs(precomputed(s, eta=1.0, **TIGHT).plan_.pair(0, 1) - theirs).sum() / s

    assert difference(1 - 1e-12) < 1e-3
    assert 0.2 < difference(0.5) < 0.5


def test_on_a_line(ot):
    x, y = X[:, 0], Y[:, 0]
    line = [Measure(x), Measure(y)]
    assert MPOT(metric="cityblock").fit(line).cost_ == pytest.approx(ot.wasserstein_1d(x, y))
    assert MPOT().fit(line).cost_ == pytest.approx(ot.wasserstein_1d(x, y, p=2))
    assert_allclose(MPOT().fit(line).plan_.pair(0, 1), ot.emd_1d(x, y), atol=1e-12)


def test_a_loop_over_emd2(ot):
    expected = [[ot.emd2(g, h, GROUND) for h in H] for g in H]
    assert_allclose(pairwise_costs(HISTOGRAMS), expected, atol=1e-12)
    assert_allclose(pairwise_costs(H, ground_cost=GROUND), expected, atol=1e-12)


def test_the_exact_barycenter(ot):
    theirs = ot.lp.barycenter(H.T, GROUND).clip(0)
    expected = np.mean([ot.emd2(theirs / theirs.sum(), h, GROUND) for h in H])
    on_matrix = PartialBarycenter(metric="precomputed", solver="exact").fit(H, cost_tensor=GROUND)
    on_points = PartialBarycenter(support=GRID, solver="exact").fit(HISTOGRAMS)
    assert [on_matrix.cost_, on_points.cost_] == pytest.approx([expected] * 2, rel=1e-5)


def test_the_entropic_barycenter(ot):
    estimator = PartialBarycenter(metric="precomputed", eta=0.02, entropy="separate", **TIGHT)
    expected = ot.bregman.barycenter(H.T, GROUND, 0.02, stopThr=1e-12)
    assert_allclose(estimator.fit(H, cost_tensor=GROUND).weights_, expected, atol=1e-8)


def test_a_small_entropy_cures_a_comb():
    def n_peaks(**params):
        masses = PartialBarycenter(support=bins, **params).fit(measures).weights_
        return len(find_peaks(masses, prominence=1e-3)[0])

    bins = np.arange(60.0)
    bumps = np.exp(-(((bins - [[15], [41]]) / [[2.5], [12.5]]) ** 2))
    measures = [Measure(bins, bump / bump.sum()) for bump in bumps]
    assert n_peaks(solver="exact") > 2
    assert n_peaks(eta=1.0, entropy="separate") == 1


def test_the_convolutional_barycenter(ot):
    n, reg = 6, 0.02
    images = np.random.default_rng(0).dirichlet(np.ones(n * n), 3).reshape(3, n, n)
    expected = ot.bregman.convolutional_barycenter2d(images, reg, stopThr=1e-12)
    measures = list(map(Measure.from_grid, images))
    estimator = PartialBarycenter(support=measures[0].points, entropy="separate", **TIGHT)
    estimator.set_params(eta=reg * (n - 1) ** 2).fit(measures)
    assert_allclose(estimator.weights_, expected.ravel(), atol=1e-8)


def test_the_free_support_barycenter(ot):
    clouds, weights, start, masses = [X, Y, Z], [a, b, c], Y[:4], np.full(4, 0.25)

    def cost(atoms):
        pairs = zip(clouds, weights, strict=True)
        return np.mean([ot.emd2(masses, r, ot.dist(atoms, points)) for points, r in pairs])

    theirs = cost(ot.lp.free_support_barycenter(clouds, weights, start))
    measures = list(map(Measure, clouds, weights))
    few = PartialBarycenter(init=start).fit(measures)
    assert few.cost_ == pytest.approx(cost(few.support_), rel=1e-2)
    assert few.cost_ <= 1.01 * theirs
    assert PartialBarycenter().fit(measures).cost_ < theirs


def test_domain_adaptation(ot):
    labels, new = np.arange(len(X)) % 3, X + 0.1
    theirs = ot.da.SinkhornTransport(reg_e=1.0, tol=1e-12).fit(Xs=X, ys=labels, Xt=Y)
    ours = MPOT(reference=1, eta=1.0, **TIGHT).fit([X, Y])
    assert_allclose(ours.transform({0: X}), theirs.transform(Xs=X), atol=1e-8)
    assert np.abs(ours.transform({0: new}) - theirs.transform(Xs=new)).max() > 0.05
    theirs.set_params(out_of_sample_map="ferradans")
    assert_allclose(ours.transform({0: new}), theirs.transform(Xs=new), atol=1e-8)

    probabilities = ours.transfer(np.eye(3)[labels], source=0, target=1)
    assert_allclose(probabilities, theirs.transform_labels(labels), atol=1e-8)
    assert (ours.transfer(labels, source=0, target=1) == probabilities.argmax(axis=1)).all()

    back = theirs.inverse_transform(Xt=Y)
    assert_allclose(ours.inverse_transform(ours.transform({0: X}), sample_measure=0), X, atol=1e-8)
    assert np.abs(ours.inverse_transform(Y, sample_measure=0) - back).max() > 0.1
    assert_allclose(ours.set_params(reference=0).transform({1: Y}), back, atol=1e-8)


@pytest.mark.campaign
@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean"])
def test_multimarginal_sinkhorn(metric):
    jax = pytest.importorskip("jax")
    MMSinkhorn = pytest.importorskip("ott.experimental.mmsinkhorn").MMSinkhorn
    costs = pytest.importorskip("ott.geometry.costs")
    with jax.enable_x64():
        x_s, a_s = (tuple(map(jax.numpy.asarray, side)) for side in [(X, Y, Z), (a, b, c)])
        cost_fns = costs.Euclidean() if metric == "euclidean" else None
        out = MMSinkhorn(threshold=1e-10, max_iterations=5000)(x_s, a_s, cost_fns, epsilon=0.7)
        tensor, marginal, value = map(np.asarray, (out.tensor, out.marginal(1), out.ent_reg_cost))
    fit = MPOT(eta=0.7, metric=metric, tol=1e-10, max_iter=5000)
    fit.fit(list(map(Measure, (X, Y, Z), (a, b, c))))
    assert_allclose(fit.plan_.toarray(), tensor, atol=1e-8)
    assert_allclose(fit.plan_.marginal(1), marginal, atol=1e-8)
    assert fit.cost_ != pytest.approx(value, rel=0.01)


def centred_error(found, expected):
    """The root mean square difference, apart from a shift of all rows."""
    return np.sqrt(np.var(found - expected, axis=0).mean())


@pytest.mark.campaign
@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize("columns", ["donor", ["donor", "lab"]], ids=str)
def test_harmony(columns):
    harmonypy, pd = pytest.importorskip("harmonypy"), pytest.importorskip("pandas")
    rng, n = np.random.default_rng(0), 900
    meta = pd.DataFrame({"donor": rng.integers(3, size=n), "lab": rng.integers(2, size=n)})
    clean = 12 * np.eye(3, 6)[rng.integers(3, size=n)] + rng.normal(size=(n, 6))
    data = clean + sum(rng.normal(size=(3, 6))[meta[name]] for name in np.ravel(columns))
    meta = meta.astype(str)
    theirs = harmonypy.run_harmony(data, meta, columns, nclust=3, max_iter_harmony=20).Z_corr
    aligner = BatchAligner(n_components=3, max_iter=20)
    ours = aligner.fit_transform(data, sample_measure=meta[columns])
    assert centred_error(ours, theirs) < 0.3 * centred_error(data, clean)
    if columns == "donor":
        is_new = meta["donor"] == "2"
        ours[~is_new] = aligner.fit_transform(data[~is_new], sample_measure=meta["donor"][~is_new])
        ours[is_new] = aligner.transform(data[is_new], sample_measure="2")
        assert centred_error(ours, theirs) < 0.3 * centred_error(data, clean)


@pytest.mark.campaign
@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize("row", ["default", "covariates", "mean_only", "gain", "ref_batch", "new"])
def test_combat(row, monkeypatch):
    monkeypatch.setattr(np, "int", int, raising=False)  # which its ref_batch still uses
    combat, pd = pytest.importorskip("neuroCombat"), pytest.importorskip("pandas")
    rng, n, d = np.random.default_rng(0), 1200, 12
    site, sex = rng.integers(3, size=n), rng.integers(2, size=n)
    meta = pd.DataFrame({"site": site, "sex": pd.Categorical(sex), "age": rng.normal(site, 1)})
    gains = (
        np.exp(0.4 * rng.normal(size=(3, d))) if row in ("gain", "mean_only") else np.ones((3, d))
    )
    data = gains[site] * rng.normal(size=(n, d)) + rng.normal(size=(3, d))[site]
    options, params, arguments = {}, {}, {"sample_measure": meta["site"]}
    if row == "covariates":
        data += np.c_[meta["age"], sex] @ rng.normal(size=(2, d))
        options = {"continuous_cols": ["age"], "categorical_cols": ["sex"]}
        arguments["sample_covariates"] = meta[["age", "sex"]]
    elif row == "mean_only":
        options, params = {"mean_only": True, "eb": False}, {"scale": False}
    elif row == "gain":
        params = {"n_components": 1, "scale": True}
    elif row == "ref_batch":
        options, params = {"ref_batch": 1}, {"reference": 1}
    data = (data - data.mean(axis=0)) / data.std(axis=0)
    result, aligner = combat.neuroCombat(data.T, meta, "site", **options), BatchAligner(**params)
    theirs, ours = result["data"].T, aligner.fit_transform(data, **arguments)
    if row == "new":  # neuroCombatFromTraining fails under NumPy 2.5, so ComBat sees all rows
        seen = (site < 2) & (np.arange(n) < 0.8 * n)
        ours = aligner.fit(data[seen], sample_measure=site[seen]).transform(data, **arguments)
    if row == "ref_batch":
        assert_allclose([ours[site == 1], theirs[site == 1]], [data[site == 1]] * 2)
    assert centred_error(ours, theirs) < 0.3 * centred_error(data, theirs)


@pytest.mark.campaign
@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize(("method", "unit"), [("KD", "Da"), ("KD", "ppm"), ("QT", "Da")])
def test_openms(method, unit):
    oms = pytest.importorskip("pyopenms")
    rng, mz_tol, rt_tol = np.random.default_rng(0), 0.01 if unit == "Da" else 20.0, 10.0
    peaks = rng.uniform([300, 0], [900, 2000], (40, 2))
    runs = [peaks[rng.random(40) < 0.7] for _ in range(3)]
    runs = [run + rng.uniform(-1, 1, run.shape) * [0.001, 2] for run in runs]
    rows, maps = np.vstack(runs), [oms.FeatureMap() for _ in runs]
    for row, k in enumerate(np.repeat(range(3), list(map(len, runs)))):
        feature = oms.Feature()
        feature.setMZ(rows[row, 0]), feature.setRT(rows[row, 1]), feature.setIntensity(1.0)
        feature.setUniqueId(row + 1)
        maps[k].push_back(feature)
        maps[k].updateRanges()
    algorithm = getattr(oms, f"FeatureGroupingAlgorithm{method}")()
    parameters, consensus = algorithm.getDefaults(), oms.ConsensusMap()
    options = {"distance_MZ:max_difference": mz_tol, "distance_RT:max_difference": rt_tol}
    if method == "KD":
        options = {"link:mz_tol": mz_tol, "warp:mz_tol": mz_tol, "link:rt_tol": rt_tol}
        options |= {"mz_unit": unit, "warp:enabled": "false"}
    for key, value in options.items():
        parameters.setValue(key, value)
    algorithm.setParameters(parameters)
    algorithm.group(maps, consensus)
    theirs = np.empty(len(rows))
    for label, group in enumerate(consensus):
        theirs[[handle.getUniqueId() - 1 for handle in group.getFeatureList()]] = label

    if unit == "ppm":
        runs = [np.c_[1e6 * np.log(run[:, 0]), run[:, 1]] for run in runs]
    ours = MultiwayMatcher(1.0, min_size=1).fit([run / [mz_tol, rt_tol] for run in runs])
    assert adjusted_rand_score(theirs, ours.labels_) == 1
    assert len(ours.groups_) == consensus.size()
    times = sorted(group.getRT() for group in consensus)
    assert_allclose(np.sort(ours.cluster_centers_[:, 1]) * rt_tol, times, rtol=1e-6)


@pytest.mark.campaign
@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize(("memory", "threshold"), [(0, 1), (1, 1), (0, 3)])
def test_trackpy(memory, threshold):
    trackpy, pd = pytest.importorskip("trackpy"), pytest.importorskip("pandas")
    rng, r = np.random.default_rng(0), 1.5
    paths = 8 * np.argwhere(np.ones((5, 5))) + rng.normal(0, 0.3, (6, 25, 2)).cumsum(axis=0)
    frame, particle = np.nonzero(rng.random((6, 25)) < 0.8)
    table = pd.DataFrame(paths[frame, particle], columns=["x", "y"]).assign(frame=frame)
    tracks = trackpy.link(table.assign(row=table.index), search_range=r, memory=memory)
    tracks = trackpy.filter_stubs(tracks, threshold)
    matcher = MultiwayMatcher(r**2, cost="chain", max_skip=memory, min_size=threshold)
    ours = matcher.fit_predict(table[["x", "y"]], sample_measure=table["frame"])
    assert np.flatnonzero(ours >= 0).tolist() == sorted(tracks["row"])
    assert adjusted_rand_score(tracks["particle"], ours[tracks["row"]]) == 1
