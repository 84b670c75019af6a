"""Everything that is taken from scikit-learn's private interface."""

import inspect
from functools import cache
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.utils._metadata_requests import SIMPLE_METHODS
from sklearn.utils._param_validation import Interval, StrOptions, validate_parameter_constraints

__all__ = [
    "Interval",
    "QuickParameters",
    "StrOptions",
    "parameter_defaults",
    "pop_settings",
    "restore_settings",
    "validate_parameter_constraints",
    "validate_parameters",
]


@cache
def parameter_defaults(kind: type) -> dict[str, Any]:
    """Each parameter's default, by sorted name. Reading a signature outlasts a small solve."""
    parameters = sorted(inspect.signature(kind).parameters.items())
    return {name: p.default for name, p in parameters if p.kind != p.VAR_KEYWORD}


class QuickParameters:
    """Caches the parameters' names, to speed up ``get_params``, ``set_params`` and ``clone``."""

    @classmethod
    def _get_param_names(cls) -> list[str]:
        kind: type = cls
        return list(parameter_defaults(kind))


def validate_parameters(estimator: BaseEstimator) -> None:
    """Check the parameters that are not at their defaults against the table of constraints."""
    kind: type = type(estimator)
    changed = {
        name: value
        for name, default in parameter_defaults(kind).items()
        if (value := getattr(estimator, name)) is not default
    }
    validate_parameter_constraints(estimator._parameter_constraints, changed, kind.__name__)


def pop_settings(attributes: dict[str, Any]) -> dict[str, Any]:
    """Take what ``set_output`` and ``set_*_request`` stored out of ``attributes``, as dicts."""
    routing = attributes.pop("_metadata_request", None)
    requests = {
        method: dict(getattr(routing, method).requests)
        for method in SIMPLE_METHODS
        if routing is not None and getattr(routing, method).requests
    }
    return {"output": dict(attributes.pop("_sklearn_output_config", {})), "requests": requests}


def restore_settings(estimator: BaseEstimator, settings: dict[str, Any]) -> None:
    """Undo ``pop_settings``, whether or not metadata routing is on."""
    if settings["output"]:
        estimator.set_output(**settings["output"])
    if settings["requests"]:
        routing = estimator.get_metadata_routing()
        for method, requests in settings["requests"].items():
            for name, alias in requests.items():
                getattr(routing, method).add_request(param=name, alias=alias)
        estimator._metadata_request = routing
