"""Kernels that choose and arrange the arcs on which the simplex pivots."""

import numpy as np

from skmpot._arrays import Array
from skmpot._compiled import kernel

from .simplex import NEXT, POTENTIAL, SIZE


@kernel
def arrange(
    rows: Array, columns: Array, costs: Array, a: Array, b: Array, ceiling: float
) -> tuple[Array, Array, Array]:
    """Tails, heads and costs of the slack arcs, the price's arc, and the pairs that can be used.

    Those cost less than ``ceiling`` and join points with weight. The arcs are dealt out like
    cards, so that a block of them meets many nodes.
    """
    n_rows, source = len(a), len(a) + len(b)
    total = len(costs) + source
    tails, heads = np.empty(total + 1, np.uint32), np.empty(total + 1, np.uint32)
    arranged = np.empty(total + 1)
    stride, place = int(np.sqrt(total)) | 1, 0
    for first in range(stride):
        for arc in range(first, total, stride):
            node = arc - len(costs)
            if node >= n_rows:
                tails[place], heads[place], arranged[place] = source, node, 0.0
            elif node >= 0:
                tails[place], heads[place], arranged[place] = node, source + 1, 0.0
            elif costs[arc] < ceiling and a[rows[arc]] > 0 and b[columns[arc]] > 0:
                tails[place], heads[place] = rows[arc], n_rows + columns[arc]
                arranged[place] = costs[arc]
            else:
                continue
            place += 1
    tails[place], heads[place], arranged[place] = source + 1, source, 0.0
    return tails[: place + 1], heads[: place + 1], arranged[: place + 1]


@kernel
def look_up(parents: Array, tails: Array, heads: Array, costs: Array) -> Array:
    """The least cost of an arc between each node and its parent; inf where there is none."""
    found = np.empty(len(parents))
    for node in range(len(parents)):
        found[node] = np.inf
    for arc in range(len(costs)):
        tail, head = tails[arc], heads[arc]
        if parents[tail] == head:
            found[tail] = min(found[tail], costs[arc])
        elif parents[head] == tail:
            found[head] = min(found[head], costs[arc])
    return found


@kernel
def split_potentials(links: Array, values: Array) -> tuple[Array, Array]:
    """Potentials for tails and for heads, infinite but on arcs that a higher price cheapens."""
    n_nodes = links.shape[1]
    as_tail, as_head = np.empty(n_nodes), np.empty(n_nodes)
    for node in range(n_nodes):
        as_tail[node], as_head[node] = values[POTENTIAL, node], np.inf
    node = n_nodes - 2
    for _ in range(links[SIZE, node]):
        as_tail[node], as_head[node] = -np.inf, values[POTENTIAL, node]
        node = links[NEXT, node]
    return as_tail, as_head


@kernel
def least_rise(links: Array, values: Array, tails: Array, heads: Array, costs: Array) -> float:
    """How far the price must rise before one of the arcs enters; inf if no more mass fits."""
    as_tail, as_head = split_potentials(links, values)
    rise = np.inf
    for arc in range(len(costs) - 1):
        rise = min(rise, costs[arc] - (as_tail[tails[arc]] - as_head[heads[arc]]))
    return rise
