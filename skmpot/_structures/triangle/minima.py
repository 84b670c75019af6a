"""Soft and hard minima over ``AB[a, b] + AC[a, c] + BC[b, c]``, safe from underflow.

Three matrices that close a cycle make both the cost and the plan of three measures.
"""

import numpy as np

from skmpot._arrays import FORBIDDEN, Array, row_blocks, soft_min

from .kernels import min_plus

Edges = dict[tuple[int, int], Array]

# Kernels span exp(BOTTOM) to exp(TOP): a product of three cannot overflow, and a product of two
# is not a slow denormal number.
TOP, BOTTOM = 225.0, -330.0
DEPTH = TOP - BOTTOM

_MOST_UNPRUNED = 10**7  # tuples; up to here it is quicker to try them all


def oriented(edges: Edges, a: int, b: int) -> Array:
    """The matrix between measures ``a`` and ``b``, with ``a`` along its rows."""
    return edges[a, b] if a < b else edges[b, a].T


def sides(edges: Edges, a: int, b: int) -> tuple[Array, Array, Array]:
    """``AB``, ``AC`` and ``BC``, where ``c`` is the remaining measure."""
    c = 3 - a - b
    return oriented(edges, a, b), oriented(edges, a, c), oriented(edges, b, c)


def wide_kernel(costs: Array, least: Array | float, eta: float) -> Array:
    """``exp(TOP + (least - costs) / eta)``, raised to ``exp(BOTTOM)``."""
    exponent = least - costs
    exponent /= eta
    exponent += TOP
    return np.exp(np.maximum(exponent, BOTTOM, out=exponent), out=exponent)


def bound_pairs(AB: Array, AC: Array, BC: Array, eta: float) -> tuple[Array, Array]:
    """For each ``(a, b)`` a lower bound on the soft minimum over ``c``, and where it is exact."""
    least_a = np.minimum(AC.min(axis=1, keepdims=True), FORBIDDEN)
    least_b = np.minimum(BC.min(axis=1, keepdims=True), FORBIDDEN)
    sums = wide_kernel(AC, least_a, eta) @ wide_kernel(BC, least_b, eta).T
    exact = sums > AC.shape[1] * np.exp(TOP + BOTTOM + 35)
    bounds = np.log(sums, out=sums)
    bounds -= 2 * TOP
    bounds *= -eta
    bounds += AB
    bounds += least_a
    bounds += least_b.T
    return bounds, exact


def settle_pairs(AB: Array, AC: Array, BC: Array, a: Array, b: Array, eta: float) -> Array:
    """The soft minimum over ``c`` for the listed pairs, term by term."""
    if len(a) > len(AC):
        AC, BC = np.ascontiguousarray(AC), np.ascontiguousarray(BC)
    values = AB[a, b]
    for block in row_blocks(len(a), AC.shape[1]):
        values[block] += soft_min(AC[a[block]] + BC[b[block]], eta)
    return values


def settle_rows(
    AB: Array, AC: Array, BC: Array, tilt: Array, eta: float, rows: Array | None = None
) -> Array:
    """Values for each ``(a, b)`` whose soft minimum along a row is that over ``b`` and ``c``.

    ``AC - tilt`` and ``BC + tilt`` should be balanced. A soft minimum is below the minimum, so
    at ``eta=0`` one rules most pairs out.
    """
    if rows is not None:
        AB, AC = AB[rows], AC[rows]
    if not eta and AB.size * AC.shape[1] <= _MOST_UNPRUNED:
        return AB + min_plus(np.ascontiguousarray(AC), np.ascontiguousarray(BC.T))
    tilted = AC - tilt
    pruning_eta = eta or _pruning_eta(tilted)
    values, exact = bound_pairs(AB, tilted, BC + tilt, pruning_eta)
    every, likely = np.arange(len(values)), values.argmin(axis=1)
    ceiling = settle_pairs(AB, AC, BC, every, likely, eta)
    contenders = values < np.minimum(ceiling + (40 * eta or pruning_eta / 100), FORBIDDEN)[:, None]
    a, b = np.nonzero(contenders & ~exact if eta else contenders)
    if not eta:
        values.fill(np.inf)
    values[every, likely] = ceiling
    values[a, b] = settle_pairs(AB, AC, BC, a, b, eta)
    return values


def _pruning_eta(costs: Array) -> float:
    """About the lowest eta at which a kernel still spans the entries that may be in a minimum."""
    probe = np.minimum(costs[:: 1 + len(costs) // 8], FORBIDDEN)
    excess = probe - probe.min(axis=1, keepdims=True)
    excess = np.sort(excess[(excess > 1e-100) & (excess < 1e100)])
    return float(excess[len(excess) // 4]) / 300 if len(excess) else 1.0
