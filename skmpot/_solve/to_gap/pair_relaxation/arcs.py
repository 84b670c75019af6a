"""A few arcs for each point that stand for a whole Gibbs kernel, if each is divided by its chance.

A point takes the arcs of least ``cost - potential + eta * log(E)``, for exponential variates ``E``.
The first that it leaves out gives the others' chances: Cohen and Kaplan (2007), "Summarizing data
using bottom-k sketches".
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skmpot._primitives.c_transform import CTransform, distinct_arcs
from skmpot._utils.arrays import Array

# Arcs that each point samples in each of its terms.
N_ARCS = 5
# Multiples of eta by which a sample may miss a better arc, which shortens the k-d tree's search.
SLACK = 0.1
# Share of a point's weight, above which an arc is sure to be listed in the next stage too.
_SURELY_KEPT = 0.1


class Arcs(NamedTuple):
    rows: Array
    columns: Array
    costs: Array
    log_chances: Array  # of being listed

    @property
    def T(self) -> Arcs:
        return self._replace(rows=self.columns, columns=self.rows)

    def shares(self, log_masses: Array) -> Array:
        """The share of a plan that each arc stands for."""
        logs = log_masses - self.log_chances
        logs -= logs.max(initial=-np.inf)
        masses = np.where(logs > -70, np.exp(logs.clip(-70)), 0.0)
        return masses / masses.sum()

    def thinned(self, shares: Array, rng: np.random.Generator) -> Arcs:
        """A sample of these arcs, which carry such ``shares`` of their points' weights."""
        chances = np.minimum(shares / _SURELY_KEPT, 1.0)
        kept = np.flatnonzero(rng.random(len(chances)) < chances)
        *arcs, log_chances = (field[kept] for field in self)
        return Arcs._make([*arcs, log_chances + np.log(chances[kept])])


def sample_arcs(
    transforms: Sequence[CTransform],
    potentials: Sequence[Array],
    limits: Sequence[Array | float],
    eta: float,
    rng: np.random.Generator,
    kept: Arcs | None,
    n_arcs: int = N_ARCS,
) -> tuple[Arcs, list[Array]]:
    """Sample from the rows and from the columns; also return the c-transforms of ``potentials``.

    The arcs ``kept`` from the last stage join them. A small flow between two clusters may be absent
    from a new sample, and their potentials would then drift apart without end.
    """
    forth, back = (
        transform(potential, n_arcs + 1, slack=SLACK * eta, below=limit, eta=eta, rng=rng)
        for transform, potential, limit in zip(transforms, potentials, limits, strict=True)
    )
    of_rows, of_columns = (best.columns[:, :n_arcs].copy() for best in (forth, back))
    rows, columns = distinct_arcs(of_rows, of_columns)
    costs, rates = transforms[0].at(rows, columns), np.zeros(len(rows))
    for best, potential, near, far in zip(
        (forth, back), potentials, (rows, columns), (columns, rows), strict=True
    ):
        threshold = best.values[:, -1][near]  # an arc is sampled with the chance 1 - exp(-rate)
        rates += np.exp(((threshold + potential[far] - costs) / eta).clip(-30, 30))
    arcs = Arcs(rows, columns, costs, np.log(-np.expm1(-rates)))
    if kept is not None:
        is_new = (of_rows[kept.rows] != kept.columns[:, None]).all(axis=1)
        is_new &= (of_columns[kept.columns] != kept.rows[:, None]).all(axis=1)
        kept = kept._replace(log_chances=kept.log_chances + 1)  # the sample stands for them too
        arcs = Arcs(*(np.append(new, old[is_new]) for new, old in zip(arcs, kept, strict=True)))
    return arcs, [forth.least, back.least]
