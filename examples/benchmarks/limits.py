"""Try ``max_time`` and ``max_memory`` on every method, each in a fresh process.

Time is that of the whole fit. Memory is the rise of the peak resident memory over the fit: at the
least limit that is not refused, and at a roomier one. A refusal must keep the limit too. Run it
alone, on Linux, with a warm Numba cache.
"""

import argparse
import ctypes
import gc
import multiprocessing
import re
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from problems import clouds, mix, pairwise_tensor, rings, square_grid, two_samples
from scipy import sparse
from sklearn.base import clone
from timing import peak_memory

from skmpot import MultiMarginalPartialOT as OT
from skmpot import PartialBarycenter as Barycenter

MAX_TIME = 1.0  # seconds
LATEST = 2.0  # seconds: the limit, its grace, and reading the input and writing the results
TIGHT = 2e7  # bytes, the first limit to try
ROOMY = 1e8  # bytes, the second
UNCOUNTED = 1.5e7  # bytes, for blocks of work and compiled code, which max_memory leaves out
S = 0.8


class Case(NamedTuple):
    estimator: Any
    make: Callable[[], Any]
    make_tensor: Callable[[Any], Any] | None = None


def spread(*points: np.ndarray) -> np.ndarray:
    return np.ptp(points, axis=0).sum(axis=1)


def python_metric(x: np.ndarray, y: np.ndarray) -> float:
    return float(np.abs(x - y).sum())


def banded(measures: list[np.ndarray]) -> sparse.coo_array:
    """Each point of the first measure has twenty tuples, of points with nearby numbers."""
    rng, m, n = np.random.default_rng(0), len(measures), len(measures[0])
    coords = (np.arange(n).repeat(20) + rng.integers(8, size=(m, 20 * n))) % n
    return sparse.coo_array((rng.random(20 * n), tuple(coords)), (n,) * m)


def images(m: int) -> list[Any]:
    return [image for seed in range(m // 4) for image in rings(28, seed)]


def uneven(m: int, n: int, d: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return mixtures with random weights, whose plans have a tuple for each point of all."""
    rng = np.random.default_rng(0)
    return [(X, rng.dirichlet(np.ones(len(X)))) for X in mix(m, n, d)]


SUPPORT = mix(1, 1000, 10, seed=1)[0]
CASES = {
    "line": Case(OT(), partial(two_samples, 10**6, 1.0)),
    "line-partial": Case(OT(S), partial(two_samples, 200_000, 0.5)),
    "line-many": Case(OT(S), partial(mix, 20, 1000, 1)),
    "pair-plane": Case(OT(S), partial(clouds, 2, 200_000)),
    "pair-30d": Case(OT(S), partial(mix, 2, 20_000, 30)),
    "pair-minkowski": Case(
        OT(S, metric="minkowski", metric_params={"p": 3}), partial(mix, 2, 4000, 30)
    ),
    "pair-python": Case(OT(S, metric=python_metric), partial(clouds, 2, 1500)),
    "pair-eta": Case(OT(S, eta=0.1), partial(clouds, 2, 5000)),
    "tensor": Case(OT(S, cost="precomputed"), partial(clouds, 3, 200), pairwise_tensor),
    "callable": Case(OT(S, cost=spread), partial(clouds, 4, 55)),
    "sparse": Case(OT(S / 2, cost="precomputed"), partial(clouds, 3, 20_000), banded),
    "sparse-pair": Case(OT(S / 2, cost="precomputed"), partial(clouds, 2, 50_000), banded),
    "chain": Case(OT(S, cost="chain"), partial(mix, 10, 3000, 10)),
    "chain-long": Case(OT(S, cost="chain"), partial(uneven, 500, 30, 300)),
    "chain-eta": Case(OT(S, cost="chain", eta=0.5), partial(mix, 5, 1500, 10)),
    "all-pairs": Case(OT(S, metric="euclidean"), partial(mix, 5, 2000, 10)),
    "all-pairs-many": Case(OT(S, metric="euclidean"), partial(mix, 300, 20, 10)),
    "triangle-eta": Case(OT(S, eta=0.5), partial(mix, 3, 1200, 10)),
    "elimination-eta": Case(OT(S, eta=1.0), partial(mix, 4, 150, 10)),
    "quadrature-eta": Case(OT(S, eta=0.5), partial(clouds, 5, 3000)),
    "sampling-eta": Case(OT(S, eta=2.0), partial(mix, 6, 500, 10)),
    "free-plane": Case(Barycenter(S), partial(clouds, 4, 20_000)),
    "free-many": Case(OT(S), partial(mix, 300, 20, 10)),
    "fixed": Case(Barycenter(S, support=SUPPORT), partial(mix, 10, 2000, 10)),
    "fixed-eta": Case(Barycenter(S, support=SUPPORT, eta=0.1), partial(mix, 4, 1000, 10)),
    "grid": Case(Barycenter(support=square_grid(128)), partial(rings, 128)),
    "grid-many": Case(Barycenter(support=square_grid(28)), partial(images, 200)),
}


class Trial(NamedTuple):
    limit: str
    used: str
    is_kept: bool
    remark: str


def try_limits(
    name: str, seconds: float, clock: Callable[[], float] = time.perf_counter
) -> list[Trial]:
    """A fit under ``max_time``, and then fits of so many ``seconds`` under ``max_memory``."""
    warnings.simplefilter("ignore")
    estimator, make, make_tensor = CASES[name]
    measures, fit_params = make(), {}
    if make_tensor is not None:
        fit_params["cost_tensor"] = make_tensor(measures)
        measures = [np.full(len(X), 1 / len(X)) for X in measures]

    def fit(**limits: float) -> str:
        try:
            fitted = clone(estimator).set_params(**limits).fit(measures, **fit_params)
        except (MemoryError, RuntimeError) as error:
            return str(error)
        return f"{fitted.structure_}, cost {fitted.cost_:.4g}, bound {fitted.lower_bound_:.4g}"

    fit(max_time=MAX_TIME)  # to load the compiled code
    start, remark = clock(), fit(max_time=MAX_TIME)
    taken = clock() - start
    trials = [Trial(f"{MAX_TIME:g} s", f"{taken:.1f} s", taken <= LATEST, remark)]
    limits = [TIGHT]
    for limit in limits:
        before = reset_peak_memory()
        remark = fit(max_time=seconds, max_memory=limit)
        used = peak_memory() - before
        if needed := re.search(r"needs ([\d.e+]+) ([MG])B", remark):
            limits.append(1.01 * float(needed[1]) * {"M": 1e6, "G": 1e9}[needed[2]])
            remark = "refused"
        elif 2 * limit < ROOMY:
            limits.append(ROOMY)
        is_kept = used <= limit + UNCOUNTED
        trials.append(Trial(f"{limit / 1e6:.0f} MB", f"{used / 1e6:.0f} MB", is_kept, remark))
    return trials


def reset_peak_memory() -> int:
    """Give freed memory back to the system, and count the peak from here. Return the bytes held."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    return peak_memory()


def show(name: str, trials: list[Trial]) -> None:
    for limit, used, is_kept, remark in trials:
        print(f"{name:16}{used:>8} of {limit:8}{'' if is_kept else 'OVER':5}{remark}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", choices=CASES, help="the cases; by default all")
    parser.add_argument("--seconds", type=float, default=10.0, help="for each trial of memory")
    arguments, kept = parser.parse_args(), []
    for name in arguments.names or CASES:
        with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
            trials = pool.submit(try_limits, name, arguments.seconds).result()
        show(name, trials)
        kept += [trial.is_kept for trial in trials]
    print(f"The limit held in {sum(kept)} of {len(kept)} trials.")


if __name__ == "__main__":
    main()
