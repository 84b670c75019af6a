"""What the router asks of each method, and what a method answers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from math import prod
from typing import NamedTuple

from skmpot._core.objectives import Objective, OnPoints, Pairwise, pair_terms
from skmpot._utils.arrays import Array
from skmpot._utils.memory import memory_limit, require_memory

from .interfaces import Cost
from .problem import is_full
from .settings import Settings
from .strategies import Strategy

BYTES_PER_ENTRY = 32  # at the peak, for a matrix with its kernels and its plan

FEWER_POINTS = "Use fewer points in each measure (cluster or subsample them)"


@dataclass(frozen=True)
class Request:
    """A problem before any method has it. The weights and the price are those of `Problem`."""

    objective: Objective
    weights: Sequence[Array]
    settings: Settings
    price: float | None = None

    @cached_property
    def shape(self) -> list[int]:
        return [len(r) for r in self.weights]

    @property
    def m(self) -> int:
        return len(self.weights)

    @property
    def n_tuples(self) -> int:
        return prod(self.shape)

    @cached_property
    def terms(self) -> Pairwise | None:
        """The cost as a sum over pairs of measures, if it is one."""
        return pair_terms(self.objective)

    @property
    def n_features(self) -> int:
        """0 for a precomputed cost."""
        return self.objective.points[0].shape[1] if isinstance(self.objective, OnPoints) else 0

    @property
    def is_at_eta(self) -> bool:
        """Whether the aim is the entropic plan at a given eta, and not a gap."""
        return self.settings.given_eta is not None

    @property
    def is_exact(self) -> bool:
        return self.settings.solver == "exact"

    @property
    def is_balanced(self) -> bool:
        """Whether all the mass of every measure must move."""
        return self.price is None and all(map(is_full, self.weights))

    @property
    def limit(self) -> float:
        """The memory allowed, in bytes."""
        return memory_limit(self.settings.max_memory)


class Candidate(NamedTuple):
    """A method's answer to a request that it can serve. Nothing large is allocated yet."""

    n_bytes: int  # at the peak; it must not fall as points are added
    build: Callable[[], Cost]
    strategy: Strategy
    remedy: str = FEWER_POINTS  # how to need less memory


def require_room(n_bytes: int, shape: Sequence[int], settings: Settings, remedy: str) -> None:
    """Refuse a problem of this shape unless ``n_bytes`` fit."""
    tuples = f"{Decimal(prod(shape)):.3g} tuples"
    what = f"A problem of {len(shape)} measures with up to {max(shape)} points ({tuples})"
    require_memory(n_bytes, memory_limit(settings.max_memory), what, remedy)


def obstacle_to_finer_cells(
    n_iterations: float, n_bytes: float, settings: Settings
) -> tuple[str, str] | None:
    """Why a multiscale level of this work and memory cannot be solved, and the remedy."""
    if n_iterations > settings.max_iter:
        return "The work budget for finer cells ran out", "Raise max_iter, set gap_atol"
    if n_bytes > memory_limit(settings.max_memory):
        return "The memory for finer cells ran out", "Raise max_memory"
    return None
