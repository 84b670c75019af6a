"""Which problems the hub serves."""

from collections.abc import Sequence

from skmpot._arrays import Array
from skmpot._objectives import Barycentric, Objective
from skmpot._solvers.problem import Settings
from skmpot._structures.room import BYTES_PER_ENTRY, require_room

from .cost import HubCost


def hub_cost(objective: Objective, weights: Sequence[Array], settings: Settings) -> HubCost | None:
    """A barycenter on a fixed support."""
    if not isinstance(objective, Barycentric) or objective.support is None:
        return None
    shape = [len(r) for r in weights]
    needed = BYTES_PER_ENTRY * len(objective.support) * sum(shape)
    require_room(needed, shape, settings, "Use a smaller support or fewer points")
    return HubCost([spoke.in_memory() for spoke in objective.spokes()])
