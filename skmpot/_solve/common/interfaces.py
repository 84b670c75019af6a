"""What the solvers need of a cost. Each interface adds to the one before."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from skmpot._core.parts import Part
from skmpot._utils.arrays import LOG_NEGLIGIBLE, Array

# update(k, g) returns the new potential of measure k. It may be called again with a better g.
Update = Callable[[int, Array], Array]

SAMPLE_SIZE = 1024  # values of a term from which its scale is judged
_MOST_SAMPLED_TERMS = 45  # enough for a median; all pairs of ten measures
_FEWEST_THREADED = 400  # points; smaller matrix products end before BLAS's threads wake


class Cost(ABC):
    """A cost ``C[v]`` on tuples ``v`` of one point from each measure.

    With a fixed support, tuples and parts carry the support point as one more axis.
    """

    structure: str
    shape: tuple[int, ...]  # of the measures
    n_terms = 1  # only a cost that samples `some_terms` must count them

    @property
    def axes(self) -> tuple[int, ...]:
        """The shape of a sparse part."""
        return self.shape

    @property
    def gains_from_threads(self) -> bool:
        """Whether BLAS should use more than one thread."""
        return max(self.axes) >= _FEWEST_THREADED

    @abstractmethod
    def at(self, tuples: Array) -> Array:
        """The cost of each tuple."""

    @abstractmethod
    def least(self) -> float:
        """A number that no tuple's cost is below."""

    @abstractmethod
    def sample_terms(self, weights: Sequence[Array], rng: np.random.Generator) -> list[Array]:
        """Random values of each term, or of `some_terms`, from which to judge its scale."""

    def with_support_point(self, tuples: Array) -> Array:
        """Complete tuples of the measures' points with the best point of a fixed support."""
        return tuples


class Sweepable(Cost):
    """What Sinkhorn's loop and the bound need."""

    @abstractmethod
    def sweep(self, potentials: Sequence[Array], eta: float, update: Update) -> list[Array]:
        """Replace each potential ``F[k]`` in turn by ``update(k, g)``.

        ``g[i]`` is the soft minimum at ``eta`` of ``C[v] - sum(F[l][v[l]] for l != k)`` over
        the tuples with ``v[k] == i``, and the minimum at ``eta=0``. Where the new potential
        leaves a point negligible mass, a soft minimum may be too low.
        """

    @abstractmethod
    def gibbs(self, potentials: Sequence[Array], eta: float) -> Part:
        """The masses ``exp((sum(F[k][v[k]]) - C[v]) / eta)``."""


class Priceable(Sweepable):
    """What column generation needs."""

    @abstractmethod
    def pricing(self, potentials: Sequence[Array]) -> Array:
        """For every point, a tuple of least reduced cost through it."""


class Smooth(Priceable):
    """What is needed to return Sinkhorn's own plan, and not a sample of it."""

    @abstractmethod
    def total(self, part: Part) -> float:
        """The cost of a part made by `gibbs`."""

    @abstractmethod
    def independent(self, shares: Sequence[Array]) -> tuple[list[Array], float]:
        """Every axis's shares, and the mean cost, of a random match."""


def some_terms(n_terms: int, rng: np.random.Generator) -> Sequence[int]:
    """The terms to sample: all, or a fixed number of them, however many measures there are."""
    if n_terms <= _MOST_SAMPLED_TERMS:
        return range(n_terms)
    return rng.choice(n_terms, _MOST_SAMPLED_TERMS, replace=False).tolist()


def matters(unresolved: Array, potential: Array, g: Array, eta: float) -> Array:
    """Of the points whose soft minimum ``g`` underflowed, those that now get noticeable mass."""
    return unresolved & (potential - g > LOG_NEGLIGIBLE * eta)
