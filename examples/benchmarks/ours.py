"""skmpot's side of each benchmark."""

import time
import tracemalloc
import warnings
from contextlib import nullcontext
from typing import Any
from unittest import mock

import numpy as np
from joblib.externals.loky import get_reusable_executor
from problems import clouds, pairwise_tensor
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from timing import Run, peak_memory, timed, violation

import skmpot
from skmpot import MultiMarginalPartialOT

_TIMED_SWEEPS = 9  # the last ones, as earlier sweeps may run on a sample of the points


def fit(estimator: Any, measures: list[Any], name: str = "skmpot", **fit_params: Any) -> Run:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the table shows the gap reached
        run, fitted = timed(name, lambda: clone(estimator).fit(measures, **fit_params))
    run.cost, run.violation = fitted.cost_, _violation(fitted, measures)
    run.details = {
        "gap": fitted.gap_ / abs(fitted.cost_),
        "converged": fitted.converged_,
        "kept_fraction": fitted.kept_fraction_,
    }
    return run


def fit_named(kind: str, params: dict[str, Any], measures: list[Any], **fit_params: Any) -> Run:
    return fit(getattr(skmpot, kind)(**params), measures, **fit_params)


def fit_many(estimator: Any, problems: list[Any], n_reported: int) -> Run:
    """Time a batch once the workers are up. The cost is the mean of the first ``n_reported``."""
    estimator.fit_many(problems[:8])
    run, fits = timed(f"skmpot, n_jobs={estimator.n_jobs}", lambda: estimator.fit_many(problems))
    get_reusable_executor(reuse=True).shutdown()  # or this process would wait for idle workers
    run.peak_bytes = None  # it would miss the workers'
    run.cost = float(np.mean([fitted.cost_ for fitted in fits[:n_reported]]))
    run.violation = max(map(_violation, fits, problems))
    return run


def fit_dense(m: int, n: int, s: float) -> Run:
    """Fit a precomputed tensor, and relate the memory and a sweep's time to that tensor."""
    before = peak_memory()
    tensor, weights = pairwise_tensor(clouds(m, n)), [np.full(n, 1 / n)] * m
    estimator = MultiMarginalPartialOT(s, cost="precomputed")
    run = fit(estimator, weights, cost_tensor=tensor)
    one_pass = min(
        timed("NumPy", lambda: tensor.reshape(-1, n) @ weights[0])[0].seconds,
        timed("NumPy", lambda: weights[0] @ tensor.reshape(n, -1))[0].seconds,
    )
    sweep = _sweep_seconds(estimator.set_params(eta=2.0), weights, cost_tensor=tensor)
    run.details["tensors"] = (run.peak_bytes - before) / tensor.nbytes
    run.details["passes"] = sweep / one_pass
    return run


def sweep(estimator: Any, measures: list[Any], name: str, **fit_params: Any) -> Run:
    """One sweep's time, and the most memory that a whole fit allocates."""
    seconds = _sweep_seconds(estimator, measures, **fit_params)
    tracemalloc.start()
    fitted = clone(estimator).fit(measures, **fit_params)
    allocated = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return Run(name, seconds, allocated, details={"structure": fitted.structure_})


def _sweep_seconds(estimator: Any, measures: list[Any], **fit_params: Any) -> float:
    """The median time between sweeps at the last eta, by a clock in the progress bar's place."""
    ticks = []
    clock = nullcontext(lambda n_iter, eta, gap: ticks.append((time.perf_counter(), eta)))
    with mock.patch("skmpot._transport.base.sweep_progress", return_value=clock):
        fitted = clone(estimator).fit(measures, **fit_params)
    times = [moment for moment, eta in ticks[:-1] if eta == fitted.eta_]
    return float(np.median(np.diff(times[-_TIMED_SWEEPS - 1 :])))


def _violation(fitted: Any, measures: list[Any]) -> float:
    marginals = [fitted.plan_.marginal(k) for k in range(len(measures))]
    weights = [_weights(measure) for measure in measures]
    if getattr(fitted, "skip_cost", None) is None:
        return violation(marginals, weights, fitted.s_)
    # A measure that is skipped sends less than the mass.
    excess = (np.maximum(own - r, 0).sum() for own, r in zip(marginals, weights, strict=True))
    return float(max(excess)) / fitted.s_


def _weights(measure: Any) -> np.ndarray:
    if isinstance(measure, tuple):
        return measure[1]
    return measure if measure.ndim == 1 else np.full(len(measure), 1 / len(measure))
