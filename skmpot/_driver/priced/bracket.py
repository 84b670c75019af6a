"""Which mass to try next, in the search for the one at which the slope is the price."""

from math import log

from .lines import Line

_LEAST_STEP = 0.05  # of the bracket; a secant beside a very steep line would hardly move
_LEAST_GROWTH = 0.01  # of the mass, while all slopes lie on one side of the price


class Bracket:
    """The tangents nearest to the price on either side, within masses from 0 to ``most``."""

    def __init__(self, price: float, most: float) -> None:
        self._price, self._most = price, most
        self._low: Line | None = None
        self._high: Line | None = None
        self._run = 0  # how many tangents in a row fell on the same side
        self._was_low = False
        self._last_two: list[Line] = []

    def add(self, line: Line) -> None:
        is_low = line.slope < self._price
        self._run = self._run + 1 if is_low == self._was_low else 1
        self._was_low, self._last_two = is_low, [*self._last_two[-1:], line]
        if is_low:
            self._low = line
        else:
            self._high = line

    @property
    def kink(self) -> float | None:
        """Where the curve would turn past the price, if it were the two tangents."""
        low, high = self._low, self._high
        if low is None or high is None:
            return self._most if low is not None and low.s == self._most else None
        return min(max(low.crossing(high), low.s), high.s)

    def next_mass(self) -> float:
        low, high, price = self._low, self._high, self._price
        # Steps start as if the slope grew like the mass, and lengthen while they fall short.
        boldness = 2.0 ** (self._run - 1)
        if high is None:
            assert low is not None
            factor = max(price / low.slope, 1 + _LEAST_GROWTH) if low.slope > 0 else 4.0
            return min(low.s * min(factor, 4.0) ** boldness, self._most)
        if low is None:
            factor = min(price / high.slope, 1 - _LEAST_GROWTH) if price > 0 else 0.25
            s = high.s * max(factor, 0.25) ** boldness
            # Beyond the mass at which the tangent costs the price, matching nothing is better.
            even = -high.at(0.0) / (high.slope - price) if high.slope > price else s
            return min(s, even) if even > 0 else s
        if self._run == 1:
            margin = _LEAST_STEP * (high.s - low.s)
            return min(max(_secant(price, low, high), low.s + margin), high.s - margin)
        if self._run == 2 and low.s < (s := _secant(price, *self._last_two)) < high.s:
            return s
        return self.kink or low.s  # no smooth curve fits the slopes


def _secant(price: float, first: Line, second: Line) -> float:
    """Where the slope would be the price. Positive slopes tend to grow by factors."""
    slopes = [first.slope, second.slope, price]
    before, after, wanted = map(log, slopes) if min(slopes) > 0 else slopes
    if before == after:
        return first.s
    return first.s + (wanted - before) / (after - before) * (second.s - first.s)
