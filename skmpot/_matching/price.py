"""The automatic price, from the costs of each row's two nearest rows in the other measures.

The nearest is often the same object, and the second nearest never is. The *lead* at a cost is the
share of the searches that find exactly one row under it.
"""

from typing import NamedTuple

import numpy as np

from skmpot._utils.arrays import Array
from skmpot._utils.deadline import is_late

from .costs import Costs

_MOST_SEARCHES = 20_000  # the lead is then known to half a percent
_LEAST_EXCESS = 0.02  # over chance, in a share of the searches, however many there are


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
        own = costs.measure[rows]
        rows = rows[(own == filled[place - 1]) & (own < k) if is_chain else own != k]
        if len(rows) and not (len(found) > 1 and is_late()):
            found.append(
                Searches(rows, np.full(len(rows), k), costs.nearest(rows, k, 2, np.inf)[1])
            )
    return Searches(*map(np.concatenate, zip(*found, strict=True)))


def choose_price(nearest: Array) -> float:
    """The cost at which the lead is largest."""
    first, second = np.sort(nearest, axis=0).T
    levels = np.unique(nearest[np.isfinite(nearest)])
    if not len(levels):
        return 0.0
    leads = np.searchsorted(first, levels, "right") - np.searchsorted(second, levels, "right")
    best = int(leads.argmax())
    if best + 1 < len(levels):  # the lead is the same up to the next level
        return float(levels[best : best + 2].mean())
    return float(levels[best] + (abs(levels[best]) or 1.0))


def objects_stand_out(costs: Costs, searches: Searches, price: float) -> bool:
    """Whether either of two signs is beyond what unrelated samples of one distribution show.

    Their lead is at most 1/e, the largest chance of exactly one point of a Poisson process. And
    among the rows of two such measures, a row's nearest is any other one alike (Schilling 1986,
    "Multivariate two-sample tests based on nearest neighbors").
    """
    rows, measures, (first, second) = searches.rows, searches.measures, searches.nearest.T
    distinct, inverse = np.unique(rows, return_inverse=True)
    if costs.sizes[measures].max(initial=0) < 2 or not np.isfinite(first).any():
        return False
    if _beats_chance((first < price) & (price <= second), np.exp(-1), len(distinct)):
        return True
    runs = np.split(distinct, np.flatnonzero(np.diff(costs.measure[distinct])) + 1)
    # In its own measure, a row's nearest is itself.
    own = [costs.nearest(run, costs.measure[run[0]], 2, np.inf)[1][:, 1] for run in runs]
    at_home, sizes = np.concatenate(own)[inverse], costs.sizes[measures]
    chance = sizes / (sizes + costs.sizes[costs.measure[rows]] - 1)
    return _beats_chance(np.where(first == at_home, chance, first < at_home), chance, len(distinct))


def _beats_chance(hits: Array, chance: Array, n_rows: int) -> bool:
    """By three standard errors. A handful of rows cannot show that, and get by with less."""
    margin = 3 * np.sqrt(np.mean(chance * (1 - chance)) / n_rows)
    return bool(np.mean(hits - chance) > np.clip(margin, _LEAST_EXCESS, 0.4))
