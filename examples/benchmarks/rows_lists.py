"""MultiwayMatcher's defaults: its price among look-alikes, sparse rows, and places on a sphere."""

import warnings
from functools import partial

import numpy as np
from problems import data_file
from row import Row, fit
from rows_matching import Objects, pair_f1
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from sklearn.feature_extraction.text import TfidfVectorizer
from timing import Run, timed

from skmpot import MultiMarginalPartialOT, MultiwayMatcher


def at_automatic_price(name: str) -> Run:
    import pandas as pd

    table = pd.read_csv(data_file(f"{name}.csv"))
    if "text" in table:
        trigrams = TfidfVectorizer(analyzer="char_wb", ngram_range=(3, 3), sublinear_tf=True)
        X, matcher = trigrams.fit_transform(table["text"]), MultiwayMatcher(metric="cosine")
    else:
        X, matcher = table.iloc[:, 2:].to_numpy(), MultiwayMatcher()
    data = Objects(X, pd.factorize(table["set"], sort=True)[0], table["id"].to_numpy())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the row reports the gap
        run, labels = timed(
            "skmpot, auto", lambda: matcher.fit_predict(X, sample_measure=data.measure)
        )
    run.gap, run.scores = matcher.gap_ / abs(matcher.objective_), {"F1": pair_f1(labels, data)}
    return run


def look_alikes(seed: int = 0) -> Run:
    """The true pairs found, as a share of those that an assignment without a threshold finds."""
    rng = np.random.default_rng(seed)
    objects = rng.normal(size=(200, 50)).repeat(5, axis=0) + rng.normal(0, 0.3, (1000, 50))
    A, B = objects + rng.lognormal(-1.6, 0.5, (2, 1000, 1)) * rng.normal(size=(2, 1000, 50))
    run, matcher = timed("skmpot, auto", lambda: MultiwayMatcher().fit([A, B]))
    assigned = np.equal(*linear_sum_assignment(cdist(A, B, "sqeuclidean"))).sum()
    run.scores = {"found": np.equal(*matcher.groups_.T).sum() / assigned}
    return run


def places(as_vectors: bool, seed: int = 0) -> list[np.ndarray]:
    """Two sightings of 6,000 places all over the Earth, some 600 m apart."""
    rng = np.random.default_rng(seed)
    spots = np.c_[np.arcsin(rng.uniform(-0.999, 0.999, 6000)), rng.uniform(-np.pi, np.pi, 6000)]
    lists = spots + rng.normal(0, 1e-4, (2, 6000, 2))
    if as_vectors:
        north, east = np.moveaxis(lists, -1, 0)
        flat = np.cos(north)
        lists = np.stack([flat * np.cos(east), flat * np.sin(east), np.sin(north)], axis=-1)
    return list(lists)


def match_places(metric: str) -> Run:
    lists = places(as_vectors=metric != "haversine")
    return timed(f"skmpot, {metric}", lambda: MultiwayMatcher(metric=metric).fit(lists))[0]


def transport_places(metric: str) -> Run:
    """Between unrelated places, so that mass has to move."""

    def make() -> list[np.ndarray]:
        return [places(metric != "haversine", seed)[0] for seed in (0, 1)]

    return fit(MultiMarginalPartialOT(0.8, metric=metric), make, f"skmpot, {metric}")


ROWS = [
    *(
        Row(
            f"match-{name}",
            f"{name}.csv",
            "matching",
            [partial(at_automatic_price, name)],
            at_least={"F1": least_f1},
        )
        for name, least_f1 in [("products", 0.9), ("gc_peaks", 0.96)]
    ),
    Row(
        "match-look-alikes",
        "200 families of five similar objects in 50-D",
        "matching",
        [look_alikes],
        at_least={"found": 0.95},
    ),
    *(
        Row(
            f"{name}-haversine",
            f"2 × 6,000 places: {name}, beside their unit vectors",
            section,
            [partial(solve, "haversine"), partial(solve, "euclidean")],
            at_most={"time ratio": 5},
        )
        for name, section, solve in [
            ("match", "matching", match_places),
            ("transport", "large", transport_places),
        ]
    ),
]
