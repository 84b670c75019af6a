"""The parts of the score: matching new measures to fitted ones, and assigning them to centres."""

from collections.abc import Callable

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skmpot._arrays import Array
from skmpot._driver.solve import solve
from skmpot._estimators.reading.inputs import Measures
from skmpot._estimators.running.warn import warn
from skmpot._memory import memory_limit, require_memory
from skmpot._objectives import Tensor
from skmpot._solvers.problem import InfeasibleError, Settings

ROUTING = (
    "In a search, call sklearn.set_config(enable_metadata_routing=True) first; with a Pipeline, "
    "that needs a recent scikit-learn."
)

STRATIFY = (
    "In cross-validation, use StratifiedKFold(shuffle=True) on the measures' labels, so that "
    "every fold holds every measure."
)


def assignment_cost(
    costs_of: Callable[[Array], Array],
    points: Array,
    weights: Array,
    masses: Array,
    max_memory: float | str,
) -> float:
    """The least cost of filling centres of these ``masses`` from the weighted points."""
    points, weights = points[weights > 0], weights[weights > 0]
    require_memory(
        8 * len(points) * len(masses),
        memory_limit(max_memory),
        f"Scoring {len(points)} points against {len(masses)} centres",
        "Score a sample of the points",
    )
    costs = costs_of(points)
    mass = float(min(weights.sum(), masses.sum()))
    # Exact, so that scores at different eta and gap_rtol can be compared.
    settings = Settings(solver="exact", max_memory=max_memory)
    try:
        solution = solve(Tensor(costs), [weights, masses], mass, settings)
    except InfeasibleError:
        return np.inf  # forbidden matches leave some centre unfilled
    if solution.shortfall:
        warn(
            f"The score is approximate: one of its transport costs is only known to lie between "
            f"{solution.lower_bound:.6g} and {solution.cost:.6g}. Scores that differ by less "
            "should count as equal.",
            ConvergenceWarning,
        )
    return solution.cost


def warn_about_weights(fitted: Measures, scored: Measures, absolute_s: bool) -> None:
    """Point out the two ways in which row weights go wrong in a search."""
    if fitted.rows is None or not fitted.weighted:
        return
    if not scored.weighted:
        warn(
            "fit was given sample_weight and score was not, so score weighs all points of a "
            f"measure equally. Pass sample_weight to score. {ROUTING}"
        )
    if absolute_s:
        warn(
            "fit was given sample_weight and an absolute s, which is another share of the mass "
            "in each fold, and again in the refit. Set relative_s=True to compare values of s."
        )
