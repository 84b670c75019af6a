"""What the solvers are given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from skmpot._utils.arrays import FORBIDDEN, Array

from .interfaces import Cost

# A plan of mass 1 may lack this much: a tenth of what the estimators promise.
MASS_TOLERANCE = 1e-10

# A point of this weight never runs out in a plan of mass 1, so a heavier one may count as this.
AMPLE_WEIGHT = 2.0

# The potentials, eta and support that one fit leaves for the next.
Start = dict[str, Any]

NO_PLAN_YET = (
    "max_iter or max_time ended before any plan was found that avoids the forbidden tuples, or a "
    "proof that there is none. Raise it, or lower s."
)


class InfeasibleError(ValueError):
    """No plan of the wanted mass avoids the forbidden tuples."""


def is_full(weights: Array) -> bool:
    """Whether a plan of mass 1 takes all of these weights."""
    return bool(weights.sum() - 1 <= 1e-12)


def require_allowed(level: float) -> None:
    """Refuse a problem in which a measure's last unit of mass needs a forbidden tuple."""
    if level > FORBIDDEN / 1e3:
        raise InfeasibleError


class Outcome(NamedTuple):
    """What a strategy returns; the plan and the bound are in its `Progress`."""

    eta: float = 0.0  # the last one
    error: float = 0.0  # of the marginals, before rounding
    start: Start | None = None
    obstacle: tuple[str, str] | None = None  # the method's reason for an open gap, and the remedy
    has_stalled: bool = False  # with iterations left, so that another method may go on


class SharpnessLimit(NamedTuple):
    """The largest eta and gap at which a plan still resolves the measures' shapes."""

    eta: float = np.inf
    gap: float = np.inf


@dataclass(frozen=True)
class Scale:
    """Sizes of the cost that neither outliers nor forbidden tuples sway."""

    term: float  # the spread among the cheaper values of one term
    random: float  # how much more a random tuple costs than the cheapest
    small: float  # the size of a small cost that is not 0


@dataclass(frozen=True)
class Problem[AnyCost: Cost]:
    """Transport a mass of 1, with at most ``weights[k][i]`` from each point.

    With a ``price``, any part of that mass may stay unmatched at this price for each unit. The
    weights are then scaled so that the smallest total is 1.
    """

    cost: AnyCost
    weights: Sequence[Array]
    find_sharpness: Callable[[], SharpnessLimit] = SharpnessLimit  # an exact solve never calls it
    price: float | None = None

    @property
    def highest_price(self) -> float:
        """What a unit of unmatched mass costs, which no dual's price may exceed."""
        return np.inf if self.price is None else self.price

    def highest_level(self, k: int, levels: Sequence[float]) -> float:
        """What the other measures' levels leave of the price."""
        return np.inf if self.price is None else self.price - sum([*levels[:k], *levels[k + 1 :]])

    @property
    def mass_or_price(self) -> dict[str, Any]:
        """The keyword that poses this problem to the network simplex."""
        return {"mass": 1.0} if self.price is None else {"price": self.price}

    @staticmethod
    def is_whole(mass: float) -> bool:
        """Whether a plan's mass is 1 but for rounding errors."""
        return mass >= 1 - MASS_TOLERANCE

    def cost_of_unmatched(self, mass: float) -> float:
        return 0.0 if self.price is None or self.is_whole(mass) else self.price * (1 - mass)

    @cached_property
    def sharpness(self) -> SharpnessLimit:
        return self.find_sharpness()

    @cached_property
    def is_full(self) -> list[bool]:
        """For each measure, whether all of its mass must move."""
        return [self.price is None and is_full(r) for r in self.weights]

    @cached_property
    def scale(self) -> Scale:
        """From quantiles of a sample of each term."""
        spreads, medians, smalls = [], [], []
        samples = self.cost.sample_terms(self.weights, np.random.default_rng(0))
        for values in samples:
            values = _without_barriers(np.sort(values[values < FORBIDDEN]))
            if len(excess := values[values > values[:1].sum()] - values[:1].sum()):
                spreads.append(excess[len(excess) // 4])
                medians.append(excess[len(excess) // 2])
            if len(sizes := np.sort(np.abs(values[values != 0]))):
                smalls.append(sizes[len(sizes) // 100])
        small = float(min(smalls, default=0.0))
        term = float(np.median(spreads)) if spreads else small or 1.0
        n_varying = len(medians) * max(self.cost.n_terms / max(len(samples), 1), 1.0)
        return Scale(term, max(term, float(np.median(medians or [0])) * n_varying), small)

    def admits(self, marginals: Sequence[Array]) -> bool:
        """Whether a plan with these marginals is feasible to 1e-9."""
        least = 1 - 1e-9 if self.price is None else 0.0
        return all(
            least <= sent.sum() <= 1 + 1e-9 and bool((sent <= r * (1 + 1e-9) + 1e-300).all())
            for sent, r in zip(marginals, self.weights, strict=False)
        )

    @cached_property
    def least(self) -> float:
        return self.cost.least()


def _without_barriers(ordered: Array) -> Array:
    """Drop the huge values, such as 1e30, that stand for a forbidden tuple."""
    # A huge value is 1e9 times the one before it. After nothing but zeros, it is at least 1e29.
    jumps = np.flatnonzero((ordered[1:] >= 1e15) & (ordered[1:] > 1e9 * np.abs(ordered[:-1])))
    jumps = jumps[(ordered[jumps] != 0) | ordered[:1].any() | (ordered[jumps + 1] >= 1e29)]
    return ordered[: jumps[0] + 1] if len(jumps) else ordered
