"""The box that holds the duals of column generation: left free they swing, and stall."""

from skmpot._arrays import FORBIDDEN
from skmpot._solvers.certificate import Dual
from skmpot._solvers.problem import InfeasibleError

_FIRST_WIDTH = 2.0  # in eta; wider needs more columns, and narrower more rounds
_LEAST_WIDTH = 16.0  # in rounding errors of the potentials
_WIDENING = 3.0  # where the box holds good duals back
_FIRST_LEAP, _LONGEST_LEAP = 4.0, 1e3  # where it alone is in the way; each is the last one squared
_NARROWING = 100.0  # where what is left hides below the LP's tolerance
_SMALL_PROMISE = 0.25  # of the gap; at that pace too many rounds would be needed


class Box:
    """Each potential stays within ``width`` of the centre's, which is the best dual so far."""

    def __init__(self, centre: Dual, eta: float) -> None:
        self.centre = centre
        self._width = _FIRST_WIDTH * eta
        self._leap = _FIRST_LEAP
        self._is_narrow = False

    @property
    def width(self) -> float:
        return self.resolvable(self._width)

    def resolvable(self, width: float) -> float:
        return max(width, _LEAST_WIDTH * self.centre.resolution)

    def recentre(self, proved: Dual, promised: Dual, gap: float) -> None:
        """Move to ``proved`` if it is better; it is what became of the LP's ``promised`` duals."""
        promise, gain = (dual.bound - self.centre.bound for dual in (promised, proved))
        self._is_narrow = gain > promise / 2 or promise / _SMALL_PROMISE < gap < float("inf")
        if gain > 0:
            self.centre = proved

    def resize(self, binds: bool, has_new_columns: bool) -> None:
        if binds and not has_new_columns:
            self._width, self._leap = self.width * self._leap, min(self._leap**2, _LONGEST_LEAP)
        elif binds and self._is_narrow:
            self._width = self.width * _WIDENING
        elif not has_new_columns:
            self._width, self._leap = self.width / _NARROWING, _FIRST_LEAP
        if self._width > FORBIDDEN / 1e10:
            raise InfeasibleError
