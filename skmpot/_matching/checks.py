"""Signs in the groups that the lists are not what the matcher takes them for."""

from collections.abc import Hashable, Sequence

import numpy as np

from skmpot._utils.arrays import Array
from skmpot._utils.deadline import is_late
from skmpot._utils.reporting import warn
from skmpot._validation.labels import places_in_steps

from .costs import Costs, PointCosts
from .price import clearest_cost

_FEWEST_ROWS = 20  # of a measure; with fewer, chance is not told from a match
_TESTED_ROWS = 500  # a share of them is then known to two percent
_CLOSE = 0.75  # share of all grouped rows that count as close to their group
_FEW_CLOSE = 0.6  # that share in one measure, below which it is tested; chance gives about 1/3
_CLEAR_SHARE = 0.5  # of the rows that find exactly one partner; chance gives at most 1/e


def links_within(labels: Array, is_closed: bool) -> tuple[Array, Array]:
    """The pairs of consecutive rows in each group; if closed, also its first with its last."""
    order = np.argsort(labels, kind="stable")
    is_link = np.diff(labels[order]) == 0
    first, second = order[:-1][is_link], order[1:][is_link]
    if is_closed:
        starts, stops = np.flatnonzero(np.diff(is_link, prepend=0, append=0)).reshape(-1, 2).T
        first, second = np.append(first, order[starts]), np.append(second, order[stops])
    return first, second


def stray_measures(costs: Costs, price: float, first: Array, second: Array) -> list[int]:
    """The measures that are shifted or share no objects with the rest, given the groups' links.

    Rows that join groups by chance lie anywhere under the price, so few are as close to their
    group as most rows are. That also holds for a measure that is only noisier than the others.
    But most of its rows find exactly one partner under some cost, which chance does not give,
    and their offsets from these partners point in all directions, which a shift's do not.
    """
    n, m, filled = len(costs.measure), len(costs.sizes), np.flatnonzero(costs.sizes)
    if len(filled) < 3 or not len(first) or costs.sizes.max() < _FEWEST_ROWS:
        return []
    closest = np.full(n, np.inf)
    np.minimum.at(closest, np.append(first, second), np.tile(costs.at(first, second), 2))
    is_grouped = closest < np.inf
    is_close = closest <= np.quantile(closest[is_grouped], _CLOSE)
    n_close, n_grouped = (np.bincount(costs.measure, rows, m) for rows in (is_close, is_grouped))
    is_suspect = (n_close <= _FEW_CLOSE * n_grouped) | (n_grouped < _FEWEST_ROWS / 2)
    if np.count_nonzero(~is_suspect) < 2:  # no rest to differ from
        return []
    ends, strays = costs.measure[[first, second]], []
    for k in np.flatnonzero(is_suspect & (costs.sizes >= _FEWEST_ROWS)).tolist():
        if is_late():
            break
        n_links = np.bincount(ends[::-1][ends == k], minlength=m)
        others = filled[filled != k]  # the one of most links is tested, or else the next one
        other = others[np.lexsort((np.abs(others - k), -n_links[others]))[0]]
        smaller, larger = sorted((k, other), key=costs.sizes.__getitem__)
        rows = costs.rows_of(smaller)[:: 1 + costs.sizes[smaller] // _TESTED_ROWS]
        partners, values = costs.nearest(rows, larger, 2, price)
        is_clear = clearest_cost(values)[1] >= _CLEAR_SHARE
        is_found = partners[:, 0] >= 0
        pairs = rows[is_found], costs.starts[larger] + partners[is_found, 0]
        if not is_clear or _is_shift(costs, *pairs):
            strays.append(k)
    return strays


def _is_shift(costs: Costs, rows: Array, partners: Array) -> bool:
    """Whether these pairs' median offset is longer than their median distance from it."""
    if not isinstance(costs, PointCosts) or not costs.metric.is_named:
        return False
    offsets = costs.points[rows] - costs.points[partners]
    shift = np.median(offsets, axis=0)
    return bool(np.linalg.norm(shift) > np.median(np.linalg.norm(offsets - shift, axis=1)))


def warn_of_jumps(labels: Sequence[Hashable], ends: Array, max_skip: int) -> None:
    """Warn if a link, a column of two measures in ``ends``, skips too many frames by its labels."""
    earlier, later = ends
    if (places := places_in_steps(labels)) is None or not len(earlier):
        return
    steps = np.abs(places[later] - places[earlier])
    if steps[worst := steps.argmax()] > max_skip + 1.5:  # half a step is left for uneven times
        warn(
            f"Tracks link the frames {labels[earlier[worst]]!r} and {labels[later[worst]]!r}, "
            f"which by their labels are {steps[worst]:.0f} frames apart, with max_skip={max_skip}. "
            "A frame that is absent from X does not count as skipped. Pass a list with [] for each "
            "absent frame, or, if these links are meant, number the frames 0, 1, 2 and so on."
        )
