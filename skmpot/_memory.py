"""The memory limit, and the refusal of what exceeds it."""

import os
from contextlib import suppress
from decimal import Decimal
from functools import cache
from pathlib import Path


class TooLargeError(MemoryError, ValueError):
    """A request that was refused before anything was allocated."""


@cache
def _machine_memory() -> int:
    total = 8 << 30  # where the system does not tell
    with suppress(AttributeError, OSError, ValueError):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for container_limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            total = min(total, int(Path("/sys/fs/cgroup", container_limit).read_text()))
    return total


def memory_limit(max_memory: float | str) -> float:
    """The limit in bytes; ``"auto"`` is half of the machine's or the container's memory."""
    return _machine_memory() / 2 if isinstance(max_memory, str) else float(max_memory)


def require_memory(n_bytes: int, limit: float, what: str, remedies: str) -> None:
    """Refuse ``what`` unless its ``n_bytes`` fit in ``limit``."""
    if n_bytes > limit:
        raise TooLargeError(
            f"{what} needs {_in_units(n_bytes)} of memory, but max_memory allows "
            f"{_in_units(int(limit))}. {remedies}, or raise max_memory."
        )


def _in_units(n_bytes: int) -> str:
    for unit, size in (("GB", 10**9), ("MB", 10**6), ("kB", 10**3)):
        if n_bytes >= size:
            return f"{Decimal(n_bytes) / size:.3g} {unit}"  # a float would overflow
    return f"{n_bytes} bytes"
