"""A feasible plan close to Sinkhorn's, also where plain rounding would ruin it."""

import numpy as np

from skmpot._arrays import Array, ratio
from skmpot._parts import Part, SparsePart
from skmpot._solvers.linear.columns import likely_tuples, near_optimum
from skmpot._solvers.problem import InfeasibleError, Problem
from skmpot._solvers.sinkhorn.loop import Sinkhorn

from .patching import Rounded, cost_of, round_onto, shrink

_RAKING_ROUNDS = 200


def round_gibbs(sinkhorn: Sinkhorn, sparse: bool) -> Rounded:
    """Sinkhorn's plan on its own targets; if ``sparse``, a sample of it."""
    problem, part, targets = sinkhorn.problem, sinkhorn.gibbs(), sinkhorn.targets
    # Where rounding errors reach the exponents, two ways to sum the masses would disagree.
    if sparse or sinkhorn.noise > 1e-9:
        part = raked_sample(problem, part, targets, sinkhorn.with_weights(sinkhorn.eta))
    if (fitted := part.fitted(targets)) is not None:
        cost = problem.cost.total(fitted)
        unrounded = min(cost, problem.cost.total(part))
        rounded = Rounded(fitted, unrounded, None, cost - unrounded, 0.0, sinkhorn.error + 1e-14)
        if is_fair(problem, rounded, 0.0) and problem.admits(fitted.marginals()):
            return rounded
    return round_onto(problem, part, targets)


def is_fair(problem: Problem, rounded: Rounded, tol: float) -> bool:
    """Whether the patch keeps clear of forbidden and huge costs."""
    usual = abs(rounded.core_cost) + problem.scale.term * len(problem.weights)
    return bool(
        rounded.patch_cost <= 100 * max(rounded.deficit, rounded.moved, tol) * usual < np.inf
    )


def repair(
    problem: Problem, rounded: Rounded, potentials: list[Array], eta: float, tol: float
) -> tuple[list[Part], float]:
    """The rounded plan and its cost, if the patch is fair.

    If not, a sparse solve places the deficit, with more of the core freed until that is cheap.
    """
    if is_fair(problem, rounded, tol):
        return rounded.parts, rounded.cost
    core, m = rounded.core, len(problem.weights)
    tuples = likely_tuples(problem, core)
    freed = 0.0
    if np.isfinite(rounded.core_cost):
        for share in max(rounded.deficit, 1e-7) * np.array([3.0, 300.0]):
            if share > 0.5:
                break
            shrink(problem, core, (1 - share) / (1 - freed))
            freed, sent = share, core.marginals()[:m]
            spare = [np.maximum(r - a, 0.0) for r, a in zip(problem.weights, sent, strict=True)]
            mass = min(1 - sent[0].sum(), *(r.sum() for r in spare))
            try:
                rest = Problem(problem.cost, [r / mass for r in spare])
                patch, patch_cost = near_optimum(rest, potentials, tuples, eta)
            except InfeasibleError:
                continue
            patch.masses *= mass
            repaired = Rounded(core, cost_of(problem.cost, core), patch, mass * patch_cost, mass)
            if is_fair(problem, repaired, tol):
                return repaired.parts, repaired.cost
    patch, patch_cost = near_optimum(problem, potentials, tuples, eta)
    return [patch], patch_cost


def raked_sample(
    problem: Problem, part: Part, targets: list[Array], potentials: list[Array]
) -> SparsePart:
    """A sample of ``part`` with a tuple through every point, scaled towards the targets."""
    cost = problem.cost
    drawn = likely_tuples(problem, part, max(2000, 4 * sum(cost.shape)))
    covering = cost.cheapest(potentials)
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
