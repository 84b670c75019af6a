"""Averages of many measures, with a free support."""

from functools import partial

import numpy as np
import peers
from problems import Weighted, data_file, mix, read_batches
from row import Row, fit
from timing import Run

from skmpot import PartialBarycenter

SEED = 100  # of the mixtures; the defaults were tuned on lower ones
POT_ITERATIONS = 10
PARTIAL = PartialBarycenter(0.8)


def threes() -> list[Weighted]:
    table = np.loadtxt(data_file("mnist.csv"), delimiter=",", skiprows=1)
    pixels = np.indices((28, 28)).reshape(2, -1).T.astype(float)
    return [(pixels[ink > 0], ink[ink > 0] / ink.sum()) for ink in table[table[:, 0] == 3, 1:]]


def blood_cells() -> list[Weighted]:
    points, batch, _ = read_batches("cytometry.csv")
    samples = [points[batch == name] / 1000 for name in np.unique(batch)]
    return [(X, np.full(len(X), 1 / len(X))) for X in samples]


def small_measures(m: int) -> Run:
    return fit(PARTIAL, partial(mix, m, 20, 2, SEED), f"skmpot, m={m:,}")


ROWS = [
    Row(
        "free-threes",
        "500 threes, free support",
        "many",
        [partial(fit, PartialBarycenter(), threes)],
        at_most={"cost": 4.23, "gap": 0.05, "G": 1000, "MB": 1000},
    ),
    Row(
        "free-cytometry",
        "17 blood samples, free support",
        "many",
        [partial(fit, PartialBarycenter(), blood_cells)],
        at_most={"cost": 8.89, "gap": 0.15, "G": 600, "MB": 1000},
    ),
    Row(
        "atoms-threes",
        "500 threes, 200 atoms",
        "peers",
        [partial(fit, PartialBarycenter(n_atoms=200), threes)],
        [partial(peers.pot_free_barycenter, threes, 200, POT_ITERATIONS)],
        at_most={"cost": 4.2827, "MB": 1000},
        at_least={"speed-up": 3},
    ),
    Row(
        "atoms-cytometry",
        "17 blood samples, 300 atoms",
        "peers",
        [partial(fit, PartialBarycenter(n_atoms=300), blood_cells)],
        [partial(peers.pot_free_barycenter, blood_cells, 300, POT_ITERATIONS)],
        at_most={"cost": 9.199, "MB": 1000},
        at_least={"speed-up": 3},
    ),
    Row(
        "free-mix-100",
        "barycenter of mixtures, m=100, n=200",
        "many",
        [partial(fit, PARTIAL, partial(mix, 100, 200, 10, SEED))],
        at_most={"gap": 0.25, "G": 600, "MB": 1000},
    ),
    Row(
        "free-mix-1000",
        "barycenter of mixtures, m=1,000, n=100",
        "many",
        [partial(fit, PARTIAL, partial(mix, 1000, 100, 10, SEED))],
        at_most={"gap": 0.3, "G": 1500, "MB": 1000},
    ),
    Row(
        "free-tenfold",
        "ten times the measures, n=20",
        "many",
        [partial(small_measures, 2000), partial(small_measures, 200)],
        at_most={"time ratio": 13, "MB": 1000},
    ),
]
