"""Barycenters of many measures on a fixed support."""

from functools import partial

import numpy as np
from problems import data_file, square_grid
from row import Row, fit

from skmpot import PartialBarycenter

PIXELS = 27 * square_grid(28)
THREES_COST = 4.328  # of the row threes-grid


def threes(m: int = 500) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the first m threes of MNIST, each of mass 1 on its pixels."""
    table = np.loadtxt(data_file("mnist.csv"), delimiter=",", skiprows=1)
    return [(PIXELS, image / image.sum()) for image in table[table[:, 0] == 3, 1:][:m]]


def ten_times(estimator: PartialBarycenter, m: int) -> list[partial]:
    """Return fits on m threes, and on a tenth of them."""
    return [partial(fit, estimator, partial(threes, n), f"{n} images") for n in (m, m // 10)]


ROWS = [
    Row(
        "threes-grid",
        "barycenter of 500 handwritten threes, on their grid",
        "many",
        ten_times(PartialBarycenter(support=PIXELS), 500),
        at_most={"gap": 0.01, "G": 600, "MB": 1000, "time ratio": 15},
    ),
    Row(
        "threes-early",
        "500 threes on their grid, max_time=3.5",
        "many",
        [partial(fit, PartialBarycenter(support=PIXELS, max_time=3.5), threes)],
        at_most={"cost": 1.05 * THREES_COST, "MB": 1000},
    ),
    Row(
        "threes-majority",
        "majority of 200 handwritten threes, skip_cost=9",
        "many",
        ten_times(PartialBarycenter(support=PIXELS, skip_cost=9.0), 200),
        at_most={"gap": 0.01, "MB": 1000, "time ratio": 15},
    ),
]
