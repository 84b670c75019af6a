"""The measures' own scale."""

from collections.abc import Sequence

from skmpot._arrays import Array
from skmpot._objectives import Objective
from skmpot._solvers.problem import Detail, Settings


def find_detail(objective: Objective, weights: Sequence[Array], settings: Settings) -> Detail:
    return Detail()
