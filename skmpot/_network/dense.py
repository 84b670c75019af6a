"""Two measures on a matrix of costs."""

import numpy as np

from skmpot._arrays import Array

from .basis import Matching
from .sparse import match_arcs


def match_dense(
    costs: Array,
    a: Array,
    b: Array,
    *,
    mass: float | None = None,
    price: float | None = None,
    start: Matching | None = None,
    allow_less: bool = False,
) -> Matching:
    """As `match_arcs`, on all pairs."""
    rows, columns = np.indices(costs.shape).reshape(2, -1)
    return match_arcs(
        rows,
        columns,
        costs.ravel(),
        a,
        b,
        mass=mass,
        price=price,
        start=start,
        allow_less=allow_less,
    )
