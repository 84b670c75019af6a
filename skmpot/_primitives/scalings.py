"""To and from the scalings that multiply a kernel built around earlier potentials."""

from dataclasses import dataclass
from math import exp

import numpy as np

from skmpot._utils.arrays import Array
from skmpot._utils.compiled import kernel

DEPTH = 300.0  # scalings have the floor exp(-DEPTH), since denormal numbers are slow
_LOG_LARGEST = 680.0  # of a lifted product; it leaves room to sum 1e12 of them
_LOG_PRECISION = 36.0  # -log(machine epsilon)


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


@dataclass(frozen=True)
class Lift:
    """Exponentials for a sum of products of ``n_factors``, each of which is at most 1.

    Every factor is multiplied by a large constant, so that the products use the floats above 1 as
    well as those below. That doubles the range, and no product is a denormal number.
    """

    n_factors: int

    @property
    def depth(self) -> float:
        """The span of one factor's logarithms."""
        return 2 * _LOG_LARGEST / self.n_factors

    @property
    def least_resolved(self) -> float:
        """A smaller sum may be swayed by the factors that lie beyond the depth."""
        return exp(_LOG_LARGEST - self.depth + _LOG_PRECISION)

    def scalings(self, logs: Array) -> Array:
        """The factors for ``logs <= 0``, in place. Those beyond the depth are raised to it."""
        np.maximum(logs, -self.depth, out=logs)
        logs += self.depth / 2
        return np.exp(logs, out=logs)

    def kernel(self, logs: Array) -> Array:
        """The same, with zeros beyond the depth."""
        return (logs > -self.depth) * self.scalings(logs)

    def logs(self, sums: Array) -> Array:
        """The logarithms of the true sums; too high, if anything, where they are not resolved."""
        return np.log(np.maximum(sums, exp(_LOG_LARGEST - self.depth))) - _LOG_LARGEST
