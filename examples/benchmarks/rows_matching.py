"""MultiwayMatcher beside OpenMS and trackpy: the F1 of the groups, the gap and the time."""

import os
import warnings
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from problems import data_file
from row import Row
from timing import Run, timed

import skmpot

EARTH_RADIUS = 6371.0  # km
# For each file: the features' units, and the distance in them whose square is the price.
SCALES = {
    "places": (1.0, 15.0),
    "lcms_proteins": ((1.5, 300.0), 1.0),
    "lcms_metabolites": ((0.03, 20.0), 1.6),
    "lcms_glycans": ((0.05, 100.0), 1.0),
    "cell_tracks": (1.0, 30.0),
}


class Objects(NamedTuple):
    X: np.ndarray
    measure: np.ndarray
    truth: np.ndarray  # -1 where it is unknown


def read_objects(name: str) -> Objects:
    import pandas as pd

    table = pd.read_csv(data_file(f"{name}.csv"))
    X = table.iloc[:, 2:].to_numpy() / SCALES[name][0]
    if name == "places":
        north, east = np.radians(X).T
        flat = np.cos(north)
        X = EARTH_RADIUS * np.c_[flat * np.cos(east), flat * np.sin(east), np.sin(north)]
    return Objects(X, pd.factorize(table["set"], sort=True)[0], table["id"].to_numpy())


def _pairs(labels: np.ndarray, measure: np.ndarray, consecutive: bool) -> np.ndarray:
    """The pairs of rows with one label, from different measures."""
    order = np.lexsort((measure, labels))
    order = order[labels[order] >= 0]
    found = [np.empty((2, 0), int)]
    for step in range(1, 2 if consecutive else np.bincount(labels[order], minlength=1).max()):
        i, j = order[:-step], order[step:]
        found.append(np.array([i, j])[:, (labels[i] == labels[j]) & (measure[i] != measure[j])])
    return np.hstack(found)


def pair_f1(labels: np.ndarray, data: Objects) -> float:
    """A pair with an unknown row counts only if the other's partner in that measure is known."""
    _, measure, truth = data
    i, j = _pairs(labels, measure, consecutive=False)
    is_present = np.zeros((truth.max() + 2, measure.max() + 1), bool)
    is_present[truth[truth >= 0], measure[truth >= 0]] = True
    counts = (truth[i] >= 0) & (truth[j] >= 0)
    counts |= is_present[truth[i], measure[j]] | is_present[truth[j], measure[i]]
    n_right = np.count_nonzero((truth[i] == truth[j]) & (truth[i] >= 0))
    return 2 * n_right / (counts.sum() + _pairs(truth, measure, consecutive=False).shape[1])


def link_f1(labels: np.ndarray, data: Objects) -> float:
    found, true = (
        set(zip(*_pairs(groups, data.measure, consecutive=True), strict=True))
        for groups in (labels, data.truth)
    )
    return 2 * len(found & true) / (len(found) + len(true))


def match(name: str, solver: str = "skmpot", **parameters: Any) -> Run:
    data, matcher = read_objects(name), skmpot.MultiwayMatcher(**parameters)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the row reports the gap
        run, labels = timed(
            solver, partial(matcher.fit_predict, data.X, sample_measure=data.measure)
        )
    score = link_f1 if matcher.cost == "chain" else pair_f1
    run.gap = float(matcher.gap_ / abs(matcher.objective_))
    run.scores = {"F1": score(labels, data)}
    return run


def openms(name: str, method: str) -> Run:
    """Only the grouping is timed, without warping; the F1 is the best of three tolerances."""
    import pyopenms

    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # OpenMS prints its progress from C++
    data, (units, distance) = read_objects(name), SCALES[name]
    maps = [pyopenms.FeatureMap() for _ in range(data.measure.max() + 1)]
    for row, (k, (mz, rt)) in enumerate(zip(data.measure, data.X * units, strict=True)):
        feature = pyopenms.Feature()
        feature.setMZ(mz), feature.setRT(rt), feature.setIntensity(1.0)
        feature.setUniqueId(row + 1)
        maps[k].push_back(feature)
    for features in maps:
        features.updateRanges()

    def group(factor: float) -> Any:
        mz, rt = (factor * distance * unit for unit in units)
        options = {
            "KD": {"warp:enabled": "false", "mz_unit": "Da", "warp:mz_tol": mz}
            | {"link:mz_tol": mz, "link:rt_tol": rt},
            "QT": {"distance_MZ:max_difference": mz, "distance_RT:max_difference": rt},
        }
        algorithm = getattr(pyopenms, f"FeatureGroupingAlgorithm{method}")()
        parameters, consensus = algorithm.getDefaults(), pyopenms.ConsensusMap()
        for key, value in options[method].items():
            parameters.setValue(key, value)
        algorithm.setParameters(parameters)
        algorithm.group(maps, consensus)
        return consensus

    def score(consensus: Any) -> float:
        labels = np.full(len(data.X), -1)
        for label, feature in enumerate(consensus):
            labels[[handle.getUniqueId() - 1 for handle in feature.getFeatureList()]] = label
        return pair_f1(labels, data)

    run, consensus = timed(f"OpenMS, {method}", partial(group, 1.0), is_peer=True)
    run.scores = {"F1": max(map(score, [consensus, group(0.5), group(2.0)]))}
    return run


def trackpy(name: str) -> Run:
    import pandas as pd
    import trackpy

    trackpy.quiet()
    data, distance = read_objects(name), SCALES[name][1]
    table = pd.DataFrame(data.X, columns=["x", "y"]).assign(frame=data.measure)
    run, linked = timed("trackpy", partial(trackpy.link, table, distance), is_peer=True)
    run.scores = {"F1": link_f1(linked["particle"].sort_index().to_numpy(), data)}
    return run


def _lists(name: str, least_f1: float, gap: float = 0.01) -> Row:
    at_price = partial(match, name, max_cost=SCALES[name][1] ** 2)
    methods = ("KD", "QT") if name.startswith("lcms") else ()
    return Row(
        f"match-{name}",
        f"{name}.csv",
        "matching",
        [at_price, partial(match, name, "skmpot, auto")],
        [partial(openms, name, method) for method in methods],
        at_most={"gap": gap},
        at_least={"F1": least_f1},
    )


ROWS = [
    _lists("places", 0.98),
    _lists("lcms_proteins", 0.71),
    _lists("lcms_metabolites", 0.99),
    _lists("lcms_glycans", 0.77, gap=0.04),
    Row(
        "match-tracks",
        "cell_tracks.csv",
        "matching",
        [partial(match, "cell_tracks", max_cost=SCALES["cell_tracks"][1] ** 2, cost="chain")],
        [partial(trackpy, "cell_tracks")],
        at_most={"gap": 1e-9},
        at_least={"F1": 0.97, "speed-up": 1},
    ),
]
