"""To and from the scalings that multiply a kernel built around earlier potentials."""

import numpy as np

from skmpot._utils.arrays import Array
from skmpot._utils.compiled import kernel

DEPTH = 300.0  # scalings have the floor exp(-DEPTH), since denormal numbers are slow


@kernel
def scaling(potential: Array, absorbed: Array, eta: float) -> tuple[Array, float, float]:
    """``exp((potential - absorbed - shift) / eta)`` of at most 1, the shift, and the logs' span."""
    lowest, highest, factors = np.inf, -np.inf, np.empty(len(potential))
    for i in range(len(factors)):
        factors[i] = potential[i] - absorbed[i]
        lowest, highest = min(lowest, factors[i]), max(highest, factors[i])
    for i in range(len(factors)):
        factors[i] = np.exp(max((factors[i] - highest) / eta, -DEPTH))
    return factors, highest, (highest - lowest) / eta


@kernel
def logs_of(
    sums: Array, absorbed: Array, offset: float, eta: float, top: float
) -> tuple[Array, float]:
    """``absorbed + offset - eta * (log(sums) - top)``, and the least sum."""
    minima, least = np.empty(len(sums)), np.inf
    for i in range(len(sums)):
        minima[i] = absorbed[i] + offset - eta * (np.log(sums[i]) - top)
        least = min(least, sums[i])
    return minima, least
