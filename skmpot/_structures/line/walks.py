"""Walks along sorted points. All measures lie end to end, measure ``k`` from ``starts[k]``."""

import numpy as np

from skmpot._arrays import Array
from skmpot._compiled import kernel

# A point's last mass is rounding error below both: a share of the point, and of the whole.
_CRUMB_OF_POINT, _CRUMB_OF_WHOLE = 1e-10, 1e-14


@kernel
def match_in_order(masses: Array, starts: Array, ends: Array, matched: Array) -> int:
    """Count the tuples; fill in their masses, and for each point the first tuple beyond it.

    Masses are used up by subtraction, so that the lightest point keeps its digits.
    """
    m = len(starts) - 1
    point, left = np.empty(m, np.int64), np.empty(m)
    for k in range(m):
        point[k], left[k] = starts[k], masses[starts[k]]
    count = 0
    while True:
        step = np.inf
        for k in range(m):
            while left[k] <= min(_CRUMB_OF_POINT * masses[point[k]], _CRUMB_OF_WHOLE):
                ends[point[k]] = count
                point[k] += 1
                if point[k] == starts[k + 1]:
                    return count
                left[k] = masses[point[k]]
            step = min(step, left[k])
        for k in range(m):
            left[k] -= step
        matched[count] = step
        count += 1


@kernel
def sum_outwards(rises: Array, anchor: int, sums: Array) -> None:
    """Values that differ by ``rises`` and are 0 at ``anchor``, by compensated summation."""
    sums[anchor] = 0.0
    for way in range(-1, 2, 2):
        total = lost = 0.0
        for i in range(anchor + way, -1 if way < 0 else len(sums), way):
            term = rises[i - 1] if way > 0 else -rises[i]
            new = total + term
            lost += (total - new) + term if abs(total) >= abs(term) else (term - new) + total
            total = new
            sums[i] = total + lost


@kernel
def follow_with_hub(
    at: Array,
    movers: Array,
    places: Array,
    shares: Array,
    support: Array,
    is_squared: bool,
    hubs: Array,
    costs: Array,
) -> None:
    """The best hub point and the cost of the tuple ``at``, before and after each move upwards."""
    hub = 0
    for step in range(len(hubs)):
        if step:
            at[movers[step - 1]] = places[step - 1]
        while hub + 1 < len(support):
            low, high, rise = support[hub], support[hub + 1], 0.0
            for k in range(len(at)):
                pull = (high - at[k]) + (low - at[k])
                rise += shares[k] * (pull if is_squared else max(low - high, min(high - low, pull)))
            if rise > 0:
                break
            hub += 1
        cost = 0.0
        for k in range(len(at)):
            distance = abs(support[hub] - at[k])
            cost += shares[k] * (distance * distance if is_squared else distance)
        hubs[step], costs[step] = hub, cost
