"""Sinkhorn whose stages start from potentials that are extrapolated in eta."""

from skmpot._solve.common.problem import Problem
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.sinkhorn import Sinkhorn
from skmpot._utils.arrays import Array

_PATIENCE = 400  # sweeps that may fail to halve the error


class ExtrapolatingSinkhorn(Sinkhorn):
    """At a small eta the plan hardly changes, and Sinkhorn grows slow.

    What is left of the gap is then mostly in the potentials, which are nearly linear in eta
    (Cominetti and San Martin 1994). So the last two stages give a start for the next, and at 0 a
    bound.
    """

    def __init__(self, problem: Problem, progress: Progress, as_if_large: bool = False) -> None:
        super().__init__(problem, progress, as_if_large)
        self._solved: dict[float, list[Array]] = {}  # potentials by eta, the last two

    def extrapolated(self, eta: float) -> list[Array] | None:
        if len(self._solved) < 2:
            return None
        (earlier, old), (last, new) = self._solved.items()
        reach = (eta - last) / (last - earlier)
        return [F + reach * (F - before) for F, before in zip(new, old, strict=True)]

    def run_stage(self, eta: float, tol: float, reserve: int = 0) -> bool:
        # Not `restart`, which would also forget the levels.
        self.potentials = self.extrapolated(eta) or self.potentials
        is_solved = self.run(eta, tol, patience=_PATIENCE, reserve=reserve)
        self._solved = dict([*(self._solved | {eta: self.potentials}).items()][-2:])
        return is_solved
