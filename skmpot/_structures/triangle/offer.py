"""Which problems the triangle serves."""

from collections.abc import Sequence

from skmpot._arrays import Array
from skmpot._objectives import Objective, pair_terms
from skmpot._solvers.problem import Settings
from skmpot._structures.room import BYTES_PER_ENTRY, require_room

from .cost import TriangleCost


def triangle_cost(
    objective: Objective, weights: Sequence[Array], settings: Settings
) -> TriangleCost | None:
    """Three measures with all three pair terms."""
    terms, shape = pair_terms(objective), [len(r) for r in weights]
    if terms is None or len(shape) != 3 or len(pairs := terms.pairs()) != 3:
        return None
    entries = sum(shape[i] * shape[j] for i, j in pairs)
    require_room(2 * BYTES_PER_ENTRY * entries, shape, settings)
    return TriangleCost({pair: terms.term(*pair).in_memory() for pair in pairs})
