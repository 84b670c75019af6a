"""The memory limit, and the refusal of what exceeds it."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from functools import cache
from pathlib import Path, PurePosixPath


class TooLargeError(MemoryError, ValueError):
    """A request that was refused before anything was allocated."""


@cache
def _machine_memory() -> int:
    return min([_installed_memory(), *_cgroup_limits(Path("/"))])


def _installed_memory() -> int:
    if sys.platform == "win32":
        # MEMORYSTATUSEX: its length and the load in 32 bits each, then the total and six more.
        status = (ctypes.c_uint64 * 8)(64)
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
            return status[1]
    with suppress(AttributeError, OSError, ValueError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return os.sysconf("SC_PAGE_SIZE") * pages
    return 8 << 30  # where the system does not tell


def _cgroup_limits(root: Path) -> Iterator[int]:
    """The limits on this process's control group, and on each one above it."""
    groups = {"": "/", "memory": "/"}  # by controller, of which version 2 names none
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            groups.update(dict.fromkeys(controllers.split(","), path))
    for controller, name in [("", "max"), ("", "high"), ("memory", "limit_in_bytes")]:
        innermost = PurePosixPath(groups[controller].lstrip("/"))
        for group in (innermost, *innermost.parents):  # a container sees its group as the top
            file = root / "sys/fs/cgroup" / controller / group / f"memory.{name}"
            with suppress(OSError, ValueError):
                yield int(file.read_text())


def memory_limit(max_memory: float | str) -> float:
    """The limit in bytes; ``"auto"`` is half of the memory that this process may use."""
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
