"""The automatic price, from the costs of each row's two nearest rows in the other measures.

The nearest is often the same object, and the second nearest never is. So the price is the cost
under which the largest share of the searches find exactly one row.
"""

from typing import NamedTuple

import numpy as np

from skmpot._utils.arrays import Array
from skmpot._utils.deadline import is_late

from .costs import Costs

_MOST_SEARCHES = 20_000  # a share of them is then known to half a percent
_LEAST_EXCESS = 0.02  # share of the searches above chance; less is no evidence at any size


class Searches(NamedTuple):
    """Rows, another measure for each, and the two least costs there."""

    rows: Array
    measures: Array
    nearest: Array


def sample_searches(costs: Costs, is_chain: bool) -> Searches:
    """An even sample of all searches. In a chain, a row looks in the next measure that has rows."""
    filled, n = np.flatnonzero(costs.sizes), len(costs.measure)
    stride = 1 + n * (1 if is_chain else len(filled) - 1) // _MOST_SEARCHES
    found = [Searches(filled[:0], filled[:0], np.empty((0, 2)))]
    for place, k in enumerate(filled.tolist()):
        rows = np.arange(place % stride, n, stride)
        home = costs.measure[rows]
        rows = rows[(home == filled[place - 1]) & (home < k) if is_chain else home != k]
        if len(rows) and not (len(found) > 1 and is_late()):
            nearest = costs.nearest(rows, k, 2, np.inf)[1]
            found.append(Searches(rows, np.full(len(rows), k), nearest))
    return Searches(*map(np.concatenate, zip(*found, strict=True)))


def choose_price(nearest: Array) -> float:
    """The cost under which the most searches find exactly one row."""
    first, second = np.sort(nearest, axis=0).T
    levels = np.unique(nearest[np.isfinite(nearest)])
    if not len(levels):
        return 0.0
    n_unique = np.searchsorted(first, levels, "right") - np.searchsorted(second, levels, "right")
    best = int(n_unique.argmax())
    if best + 1 < len(levels):  # the count is the same up to the next level
        return float(levels[best : best + 2].mean())
    return float(levels[best] + (abs(levels[best]) or 1.0))


def objects_stand_out(costs: Costs, searches: Searches, price: float) -> bool:
    """Whether the measures are nearer than unrelated samples of one distribution would be.

    Two tests. Of such samples, at most 1/e of the searches find exactly one row under any cost, as
    for a Poisson process. And a row's nearest in the union of two is any other row alike (Schilling
    1986, "Multivariate two-sample tests based on nearest neighbors").
    """
    rows, measures, (first, second) = searches.rows, searches.measures, searches.nearest.T
    distinct, inverse = np.unique(rows, return_inverse=True)
    if costs.sizes[measures].max(initial=0) < 2 or not np.isfinite(first).any():
        return False
    if _beats_chance((first < price) & (price <= second), np.exp(-1), len(distinct)):
        return True
    runs = np.split(distinct, np.flatnonzero(np.diff(costs.measure[distinct])) + 1)
    # In its own measure, a row's nearest is itself.
    within = [costs.nearest(run, costs.measure[run[0]], 2, np.inf)[1][:, 1] for run in runs]
    at_home, sizes = np.concatenate(within)[inverse], costs.sizes[measures]
    chance = sizes / (sizes + costs.sizes[costs.measure[rows]] - 1)
    return _beats_chance(np.where(first == at_home, chance, first < at_home), chance, len(distinct))


def _beats_chance(hits: Array, chance: Array, n_rows: int) -> bool:
    """By three standard errors, capped at 0.4 so that a handful of rows can pass."""
    margin = 3 * np.sqrt(np.mean(chance * (1 - chance)) / n_rows)
    return bool(np.mean(hits - chance) > np.clip(margin, _LEAST_EXCESS, 0.4))
