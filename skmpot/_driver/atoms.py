"""The barycenter that a plan stands for."""

import numpy as np

from skmpot._arrays import Array, mean_at, unique_rows
from skmpot._objectives import Barycentric, Objective
from skmpot._parts import Part, SparsePart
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


def on_support(objective: Objective, parts: list[Part]) -> list[Part]:
    """The plan with an axis for a fixed support, which one solved on the tensor lacks."""
    if not isinstance(objective, Barycentric) or objective.support is None:
        return parts
    tensor = np.sum([part.toarray(len(objective.points)) for part in parts], axis=0)
    hub = HubCost([spoke.in_memory() for spoke in objective.spokes()])
    return [SparsePart(hub.axes, hub.with_hub(np.argwhere(tensor)), tensor[tensor > 0])]
