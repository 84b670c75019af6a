"""The pickled state: plain data under a format number, which later releases must keep reading."""

import inspect
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from skmpot._core.named_metrics import canonical
from skmpot._plan.transport_plan import FORMAT
from skmpot._utils.sklearn_private import parameter_defaults, pop_settings, restore_settings

from .inputs import Measures


def to_state(estimator: BaseEstimator) -> dict[str, Any]:
    attributes = dict(vars(estimator))
    attributes.pop("_cache", None)
    measures = attributes.pop("_measures", None)
    fit = None
    if measures is not None:
        fit = {
            "measures": dict(vars(measures)),
            "problem": attributes.pop("_problem"),
            "start": attributes.pop("_start"),
        }
    settings = pop_settings(attributes)
    return {"format": FORMAT, "attributes": attributes, "fit": fit, "settings": settings}


def from_state(estimator: BaseEstimator, state: dict[str, Any]) -> None:
    if state["format"] > FORMAT:
        raise ValueError(
            f"This {type(estimator).__name__} was saved in format {state['format']} by a newer "
            f"skmpot, and this one reads formats up to {FORMAT}. Upgrade skmpot to load it."
        )
    # A parameter that was added after the file was written takes its default.
    kind: type = type(estimator)
    for name, default in parameter_defaults(kind).items():
        if default is not inspect.Parameter.empty:
            setattr(estimator, name, default)
    vars(estimator).update(state["attributes"])
    if fit := state["fit"]:
        measures, problem = Measures(**fit["measures"]), fit["problem"]
        if state["format"] == 1 and "metric" in problem:
            problem = problem | _metric_of_format_1(problem["metric"], measures)
        if state["format"] == 1:
            problem = problem | {"may_swap": True}  # format 1 did not sort its maps on a line
        vars(estimator).update(_measures=measures, _problem=problem, _start=fit["start"], _cache={})
    restore_settings(estimator, state["settings"])


def _metric_of_format_1(metric: Any, measures: Measures) -> dict[str, Any]:
    """Format 1 stored no options. These are the ones with which its fits were made."""
    metric, options = metric if callable(metric) else canonical(metric), {}
    if metric == "seuclidean":
        options["V"] = np.vstack(measures.points).var(axis=0, ddof=1)
    elif metric == "mahalanobis":
        covariance = np.atleast_2d(np.cov(np.vstack(measures.points).T))
        options["VI"] = np.linalg.pinv(covariance, hermitian=True)
    return {"metric": metric, "metric_options": options}
