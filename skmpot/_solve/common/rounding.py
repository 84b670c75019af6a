"""Turning masses that are nearly a plan into one that is feasible."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from skmpot._core.parts import Part, ProductPart, SparsePart
from skmpot._primitives.north_west import staircase
from skmpot._utils.arrays import FORBIDDEN, Array, ratio, running_sum
from skmpot._utils.compiled import kernel

from .problem import MASS_TOLERANCE, Problem


@dataclass(frozen=True)
class Rounded:
    """A plan as a *core* within the targets, and a *patch* of mass ``deficit`` that fills them."""

    core: Part
    core_cost: float
    patch: Part | None
    patch_cost: float
    deficit: float
    moved: float = 0.0  # mass that was placed anew within the core, for ``patch_cost``
    dropped: float = 0.0  # with a price, mass of the targets that was not worth patching

    @property
    def parts(self) -> list[Part]:
        if isinstance(self.core, SparsePart) and isinstance(self.patch, SparsePart):
            return [self.core.merged(self.patch)]
        return [self.core] if self.patch is None else [self.core, self.patch]

    @property
    def cost(self) -> float:
        return self.core_cost + self.patch_cost


def trim(part: Part, limits: Sequence[Array]) -> list[Array]:
    """Scale ``part`` down, in place, until no marginal exceeds its limit; return the marginals."""
    sent = part.marginals()[: len(limits)]
    part.rescale([ratio(np.minimum(a, b), a) for a, b in zip(sent, limits, strict=True)])
    return part.marginals()[: len(limits)]


def shrink(problem: Problem, part: Part, factor: float) -> None:
    """Multiply every mass of ``part``, in place, by ``factor``."""
    part.rescale([np.full(n, 1.0 if k else factor) for k, n in enumerate(problem.cost.shape)])


def round_onto(problem: Problem, part: Part, targets: Sequence[Array]) -> Rounded:
    """Trim ``part`` to ``targets``, and match what they still lack (Altschuler et al. 2017).

    With a price no mass is prescribed, so only the weights trim.
    """
    sent = trim(part, targets if problem.price is None else problem.weights)
    return _patched(
        problem,
        part,
        [np.maximum(b - a, 0.0) for a, b in zip(sent, targets, strict=True)],
        wanted_mass(problem, targets) - sent[0].sum(),
    )


def wanted_mass(problem: Problem, marginals: Sequence[Array]) -> float:
    """1, or with a price the least mass among the ``marginals``."""
    mass = 1.0 if problem.price is None else min(float(sent.sum()) for sent in marginals)
    return 1.0 if problem.is_whole(mass) else mass


def round_within(problem: Problem, part: Part, ranks: Sequence[Array]) -> Rounded:
    """Trim ``part`` to the weights, and take what it lacks from the points of lowest ``ranks``."""
    wanted = 1.0 if problem.price is None else wanted_mass(problem, part.marginals())
    sent = trim(part, problem.weights)
    missing = wanted - float(sent[0].sum())
    if missing < 0:
        shrink(problem, part, wanted / (wanted - missing))
    deficits = [
        fill_in_order(np.maximum(r - a, 0.0), rank, missing)
        for a, r, rank in zip(sent, problem.weights, ranks, strict=True)
    ]
    return _patched(problem, part, deficits, missing)


def fill_in_order(room: Array, rank: Array, mass: float) -> Array:
    """Place ``mass`` on the points of lowest rank, each up to its ``room``."""
    order = np.argsort(rank, kind="stable")
    before = np.append(0.0, running_sum(room[order])[:-1])
    placed = np.empty(len(room))
    placed[order] = np.clip(mass - before, 0.0, room[order])
    return placed


def fill_greedily(tuples: Array, room: Sequence[Array], mass: float) -> Array:
    """Give each tuple in turn what all its points have ``room`` for, up to ``mass`` in all."""
    places = tuples + np.cumsum([0, *map(len, room[:-1])])
    return _fill_greedily(np.ascontiguousarray(places), np.maximum(np.concatenate(room), 0.0), mass)


@kernel
def _fill_greedily(places: Array, room: Array, mass: float) -> Array:
    masses = np.empty(len(places))
    for t in range(len(places)):
        taken = min(mass, 1.0)  # no plan has more
        for point in places[t]:
            taken = min(taken, room[point])
        for point in places[t]:
            room[point] -= taken
        masses[t] = taken
        mass -= taken
    return masses


def cost_of(problem: Problem, part: Part) -> float:
    """The cost of a sparse part, or of one made by ``cost.gibbs``."""
    if not isinstance(part, SparsePart):
        return problem.cost.total(part)
    used = part.masses > 0
    costs = problem.cost.at(part.tuples[used])
    return float(part.masses[used] @ costs) if costs.max(initial=0.0) < FORBIDDEN else np.inf


def _patched(problem: Problem, part: Part, deficits: list[Array], missing: float) -> Rounded:
    """Match the ``deficits``. With a price, keep only the matches that cost less than it."""
    rounded = _patched_in_full(problem, part, deficits, missing)
    patch, cost, mass = rounded.patch, rounded.patch_cost, rounded.deficit
    if problem.price is None or not mass:
        return rounded
    if isinstance(patch, SparsePart):
        pays = problem.cost.at(patch.tuples) < problem.price
        patch = SparsePart(patch.shape, patch.tuples[pays], patch.masses[pays])
        cost, mass = cost_of(problem, patch), float(patch.masses.sum())
    elif not cost < problem.price * mass:
        patch, cost, mass = None, 0.0, 0.0
    dropped = max(rounded.deficit - mass, 0.0)
    return replace(rounded, patch=patch, patch_cost=cost, deficit=mass, dropped=dropped)


def _patched_in_full(
    problem: Problem, part: Part, deficits: list[Array], missing: float
) -> Rounded:
    """Match the ``deficits``, at the cost inf if they hold less than the ``missing`` mass."""
    if isinstance(part, SparsePart):
        part = part.merged()
    cost, core_cost = problem.cost, cost_of(problem, part)
    mass = min(missing, *(float(deficit.sum()) for deficit in deficits))
    if missing <= MASS_TOLERANCE and (isinstance(part, SparsePart) or mass <= 1e-13):
        return Rounded(part, core_cost, None, 0.0, 0.0)
    if missing - mass > MASS_TOLERANCE or mass <= 0:
        return Rounded(part, core_cost, None, np.inf, missing)
    shares = [deficit / deficit.sum() for deficit in deficits]
    if isinstance(part, SparsePart):
        indices, masses = staircase(shares)
        patch = SparsePart(
            cost.axes, cost.with_support_point(np.column_stack(indices)), mass * masses
        )
        trim(patch, deficits)  # rounding errors can outweigh a very light point
        return Rounded(part, core_cost, patch, cost_of(problem, patch), mass)
    shares, mean = cost.independent(shares)
    if missing <= MASS_TOLERANCE and not mass * abs(mean) <= 1e-9 * abs(core_cost):
        return Rounded(part, core_cost, None, 0.0, 0.0)
    return Rounded(part, core_cost, ProductPart(mass, shares), mass * mean, mass)
