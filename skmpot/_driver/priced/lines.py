"""Duals as lines below the cost curve: the least cost, as a function of the mass, is convex."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Self

from skmpot._arrays import Array
from skmpot._driver.solve import Solution


@dataclass(frozen=True)
class Line:
    """A feasible dual. It proves ``bound`` at the mass ``s``, and its price is the ``slope``."""

    potentials: list[Array]
    slope: float
    s: float
    bound: float

    @classmethod
    def of(cls, solution: Solution, s: float) -> Self:
        return cls(solution.potentials, solution.mass_price, s, solution.lower_bound)

    @classmethod
    def through_origin(
        cls, potentials: list[Array], slope: float, weights: Sequence[Array]
    ) -> Self:
        """From the potentials alone."""
        bound = sum(float(f @ r) for f, r in zip(potentials, weights, strict=True))
        return cls(potentials, slope, 0.0, bound)

    def at(self, s: float) -> float:
        return self.bound + self.slope * (s - self.s)

    def crossing(self, other: "Line") -> float:
        """The mass at which the two lines meet."""
        return self.s + (self.bound - other.at(self.s)) / (other.slope - self.slope)


def best_at_price(lines: Sequence[Line], price: float, s: float, weights: Sequence[Array]) -> Line:
    """The highest dual of exactly this price that the lines imply, with its bound at ``s``."""
    totals = [float(r.sum()) for r in weights]
    lightest = totals.index(min(totals))
    candidates = []
    for line in lines:
        # A price may fall freely. It rises if the potentials of one measure fall as much.
        rise, potentials = price - line.slope, list(line.potentials)
        if rise > 0:
            potentials[lightest] = potentials[lightest] - rise
        loss = rise * (totals[lightest] - s) if rise > 0 else -rise * s
        candidates.append(Line(potentials, price, s, line.at(s) - loss))
    best = max(candidates, key=lambda line: line.bound)
    for low, high in product(lines, lines):
        if low.slope < price < high.slope:  # a mixture of feasible duals is feasible
            width = high.slope - low.slope
            u, v = (high.slope - price) / width, (price - low.slope) / width
            if (bound := u * low.at(s) + v * high.at(s)) > best.bound:
                pairs = zip(low.potentials, high.potentials, strict=True)
                best = Line([u * f + v * g for f, g in pairs], price, s, bound)
    return best
