"""A feasible plan close to Sinkhorn's, also where plain rounding would ruin it."""

import numpy as np

from skmpot._core.parts import Part, SparsePart
from skmpot._utils.arrays import Array, ratio

from .columns import SEEDS_PER_POINT, Columns, likely_tuples
from .problem import InfeasibleError, Problem
from .rounding import Rounded, cost_of, round_onto, shrink
from .sinkhorn import Sinkhorn

_RAKING_ROUNDS = 200  # of proportional fitting on a sample; rounding mends what they leave
_MOST_NOISE = 1e-9  # relative error of a mass; beyond it, a smooth plan is not feasible as promised
_FAIR_PRICE = 100.0  # in usual costs per unit of mass; a costlier patch has touched a huge cost
_FREED_PER_DEFICIT = (3.0, 300.0)  # tried in turn: more makes room, but leaves the plan less smooth
_FEWEST_SAMPLED = 2000  # tuples in a sparse stand-in for a smooth plan


class Rounding:
    """Scales Sinkhorn's plan down, and matches the rest independently or by a small LP."""

    def __init__(self, problem: Problem, columns: type[Columns]) -> None:
        self.problem, self._columns = problem, columns

    def round(self, sinkhorn: Sinkhorn, sparse: bool) -> Rounded:
        """Sinkhorn's plan, rounded onto its targets; if ``sparse``, a sample of it is rounded."""
        part, targets = sinkhorn.gibbs(), sinkhorn.targets
        if sparse or sinkhorn.noise > _MOST_NOISE:
            potentials = sinkhorn.weighted(sinkhorn.with_weights(sinkhorn.eta))
            part = raked_sample(self.problem, part, targets, potentials)
            return round_onto(self.problem, part, targets)
        return self._round_smooth(part, targets, sinkhorn.error)

    def is_fair(self, rounded: Rounded, tol: float = 0.0) -> bool:
        """Whether the patch keeps clear of forbidden and huge costs."""
        usual = abs(rounded.core_cost) + self.problem.scale.term * len(self.problem.weights)
        mass = max(rounded.deficit, rounded.moved, tol)
        return bool(rounded.patch_cost <= _FAIR_PRICE * mass * usual < np.inf)

    def repair(
        self, rounded: Rounded, potentials: list[Array], eta: float, tol: float
    ) -> tuple[list[Part], float]:
        """The rounded plan and its cost, if the patch is fair.

        If not, free a share of the core's mass, and place it with the deficit by column generation.
        """
        if self.is_fair(rounded, tol):
            return rounded.parts, rounded.cost
        problem, core, freed = self.problem, rounded.core, 0.0
        tuples = likely_tuples(problem, core, self._columns.n_seeds(problem))
        for share in max(rounded.deficit, 1e-7) * np.array(_FREED_PER_DEFICIT):
            if share > 0.5 or not np.isfinite(rounded.core_cost):
                break
            shrink(problem, core, (1 - share) / (1 - freed))
            freed, sent = share, core.marginals()
            spare = [np.maximum(r - a, 0.0) for r, a in zip(problem.weights, sent, strict=False)]
            mass = min(1 - sent[0].sum(), *(r.sum() for r in spare))
            try:
                rest = Problem(problem.cost, [r / mass for r in spare])
                patch, patch_cost = self._columns.near_optimum(rest, potentials, tuples, eta)
            except InfeasibleError:
                continue
            patch.masses *= mass
            repaired = Rounded(core, cost_of(problem, core), patch, mass * patch_cost, mass)
            if self.is_fair(repaired, tol):
                return repaired.parts, repaired.cost
        patch, patch_cost = self._columns.near_optimum(problem, potentials, tuples, eta)
        return [patch], patch_cost

    def _round_smooth(self, part: Part, targets: list[Array], error: float) -> Rounded:
        return round_onto(self.problem, part, targets)


def raked_sample(
    problem: Problem, part: Part, targets: list[Array], potentials: list[Array]
) -> SparsePart:
    """A sample of ``part`` with a tuple through every point, scaled towards the targets."""
    cost = problem.cost
    drawn = likely_tuples(problem, part, max(_FEWEST_SAMPLED, SEEDS_PER_POINT * sum(cost.shape)))
    covering = cost.pricing(potentials)
    covering = covering[np.isfinite(cost.at(covering))]
    lightest = np.min([target[covering[:, k]] for k, target in enumerate(targets)], axis=0)
    unit = 1 / max(len(drawn), 1)
    sample = SparsePart(cost.axes, drawn, np.full(len(drawn), unit)).merged(
        SparsePart(cost.axes, covering, np.minimum(lightest, unit / 100))
    )
    for _ in range(_RAKING_ROUNDS):
        error = 0.0
        for points, target in zip(sample.tuples.T, targets, strict=False):
            sent = np.bincount(points, sample.masses, len(target))
            sample.masses = ratio(sample.masses, sent[points]) * target[points]
            error += np.abs(sent - target).sum()
        if error < 1e-8:
            break
    sample.masses[sample.masses < 1e-15] = 0.0  # or a barycenter would list them as atoms
    return sample
