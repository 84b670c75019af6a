"""The automatic price, from the costs of each row's nearest rows in the other measures.

The nearest is often the same object, and the second nearest never is. So the price is at least the
cost under which the most searches find exactly one row. Among look-alikes the second nearest is
close as well, but belongs to another row. So the price then rises for as long as the rows that are
still unmatched find each other more often than chance would have it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skmpot._utils.arrays import Array
from skmpot._utils.compiled import kernel
from skmpot._utils.deadline import interruptible, is_late

from .costs import Costs

_SIZE_RATIO = 10  # a measure so many times larger than another has few rows with a partner there
_MOST_SEARCHES = 20_000  # a share of them is then known to half a percent
_LEAST_EXCESS = 0.02  # share of the searches above chance; less is no evidence at any size
_MATCHED_ROWS = 3000  # in all trial matchings; luck then moves their gain by under a percent
_UNSAMPLED_ROWS = 5000  # the rows of a measure of twice as many or more are sampled
_LONGEST_STRIDE = 10  # between the sampled rows; with fewer, too few compete for a partner
_CANDIDATES = 8  # nearest rows that a row tries in a trial matching; look-alikes come first
_CHANCE_PENALTY = 1.5  # for each match expected by chance: a third of the added matches are true
_LUCKY_MATCHES = 12  # a gain that unrelated rows reach once in a hundred times
_LUCKY_MISSES = 3  # meetings with taken rows, which luck may spare
_TAIL_SHARE = 0.003  # of the rows; their matches are given up for a price that outliers cannot set


class Searches(NamedTuple):
    """Rows, another measure for each, and the two least costs there."""

    rows: Array
    measures: Array
    nearest: Array


def sample_searches(costs: Costs, is_chain: bool) -> Searches:
    """An even sample of all searches. In a chain, a row looks in the next measure that has rows."""
    filled, n, sizes = np.flatnonzero(costs.sizes), len(costs.measure), np.sort(costs.sizes)
    # For each measure, the rows that look in it: those of the others that are not far larger.
    n_looking = np.cumsum(sizes)[np.searchsorted(sizes, _SIZE_RATIO * sizes, "right") - 1] - sizes
    stride = 1 + (n if is_chain else n_looking.sum()) // _MOST_SEARCHES
    found = [Searches(filled[:0], filled[:0], np.empty((0, 2)))]
    for place, k in enumerate(filled.tolist()):
        rows = np.arange(place % stride, n, stride)
        home = costs.measure[rows]
        if is_chain:
            rows = rows[(home == filled[place - 1]) & (home < k)]
        else:
            rows = rows[(home != k) & (costs.sizes[home] <= _SIZE_RATIO * costs.sizes[k])]
        if len(rows) and not (len(found) > 1 and is_late()):
            with interruptible():
                nearest = costs.nearest(rows, k, 2, np.inf)[1]
                found.append(Searches(rows, np.full(len(rows), k), nearest))
    return Searches(*map(np.concatenate, zip(*found, strict=True)))


def choose_price(costs: Costs, is_chain: bool) -> tuple[float, bool]:
    """The price, and whether the data leave it in doubt."""
    searches, is_doubtful = sample_searches(costs, is_chain), False
    price, clear_share = clearest_cost(searches.nearest)
    with interruptible():
        if not is_late():
            is_doubtful = not objects_stand_out(costs, searches, clear_share)
            price = price if is_doubtful else _raised(costs, is_chain, price)
    return price, is_doubtful and not is_late()


def clearest_cost(nearest: Array) -> tuple[float, float]:
    """The cost under which the most searches find exactly one row, and their share."""
    first, second = np.sort(nearest, axis=0).T
    levels = np.unique(nearest[np.isfinite(nearest)])
    if not len(levels):
        return 0.0, 0.0
    n_unique = np.searchsorted(first, levels, "right") - np.searchsorted(second, levels, "right")
    return _just_above(levels[n_unique.argmax()], levels), n_unique.max() / len(nearest)


def _just_above(cost: float, levels: Array) -> float:
    """Halfway to the next of the sorted ``levels``."""
    higher = levels[np.searchsorted(levels, cost, "right") :]
    return float((cost + higher[0]) / 2 if len(higher) else cost + (abs(cost) or 1.0))


def _raised(costs: Costs, is_chain: bool, price: float) -> float:
    """The price, from this one up, at which trial matchings beat chance by the most.

    Take the pairs of two measures by rising cost, and match a pair if both its rows are free. Say
    that a share q of the second measure is free. A free row that meets an unrelated one finds it
    free with probability q. So each time that it finds one taken stands for q / (1 - q) matches by
    chance. The gain is the number of matches, less `_CHANCE_PENALTY` times those.
    """
    trials, n_rows = [], 0
    for smaller, larger in _pairs_of_measures(costs, is_chain):
        stride = np.clip(costs.sizes[smaller] // _UNSAMPLED_ROWS, 1, _LONGEST_STRIDE)
        rows = costs.rows_of(smaller)[::stride]
        trials.append(_trial_matching(costs, rows, larger))
        if (n_rows := n_rows + len(rows)) >= _MATCHED_ROWS or is_late():
            break
    values, is_matched, odds = map(np.concatenate, zip(*trials, strict=True))
    above = np.flatnonzero(values >= price)
    if not len(above := above[np.argsort(values[above], kind="stable")]):
        return price
    values, is_matched, odds = values[above], is_matched[above], odds[above]
    gains = np.cumsum(np.where(is_matched, 1.0, -_CHANCE_PENALTY * odds))
    # Two objects that lie close by luck do so in every trial that holds them.
    trials_per_measure = max(2 * len(trials) / np.count_nonzero(costs.sizes), 1.0)
    if gains.max() <= _LUCKY_MATCHES * trials_per_measure**0.5 + _LUCKY_MISSES * np.median(odds):
        return price
    # Stop a little short of the peak, which a few far pairs of leftover rows may set.
    return _just_above(values[np.argmax(gains >= gains.max() - _TAIL_SHARE * n_rows)], values)


def _pairs_of_measures(costs: Costs, is_chain: bool) -> Iterator[list[int]]:
    """Pairs of measures that have rows, the smaller first, in a fixed random order."""
    filled = np.flatnonzero(costs.sizes)
    # Of very many measures, neighbours give enough pairs.
    reach = 1 if is_chain else 1 + _MATCHED_ROWS // len(filled)
    pairs = [
        pair for step in range(reach) for pair in zip(filled, filled[step + 1 :], strict=False)
    ]
    for place in np.random.default_rng(0).permutation(len(pairs)):
        yield sorted(pairs[place], key=costs.sizes.__getitem__)


def _trial_matching(costs: Costs, rows: Array, k: int) -> tuple[Array, Array, Array]:
    """For each pair that a free row meets: its cost, whether it is matched, and q / (1 - q)."""
    columns, values = costs.nearest(rows, k, _CANDIDATES, np.inf)
    order = np.argsort(values, axis=None, kind="stable")[: np.count_nonzero(columns >= 0)]
    is_met, is_matched = _match_in_order(
        order // _CANDIDATES, columns.take(order).astype(np.intp), len(rows), int(costs.sizes[k])
    )
    is_matched = is_matched[is_met]
    n_taken = np.maximum(np.cumsum(is_matched) - is_matched, 1)
    return values.take(order[is_met]), is_matched, costs.sizes[k] / n_taken - 1


@kernel
def _match_in_order(
    rows: Array, columns: Array, n_rows: int, n_columns: int
) -> tuple[Array, Array]:
    """For each pair in turn, whether its row was free, and whether both were and are matched."""
    row_is_taken, column_is_taken = np.zeros(n_rows, np.bool_), np.zeros(n_columns, np.bool_)
    is_met, is_matched = np.zeros(len(rows), np.bool_), np.zeros(len(rows), np.bool_)
    for pair in range(len(rows)):
        is_met[pair] = not row_is_taken[rows[pair]]
        if is_met[pair] and not column_is_taken[columns[pair]]:
            is_matched[pair] = row_is_taken[rows[pair]] = column_is_taken[columns[pair]] = True
    return is_met, is_matched


def objects_stand_out(costs: Costs, searches: Searches, clear_share: float) -> bool:
    """Whether the measures are nearer than unrelated samples of one distribution would be.

    Two tests. Of such samples, at most 1/e of the searches find exactly one row under any cost, as
    for a Poisson process. And a row's nearest in the union of two is any other row alike (Schilling
    1986, "Multivariate two-sample tests based on nearest neighbors").
    """
    rows, measures, first = searches.rows, searches.measures, searches.nearest[:, 0]
    distinct, inverse = np.unique(rows, return_inverse=True)
    if costs.sizes[measures].max(initial=0) < 2 or not np.isfinite(first).any():
        return False
    if _beats_chance(clear_share, np.exp(-1), len(distinct)):
        return True
    runs = np.split(distinct, np.flatnonzero(np.diff(costs.measure[distinct])) + 1)
    # In its own measure, a row's nearest is itself.
    within = [costs.nearest(run, costs.measure[run[0]], 2, np.inf)[1][:, 1] for run in runs]
    at_home, sizes = np.concatenate(within)[inverse], costs.sizes[measures]
    chance = sizes / (sizes + costs.sizes[costs.measure[rows]] - 1)
    return _beats_chance(np.where(first == at_home, chance, first < at_home), chance, len(distinct))


def _beats_chance(hits: Array | float, chance: Array, n_rows: int) -> bool:
    """By three standard errors, capped at 0.4 so that a handful of rows can pass."""
    margin = 3 * np.sqrt(np.mean(chance * (1 - chance)) / n_rows)
    return bool(np.mean(hits - chance) > np.clip(margin, _LEAST_EXCESS, 0.4))
