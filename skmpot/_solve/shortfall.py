"""What to tell the user when a solve misses its target."""

import numpy as np

from skmpot._utils.deadline import was_cut_short

from .common.problem import Outcome
from .common.progress import Progress
from .common.settings import Settings


def describe_shortfall(
    progress: Progress, settings: Settings, outcome: Outcome, s: float
) -> str | None:
    """The cause and the remedy, or None if the target was met."""
    truth = "The plan is feasible, and the optimum lies between lower_bound_ and cost_."
    if was_cut_short() and progress.dual.bound == -np.inf:
        return (
            f"max_time={settings.max_time:g} seconds ended before all the costs were computed. The "
            "plan is feasible, but lower_bound_ is -inf. Raise max_time, or use fewer points."
        )
    if was_cut_short():
        return (
            f"max_time={settings.max_time:g} seconds ended at a gap of {s * progress.gap:.3g}. "
            f"{truth} Raise max_time."
        )
    if settings.given_eta is not None:
        if outcome.obstacle:
            return f"{outcome.obstacle[0]}. {truth} {outcome.obstacle[1]}."
        if (error := outcome.error) < settings.tol:
            return None
        missed = f"at a marginal error of {error:.2g}, above tol={settings.tol:g}. {truth}"
        if progress.remaining:
            return (
                f"eta={settings.eta:g} is so small beside the costs in use that rounding errors "
                f"stopped Sinkhorn {missed} Raise tol or eta, or use eta='auto'."
            )
        return (
            f"max_iter={settings.max_iter} iterations ended {missed} Raise max_iter, tol or eta, "
            "or use eta='auto'."
        )
    if settings.n_atoms and outcome.obstacle:
        ended = f"max_iter={settings.max_iter} iterations ended before the atoms came to rest"
        return f"{ended}. {truth} Raise max_iter or gap_rtol."
    if settings.n_atoms or progress.is_closed:
        return None
    rounding = "Rounding errors stopped progress", "Bring the costs to a narrower range"
    cause, remedy = progress.obstacle or outcome.obstacle or rounding
    if not progress.remaining:
        cause, remedy = f"max_iter={settings.max_iter} iterations ended", "Raise max_iter"
    if progress.gap <= progress.promised(progress.cost):
        return (
            f"{cause} at a gap of {s * progress.gap:.3g}. That is small beside the cost, but not "
            f"beside the measures' own spread, so the plan may blur them. {truth} {remedy}, or "
            "centre each measure."
        )
    accept = "use solver='sinkhorn' with a larger" if settings.solver == "exact" else "raise"
    cost = abs(progress.transport_cost)
    share = f" ({progress.gap / cost:.2g} of the cost)" if cost else ""
    return (
        f"{cause} at a gap of {s * progress.gap:.3g}{share}, above the "
        f"{s * progress.promised(progress.cost):.3g} asked for. {truth} {remedy}, or {accept} "
        "gap_rtol to accept this gap."
    )
