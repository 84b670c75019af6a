"""The one interface through which solvers see a cost."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from skmpot._arrays import LOG_NEGLIGIBLE, Array
from skmpot._parts import Part

# update(k, g) returns the new potential of measure k. It may be called again with a better g.
Update = Callable[[int, Array], Array]

SAMPLE_SIZE = 1024


@dataclass(frozen=True)
class Coarsening:
    """Fewer points that stand for all, with the cost below which they cannot tell them apart."""

    indices: list[Array]
    weights: list[Array]
    resolution: float


class Cost(ABC):
    """A cost ``C[v]`` on tuples ``v`` of one point from each measure.

    With a fixed hub, tuples and parts carry the hub's point as one more axis.
    """

    structure: str
    shape: tuple[int, ...]  # of the measures

    # Whether the sweep runs on movable points that approximate the cost: see `adapt` and `audit`.
    adaptive = False
    hub_size = 0  # how many tuples `adapt` wants
    # Whether `audit` is a proof. If not, `relaxations` gives the bound.
    auditable = True

    @property
    def axes(self) -> tuple[int, ...]:
        """The shape of a sparse part."""
        return self.shape

    @property
    def gains_from_threads(self) -> bool:
        """Whether its matrix products outlast the waking of BLAS's threads."""
        return max(self.axes) >= 400

    @property
    def n_lagging(self) -> int:
        """If not 0, `sweep` and `gibbs` may be given one more potential of this size.

        It is ``eta`` times the log of masses that lag behind those the potentials imply, and
        makes sweeps converge sooner, though no longer by raising the dual at every step.
        """
        return 0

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

    def total(self, part: Part) -> float:
        """The cost of a part made by `gibbs`; needed unless `adaptive`."""
        raise NotImplementedError

    def independent(self, shares: Sequence[Array]) -> tuple[list[Array], float]:
        """Every axis's shares, and the mean cost, of a random match; needed unless `adaptive`."""
        raise NotImplementedError

    @abstractmethod
    def at(self, tuples: Array) -> Array:
        """The cost of each tuple."""

    @abstractmethod
    def cheapest(self, potentials: Sequence[Array]) -> Array:
        """For every point, a tuple of least reduced cost through it."""

    @abstractmethod
    def least(self) -> float:
        """A number that no tuple's cost is below."""

    @abstractmethod
    def sample_terms(self, weights: Sequence[Array], rng: np.random.Generator) -> list[Array]:
        """Random values of each term of the cost, from which to judge its scale."""

    def with_hub(self, tuples: Array) -> Array:
        """Complete tuples of the measures' points with the best point of a fixed hub."""
        return tuples

    def edges(self) -> list[tuple[int, int, "Cost"]]:
        """``(parent, child, cost)``, parents first, if `gibbs` parts are trees of several edges."""
        return []

    def coarsening(self, weights: Sequence[Array]) -> Coarsening | None:
        """Points for a smaller problem that starts this one, where that pays."""
        return None

    def subset(self, indices: Sequence[Array]) -> "Cost":
        """The cost on some of the points; needed along with `coarsening`."""
        raise NotImplementedError

    def adapt(self, tuples: Array) -> None:
        """Make an adaptive sweep exact on ``tuples``."""
        raise NotImplementedError

    def audit(self, potentials: Sequence[Array], slack: float) -> float:
        """How far below 0 a reduced cost that an adaptive sweep missed can be, to ``slack``.

        The sweep sees the offenders from then on.
        """
        raise NotImplementedError

    def relaxations(self) -> list[tuple[tuple[int, int], Callable[[], "Cost"]]]:
        """Costs on pairs of measures that sum to this one; needed if not `auditable`."""
        raise NotImplementedError


def matters(unresolved: Array, potential: Array, g: Array, eta: float) -> Array:
    """The unresolved points to which ``potential`` gives more than negligible mass."""
    return unresolved & (potential - g > LOG_NEGLIGIBLE * eta)
