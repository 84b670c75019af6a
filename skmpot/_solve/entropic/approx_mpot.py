"""Algorithm 1 of the paper: greedy Sinkhorn on the dense extension, rounded and cropped."""

from math import prod

import numpy as np
from scipy.special import kl_div

from skmpot import forms
from skmpot._core.parts import ProductPart, sum_marginals
from skmpot._plan.dense import DensePart
from skmpot._solve.common.certificate import certify
from skmpot._solve.common.columns import Columns
from skmpot._solve.common.problem import Outcome, Problem, Start
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.repair import Rounding, raked_sample
from skmpot._solve.common.request import Candidate, Request
from skmpot._solve.common.rounding import round_onto, round_within
from skmpot._solve.common.settings import Settings
from skmpot._utils.arrays import FORBIDDEN, Array, outer_product

from .dense import BYTES_PER_TUPLE, DenseCost

_CHECK_SPACING = 1.25  # each check comes after this many times as many iterations as the last


def papers_algorithm(request: Request) -> Candidate:
    """The tensor, with room for Algorithm 1 on its extension."""
    return Candidate(
        3 * BYTES_PER_TUPLE * prod(n + 1 for n in request.shape),
        lambda: DenseCost(request.objective.tensor()),
        approx_mpot,
        "Use fewer points or measures, since solver='approx_mpot' builds the tensor",
    )


def approx_mpot(
    problem: Problem[DenseCost], progress: Progress, settings: Settings, start: Start | None
) -> Outcome:
    """Run Algorithm 1, and list the plan's tuples if the settings ask for that."""
    costs, weights = forms.extend(
        problem.cost.tensor - min(problem.least, 0.0), problem.weights, 1.0, settings.form
    )
    mass = float(weights[0].sum())
    extended = Problem(DenseCost(costs), [r / mass for r in weights])
    aims_at_gap = isinstance(settings.eta, str)
    eta = _theoretical_eta(problem, progress, mass) if aims_at_gap else float(settings.eta)
    targets = [np.maximum(r, 1e-30) for r in extended.weights]
    potentials = [eta * np.log(r) for r in targets]
    g = _soft_minima(extended, potentials, eta)
    huge_cost = 1e9 * (problem.scale.random + problem.scale.small)
    worst, next_check = 0, 1.0
    while True:
        potentials[worst] = np.minimum(g[worst], FORBIDDEN / 1e3) + eta * np.log(targets[worst])
        g = _soft_minima(extended, potentials, eta)
        sent = [
            np.exp(np.clip((F - g_k) / eta, -200, 50)) for F, g_k in zip(potentials, g, strict=True)
        ]
        error = mass * float(sum(np.abs(a - r).sum() for a, r in zip(sent, targets, strict=True)))
        distances = np.array([kl_div(r, a).sum() for a, r in zip(sent, targets, strict=True)])
        distances[worst] = -np.inf  # it is exact, but rounding errors could choose it again
        worst = int(distances.argmax())
        progress.count(eta, error)
        is_last = not progress.remaining or error < (1e-12 if aims_at_gap else settings.tol)
        if is_last or progress.n_iter >= next_check:
            next_check = _CHECK_SPACING * progress.n_iter
            cropped = _round_and_crop(extended, potentials, eta, mass, huge_cost)
            inner = [(F - eta * np.log(r))[:-1] for F, r in zip(potentials, targets, strict=True)]
            _complete(problem, progress, cropped, inner, eta if is_last else None)
            if is_last or (aims_at_gap and progress.is_closed):
                break
    if settings.sparse:
        _make_sparse(problem, progress, settings, eta)
    return Outcome(eta, error)


def _theoretical_eta(problem: Problem, progress: Progress, extended_mass: float) -> float:
    """``epsilon / (2 m M log(n + 1))``, with epsilon from a preliminary bound."""
    shape = problem.cost.shape
    progress.offer_dual(certify(problem, [np.zeros(n) for n in shape], np.inf))
    epsilon = progress.target(progress.dual.bound or problem.scale.term)
    epsilon = max(epsilon, 1e-9 * problem.scale.term)
    return epsilon / (2 * len(shape) * extended_mass * float(np.log(max(shape) + 1)))


def _soft_minima(extended: Problem, potentials: list[Array], eta: float) -> list[Array]:
    """Every measure's soft c-transform, by a sweep that changes no potential."""
    found = list(potentials)

    def keep(k: int, g: Array) -> Array:
        found[k] = g
        return potentials[k]

    extended.cost.sweep(potentials, eta, keep)
    return found


def _round_and_crop(
    extended: Problem, potentials: list[Array], eta: float, mass: float, huge_cost: float
) -> Array:
    rounded = round_onto(extended, extended.cost.gibbs(potentials, eta), extended.weights)
    assert isinstance(rounded.core, DensePart)
    cropped = rounded.core.tensor[(slice(-1),) * len(potentials)] * mass
    # A patch that touches a forbidden or huge cost is left to the repair.
    if isinstance(rounded.patch, ProductPart) and rounded.patch_cost <= rounded.deficit * huge_cost:
        cropped += mass * rounded.patch.mass * outer_product([p[:-1] for p in rounded.patch.shares])
    return cropped


def _complete(
    problem: Problem, progress: Progress, cropped: Array, potentials: list[Array], eta: float | None
) -> None:
    """Bring the cropped plan to mass 1. Only the last check gives ``eta``, which allows an LP."""
    dual = certify(problem, potentials, np.inf)
    progress.offer_dual(dual)
    assert dual.ranks is not None
    rounded = round_within(problem, DensePart(cropped), dual.ranks)
    progress.discard_plan()  # the history shows each iterate, not the best
    if eta is None:
        progress.offer_plan(rounded.parts, rounded.cost)
    else:
        progress.offer_plan(*Rounding(problem, Columns).repair(rounded, dual.shifted(), eta, 0.0))
    progress.record_check()


def _make_sparse(problem: Problem, progress: Progress, settings: Settings, eta: float) -> None:
    core, targets = progress.parts[0], sum_marginals(progress.parts)
    potentials = progress.dual.shifted()
    progress.discard_plan()
    if settings.given_eta is None:
        columns = Columns(problem, progress)
        columns.generate(potentials, columns.first_tuples(core, potentials, eta), eta)
    else:
        rounded = round_onto(problem, raked_sample(problem, core, targets, potentials), targets)
        rounding = Rounding(problem, Columns)
        progress.offer_plan(*rounding.repair(rounded, potentials, eta, settings.tol))
    progress.record_check()
