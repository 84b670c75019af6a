"""How time and memory are measured, for skmpot and its peers alike."""

import multiprocessing
import os
import resource
import sys
import time
import timeit
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import skmpot

_MIN_CALLS = 3  # so that the median leaves out the first call, which loads compiled code
_MAX_CALLS = 15
_MIN_SECONDS = 1.0  # quick calls are repeated for this long, as their times vary more
_PRODUCTS = 60  # timed for G, which is the quickest: BLAS's threads take a while to find a core
_SLOW_PEER_SECONDS = 10.0  # a peer that takes longer is called once


@dataclass
class Run:
    """One solver's result on one problem. ``scores`` holds measures of quality, such as F1."""

    solver: str
    seconds: float
    peak_bytes: int | None = None
    n_calls: int = 1
    cost: float | None = None
    gap: float | None = None
    converged: bool | None = None
    scores: dict[str, float] = field(default_factory=dict)


def isolated(function: Callable[[], Run]) -> Run:
    """Call ``function`` in a fresh process, so that the peak memory is its own.

    A call that had to compile is made again, as that adds seconds and megabytes only once.
    """
    for _ in range(2):
        before = _cached_kernels()
        with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
            run = pool.submit(function).result()
        if _cached_kernels() == before:
            break
    return run


def _cached_kernels() -> dict[Path, float]:
    folder = os.environ.get("NUMBA_CACHE_DIR") or Path(skmpot.__file__).parent
    return {path: path.stat().st_mtime for path in Path(folder).rglob("*.nbc")}


def timed(solver: str, solve: Callable[[], Any], is_peer: bool = False) -> tuple[Run, Any]:
    """Return the median time of at least three calls of ``solve``, and its last result."""
    times: list[float] = []
    once_over = float(os.environ.get("SKMPOT_ONCE_OVER", _SLOW_PEER_SECONDS if is_peer else "inf"))
    while len(times) < (_MAX_CALLS if sum(times) < _MIN_SECONDS else _MIN_CALLS):
        result = None  # or the last result would count towards the peak
        start = time.perf_counter()
        result = solve()
        times.append(time.perf_counter() - start)
        if times[0] > once_over:
            break
    return Run(solver, median(times), peak_memory(), len(times)), result


def peak_memory() -> int:
    """The most bytes that this process has held in memory."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage also reports the parent's peak
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


@cache
def matrix_product_seconds() -> float:
    """G: the time of one 1,000 x 1,000 float64 matrix product, a unit that travels well."""
    matrix = np.random.default_rng(0).random((1000, 1000))
    return min(timeit.repeat(lambda: matrix @ matrix, number=1, repeat=_PRODUCTS))
