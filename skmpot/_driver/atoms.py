"""The barycenter that a plan stands for."""

import numpy as np

from skmpot._arrays import Array, mean_at, unique_rows
from skmpot._objectives import Barycentric, Objective
from skmpot._parts import Part, SparsePart, sum_marginals
from skmpot._solvers.linear.columns import generate_columns, likely_tuples
from skmpot._solvers.problem import Problem, Settings
from skmpot._solvers.progress import Progress
from skmpot._solvers.rounding.patching import round_onto
from skmpot._solvers.rounding.repair import raked_sample, repair
from skmpot._structures.hub.cost import HubCost


def atoms(
    objective: Objective, parts: list[Part], s: float, sent: list[Array]
) -> tuple[Array, Array] | None:
    """A barycenter's points and weights, given the plan's parts and its marginals ``sent``."""
    if not isinstance(objective, Barycentric):
        return None
    if objective.support is not None:
        return objective.support.copy(), sent[-1] if parts else np.zeros(len(objective.support))
    if not parts:
        return np.empty((0, objective.points[0].shape[1])), np.empty(0)
    (part,) = parts
    assert isinstance(part, SparsePart)
    points, place = unique_rows(mean_at(objective.points, objective.shares, part.tuples))
    return points, s * np.bincount(place, part.masses)


def place_on_atoms(
    objective: Barycentric, problem: Problem, progress: Progress, eta: float, settings: Settings
) -> None:
    """Replace a dense plan by a list of tuples, each of which stands for an atom."""
    m, potentials = len(problem.weights), progress.dual.shifted()
    if objective.support is not None:
        tensor = np.sum([part.toarray(m) for part in progress.parts], axis=0)
        hub = HubCost([spoke.in_memory() for spoke in objective.spokes()])
        progress.parts = [
            SparsePart(hub.axes, hub.with_hub(np.argwhere(tensor)), tensor[tensor > 0])
        ]
        return
    core = progress.parts[0]
    targets = sum_marginals(progress.parts)
    progress.discard_plan()
    if isinstance(settings.eta, str):
        generate_columns(problem, progress, potentials, likely_tuples(problem, core), eta)
    else:
        rounded = round_onto(problem, raked_sample(problem, core, targets, potentials), targets)
        progress.offer_plan(*repair(problem, rounded, potentials, eta, settings.tol))
    progress.record_check()
