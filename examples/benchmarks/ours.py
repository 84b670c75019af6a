"""skmpot's side of each benchmark, through its public interface alone."""

import tracemalloc
import warnings
from typing import Any

import numpy as np
from joblib.externals.loky import get_reusable_executor
from problems import clouds, pairwise_tensor
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from timing import Run, peak_memory, timed, violation

from skmpot import MultiMarginalPartialOT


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
    """One sweep's time, and the most memory that a short fit allocates."""
    seconds = _sweep_seconds(estimator, measures, **fit_params)
    tracemalloc.start()
    fitted = _fit_sweeps(estimator, measures, 10, **fit_params)
    allocated = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return Run(name, seconds, allocated, details={"structure": fitted.structure_})


def _sweep_seconds(estimator: Any, measures: list[Any], **fit_params: Any) -> float:
    """The difference between a long fit and a short one leaves out set-up and rounding."""
    (short, few), (long, many) = (
        _time_sweeps(estimator, measures, n_sweeps, **fit_params) for n_sweeps in (30, 130)
    )
    return (long - short) / (many - few)


def _time_sweeps(estimator: Any, measures: list[Any], n: int, **params: Any) -> tuple[float, int]:
    run, fitted = timed("skmpot", lambda: _fit_sweeps(estimator, measures, n, **params))
    return run.seconds, fitted.n_iter_


def _fit_sweeps(estimator: Any, measures: list[Any], n_sweeps: int, **fit_params: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        endless = clone(estimator).set_params(tol=0.0, max_iter=n_sweeps)
        return endless.fit(measures, **fit_params)


def _violation(fitted: Any, measures: list[Any]) -> float:
    marginals = [fitted.plan_.marginal(k) for k in range(len(measures))]
    return violation(marginals, [_weights(measure) for measure in measures], fitted.s_)


def _weights(measure: Any) -> np.ndarray:
    if isinstance(measure, tuple):
        return measure[1]
    return measure if measure.ndim == 1 else np.full(len(measure), 1 / len(measure))
