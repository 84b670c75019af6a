"""The kernels of the primal network simplex.

The nodes are the rows, the columns, a source that fills what the columns do not receive, and a
sink, the root, that takes what the rows do not send. Mass that is not matched at all goes from
the sink to the source, at the trial price. An arc's reduced cost is
``cost - potential[tail] + potential[head]``.

A basis is a spanning tree in two tables, `links` and `values`, with a column for each node. It
holds its own arcs, so the list of arcs to price may change between calls. Arcs without flow point
to the root, which rules out cycling: Cunningham (1976), "A network simplex method".
"""

from typing import Any

import numpy as np

from skmpot._utils.arrays import Array
from skmpot._utils.compiled import kernel

# NEXT and PREVIOUS ring the nodes in preorder; LAST ends a node's subtree, of SIZE nodes.
PARENT, NEXT, PREVIOUS, LAST, SIZE, POINTS_UP = range(6)
FLOW, COST, POTENTIAL, ROUNDING = range(4)  # the first two are of the arc to the parent

EPS = 2.0**-52
_BLOCK = 24  # arcs priced for each pivot, at least; pricing more finds better pivots
_BLOCK_SHARE = 0.2  # further arcs priced, as a share of the square root of their number
_PRICE_GROWTH = 16.0  # from one trial price to the next: more saves trials, but loses digits
_MOST_PASSES = 1000  # over the arcs in `match_each`: far more than any problem needs
_COST_RTOL = 1e-9  # relative error of a cost, above which `match_each` gives NaN for it


@kernel
def initial_basis(links: Array, values: Array, a: Array, b: Array, mass: float) -> None:
    """The tree that matches nothing. No arc but its own may reach a point of no weight."""
    source = len(a) + len(b)
    sink = source + 1
    for node in range(sink + 1):
        is_row = node < len(a)
        links[PARENT, node] = sink if is_row or node >= source else source
        links[LAST, node], links[SIZE, node], links[POINTS_UP, node] = node, 1, is_row
        values[COST, node] = 0.0
        if node < source:
            values[FLOW, node] = a[node] if is_row else b[node - len(a)]
            _join(links, node, node + 1)
    _join(links, sink, 0)
    _join(links, len(a) - 1, source)
    _join(links, source, len(a))
    _join(links, source - 1, sink)
    links[LAST, source] = links[LAST, sink] = source - 1
    links[SIZE, source], links[SIZE, sink] = len(b) + 1, sink + 1
    values[FLOW, source] = mass * (1 - margin(sink))


@kernel
def margin(n_nodes: int) -> float:
    """The share of the mass held back, so that no rounding error has to take a huge cost."""
    return min(EPS * (n_nodes + 64), 2e-11)


@kernel
def _join(links: Array, first: int, second: int) -> None:
    links[NEXT, first], links[PREVIOUS, second] = second, first


@kernel
def refresh(links: Array, values: Array) -> float:
    """Sum the potentials anew from the root, without drift; return the largest in size."""
    sink = links.shape[1] - 1
    values[POTENTIAL, sink] = values[ROUNDING, sink] = largest = 0.0
    node = links[NEXT, sink]
    while node != sink:
        above = values[POTENTIAL, links[PARENT, node]]
        step = values[COST, node] if links[POINTS_UP, node] else -values[COST, node]
        total = above + step  # Knuth's two-sum recovers the rounding error, as `lost`
        lost = (above - (total - (total - above))) + (step - (total - above))
        lost += values[ROUNDING, links[PARENT, node]]
        values[POTENTIAL, node] = total + lost
        values[ROUNDING, node] = lost - ((total + lost) - total)
        largest = max(largest, abs(total))
        node = links[NEXT, node]
    return largest


@kernel
def optimise(
    links: Array, values: Array, tails: Array, heads: Array, costs: Array, budget: int
) -> tuple[int, float]:
    """Pivot on the arcs; the last is the one at the trial price.

    Returns the number of pivots, and the size of a reduced cost that counts as 0. That is -1 if
    the ``budget`` of arcs and nodes to visit ran out first.
    """
    n_nodes, n_arcs = links.shape[1], len(costs)
    if links[PARENT, n_nodes - 2] == n_nodes - 1:
        values[COST, n_nodes - 2] = costs[n_arcs - 1]
    potential = values[POTENTIAL]
    block = _BLOCK + int(_BLOCK_SHARE * np.sqrt(n_arcs))
    noise = EPS * (16 + 2 * np.sqrt(n_nodes))
    n_pivots = position = 0
    while budget > 0:
        tolerance = noise * refresh(links, values)
        fresh_at, unpriced = n_pivots, n_arcs
        while unpriced > 0 and n_pivots < fresh_at + n_nodes and budget > 0:
            stop = min(position + block, n_arcs)
            least = -tolerance
            entering: Any = np.uint64(n_arcs)  # unsigned indices need no check for a sign
            for arc in range(np.uint64(position), np.uint64(stop)):
                reduced = costs[arc] - (potential[tails[arc]] - potential[heads[arc]])
                entering = arc if reduced < least else entering
                least = min(least, reduced)
            unpriced -= stop - position
            budget -= block
            position = stop if stop < n_arcs else 0
            if least < -tolerance:
                budget -= _pivot(
                    links, values, tails[entering], heads[entering], costs[entering], least
                )
                tolerance = max(tolerance, -noise * least)
                n_pivots, unpriced = n_pivots + 1, n_arcs
        if n_pivots == fresh_at and unpriced <= 0:
            return n_pivots, tolerance
    return n_pivots, -1.0


@kernel
def _pivot(links: Array, values: Array, tail: int, head: int, cost: float, reduced: float) -> int:
    """Send flow round the cycle that an arc closes, and swap it in; return the nodes visited."""
    left = right = tail
    most_left = most_right = np.inf
    u, v, visited = tail, head, 0
    while u != v:  # of the arcs that block, the last one from the apex leaves
        if links[SIZE, u] < links[SIZE, v]:
            room = values[FLOW, u] if links[POINTS_UP, u] else np.inf
            if room < most_left:
                most_left, left = room, u
            u = links[PARENT, u]
        else:
            room = np.inf if links[POINTS_UP, v] else values[FLOW, v]
            if room <= most_right:
                most_right, right = room, v
            v = links[PARENT, v]
        visited += 4
    apex, sent = u, min(most_left, most_right)
    if most_left < most_right:
        top, inner, outer, push, shift = left, tail, head, sent, reduced
    else:
        top, inner, outer, push, shift = right, head, tail, -sent, -reduced

    moved, node, change = links[SIZE, top] + 0, inner, 0
    while node != apex:
        values[FLOW, node] += -push if links[POINTS_UP, node] else push
        links[SIZE, node] -= change
        change = moved if node == top else change
        node = links[PARENT, node]
    node = outer
    while node != apex:
        values[FLOW, node] += push if links[POINTS_UP, node] else -push
        links[SIZE, node] += moved
        node = links[PARENT, node]
    _rehang(links, values, top, inner, outer)
    links[POINTS_UP, inner], values[FLOW, inner], values[COST, inner] = inner == tail, sent, cost

    node, last = inner, links[LAST, inner]
    if 2 * moved > links.shape[1]:  # only differences matter, so the smaller side shifts
        node, last = links[NEXT, last], links[PREVIOUS, inner]
        moved, shift = links.shape[1] - moved, -shift
    for _ in range(moved // 2):  # from both ends, so that two loads from memory overlap
        values[POTENTIAL, node] += shift
        values[POTENTIAL, last] += shift
        node, last = links[NEXT, node], links[PREVIOUS, last]
    if moved % 2:
        values[POTENTIAL, node] += shift
    return visited + moved


@kernel
def _rehang(links: Array, values: Array, top: int, inner: int, outer: int) -> None:
    """Cut off the subtree of ``top``, and hang it by its node ``inner`` from ``outer``."""
    before, end, moved = links[PREVIOUS, top], links[LAST, top], links[SIZE, top]
    _join(links, before, links[NEXT, end])
    node = links[PARENT, top]
    while links[LAST, node] == end:
        links[LAST, node] = before
        node = links[PARENT, node]

    # Each node on the way up becomes the last child of the one below, with its other children.
    child, node, end = inner, links[PARENT, inner], links[LAST, inner]
    child_before, child_last, child_after = links[PREVIOUS, inner], end, links[NEXT, end]
    size, points_up = links[SIZE, inner], links[POINTS_UP, inner]
    flow, cost = values[FLOW, inner], values[COST, inner]
    while child != top:
        before, last = links[PREVIOUS, node], links[LAST, node]
        _join(links, end, node)
        end = child_before
        if last != child_last:
            _join(links, end, child_after)
            end, child_after = last, links[NEXT, last]
        child_before, child_last = before, last
        size, links[SIZE, node] = links[SIZE, node], moved - size
        points_up, links[POINTS_UP, node] = links[POINTS_UP, node], points_up == 0
        flow, values[FLOW, node] = values[FLOW, node], flow
        cost, values[COST, node] = values[COST, node], cost
        above = links[PARENT, node]
        links[PARENT, node] = child
        child, node = node, above

    links[PARENT, inner], links[SIZE, inner] = outer, moved
    _join(links, end, links[NEXT, outer])
    _join(links, outer, inner)
    node = top
    while node != outer:
        links[LAST, node] = end
        node = links[PARENT, node]
    while links[LAST, node] == outer:
        links[LAST, node] = end
        node = links[PARENT, node]


@kernel
def trial_above(price: float, tolerance: float) -> float:
    """The next trial price, where the next unit of mass costs ``price``."""
    return price + max((_PRICE_GROWTH - 1) * abs(price), 4 * tolerance, 1e-290)


@kernel
def read_plan(links: Array, values: Array, a: Array, b: Array, mass: float) -> Array:
    """The mass matched on each node's arc, with the margin put back and rounding errors out."""
    source = len(a) + len(b)
    sink = source + 1
    masses = np.empty(sink + 1)
    for node in range(sink + 1):
        masses[node] = values[FLOW, node]
    if links[PARENT, source] != sink:
        total = lost = 0.0
        for node in range(source):
            if links[PARENT, node] < source:
                term = masses[node] - lost
                lost = ((total + term) - total) - term
                total += term
        missing, node = max(mass - total, 0.0), source
        while node != sink:
            missing = min(missing, masses[node]) if links[POINTS_UP, node] else missing
            node = links[PARENT, node]
        node = source
        while node != sink:
            masses[node] += -missing if links[POINTS_UP, node] else missing
            node = links[PARENT, node]
    for node in range(sink + 1):
        row, column = min(node, links[PARENT, node]), max(node, links[PARENT, node])
        room = min(a[row], b[column - len(a)], mass) if column < source else 0.0
        if column >= source or masses[node] <= margin(sink) * room:
            masses[node] = 0.0
    return masses


@kernel
def match_each(
    ground: Array,
    rows: Array,
    a: Array,
    columns: Array,
    b: Array,
    starts: Array,
    masses: Array,
    price: float,
) -> tuple[Array, Array]:
    """The costs and masses of matching one small measure with each of many, in one call.

    The points, which all have weight, are ``rows`` and ``columns`` of ``ground``; ``starts``
    divides the latter into measures. A mass of inf means the ``price``. A cost is NaN where
    forbidden or huge costs call for the care of `match_dense`.
    """
    n, totals, matched = len(a), np.empty(len(masses)), np.empty(len(masses))
    for k in range(len(masses)):
        weights, source = b[starts[k] : starts[k + 1]], n + starts[k + 1] - starts[k]
        most = n * len(weights) + source + 1
        tails, heads, costs = np.empty(most, np.uint32), np.empty(most, np.uint32), np.empty(most)
        count, largest = 0, 0.0
        for diagonal in range(len(weights)):  # so that a block of arcs meets many nodes
            j = diagonal
            for i in range(n):
                cost = ground[rows[i], columns[starts[k] + j]]
                tails[count], heads[count], costs[count] = i, n + j, cost
                if cost < price:
                    count, largest = count + 1, max(largest, cost)
                j = j + 1 if j + 1 < len(weights) else 0
        for node in range(source):
            tails[count], heads[count] = (node, source + 1) if node < n else (source, node)
            costs[count], count = 0.0, count + 1
        trial = price if masses[k] == np.inf else trial_above(largest, 0.0)
        tails[count], heads[count], costs[count] = source + 1, source, trial

        links, values = np.empty((6, source + 2), np.uint32), np.empty((4, source + 2))
        initial_basis(links, values, a, weights, masses[k])
        count += 1
        budget = _MOST_PASSES * (count + source * source)
        _, tolerance = optimise(links, values, tails[:count], heads[:count], costs[:count], budget)
        plan = read_plan(links, values, a, weights, masses[k])
        totals[k] = matched[k] = 0.0
        for node in range(source):
            totals[k] += plan[node] * values[COST, node]
            matched[k] += plan[node]
        is_short = masses[k] < np.inf and links[PARENT, source] == source + 1
        is_inexact = tolerance * matched[k] > _COST_RTOL * abs(totals[k]) > 0
        if tolerance < 0 or is_short or is_inexact:
            totals[k] = np.nan
    return totals, matched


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
