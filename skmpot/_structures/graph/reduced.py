"""The pair terms as the search reads them: less their potentials, and so never negative."""

from dataclasses import dataclass

import numpy as np

from skmpot._arrays import Array

from .bounds import PairPotentials
from .terms import Pair, PairTerms

_STEPS = np.iinfo(np.uint16).max
_RANGE = 16.0  # of a term in 16 bits, in the gap; what lies beyond counts as this


@dataclass(frozen=True)
class ReducedTerms:
    """A reduced term is at least ``unit * table``, less the potentials if it ``holds_costs``."""

    shape: tuple[int, ...]
    potentials: PairPotentials
    table: Array
    starts: dict[Pair, int]
    unit: float
    holds_costs: bool


def reduce_terms(terms: PairTerms, potentials: PairPotentials, gap: float) -> ReducedTerms:
    """Use the table of costs. Without one, round the reduced terms down to 16 bits."""
    if terms.is_stored:
        return ReducedTerms(terms.shape, potentials, terms.table, terms.starts, 1.0, True)
    table, unit = np.empty(terms.n_entries, dtype=np.uint16), _RANGE * gap / _STEPS
    for (i, j), start in terms.starts.items():
        matrix = table[start:][: terms.shape[i] * terms.shape[j]].reshape(terms.shape[i], -1)
        for rows, block in terms.blocks(i, j):
            reduced = block - potentials[j, i]
            reduced -= potentials[i, j][rows, None]
            reduced /= unit
            matrix[rows] = reduced.clip(0, _STEPS, out=reduced)
    return ReducedTerms(terms.shape, potentials, table, terms.starts, unit, False)
