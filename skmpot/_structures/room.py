"""Refusing a problem whose structure would not fit in memory."""

from collections.abc import Sequence
from decimal import Decimal
from math import prod

from skmpot._memory import memory_limit, require_memory
from skmpot._solvers.problem import Settings

BYTES_PER_ENTRY = 32  # at the peak, for a matrix with its kernels and its plan

_FEWER_POINTS = "Use fewer points in each measure (cluster or subsample them)"


def require_room(
    n_bytes: int, shape: Sequence[int], settings: Settings, remedies: str = _FEWER_POINTS
) -> None:
    if n_bytes > (limit := memory_limit(settings.max_memory)):
        require_memory(n_bytes, limit, describe(shape), remedies)


def describe(shape: Sequence[int]) -> str:
    tuples = f"{Decimal(prod(shape)):.3g} tuples"
    return f"A problem of {len(shape)} measures with up to {max(shape)} points ({tuples})"
