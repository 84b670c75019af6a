"""Everything that is taken from scikit-learn's private interface."""

from typing import Any

from sklearn.base import BaseEstimator
from sklearn.utils._metadata_requests import SIMPLE_METHODS
from sklearn.utils._param_validation import Interval, StrOptions

__all__ = ["Interval", "StrOptions", "pop_settings", "restore_settings", "validate_parameters"]


def validate_parameters(estimator: BaseEstimator) -> None:
    """Check the parameters against the estimator's table of constraints."""
    estimator._validate_params()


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
