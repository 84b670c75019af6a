"""The tensor of any objective, where there is room for it."""

from collections.abc import Sequence
from math import prod

from skmpot._arrays import Array
from skmpot._memory import memory_limit, require_memory
from skmpot._objectives import Objective
from skmpot._solvers.problem import Settings
from skmpot._structures.room import describe, require_room

_BYTES_PER_TUPLE = 16  # the cost, and the kernel or the plan

_OTHER_COSTS = (
    "Use fewer points or measures, or a cost that needs no tensor: cost='pairwise' or 'chain' "
    "with a metric, a sparse cost_tensor, or PartialBarycenter"
)


def stored_tensor(objective: Objective, weights: Sequence[Array], settings: Settings) -> Array:
    shape = [len(r) for r in weights]
    require_room(_BYTES_PER_TUPLE * prod(shape), shape, settings, _OTHER_COSTS)
    return objective.tensor()


def extensible_tensor(objective: Objective, weights: Sequence[Array], settings: Settings) -> Array:
    """With room for the paper's algorithm on its extension."""
    shape = [len(r) for r in weights]
    needed = 3 * _BYTES_PER_TUPLE * prod(n + 1 for n in shape)
    what = f"With solver='approx_mpot', which builds the tensor, {describe(shape).lower()}"
    require_memory(needed, memory_limit(settings.max_memory), what, "Use the default solver")
    return objective.tensor()
