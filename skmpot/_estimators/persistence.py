"""The pickled state: plain data under a format number, which later releases must keep reading."""

import inspect
from typing import Any

from sklearn.base import BaseEstimator

from .reading.inputs import Measures
from .sklearn_private import pop_settings, restore_settings

FORMAT = 1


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
    # A parameter that is younger than the file takes its default.
    for name, parameter in inspect.signature(type(estimator)).parameters.items():
        if parameter.default is not parameter.empty:
            setattr(estimator, name, parameter.default)
    vars(estimator).update(state["attributes"])
    if fit := state["fit"]:
        vars(estimator).update(
            _measures=Measures(**fit["measures"]),
            _problem=fit["problem"],
            _start=fit["start"],
            _cache={},
        )
    restore_settings(estimator, state["settings"])
