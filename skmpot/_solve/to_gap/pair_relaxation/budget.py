"""How much work the steps after the relaxation may take. Work is counted in reads of a term."""

from dataclasses import dataclass

import numpy as np

from skmpot._solve.common.progress import Progress
from skmpot._solve.common.settings import Settings
from skmpot._solve.to_gap.limits import (
    FEW_MEASURES,
    MOST_QUADRATIC,
    MOST_SEARCH_WORK,
    fair_rtol,
    pass_work,
    tolerated_before_search,
)

from .cost import GraphCost

# Reads for one step among more measures: about a second.
_STEP_WORK = 2e8
# Potentials in a stage of a rough relaxation, which then takes a few seconds.
_MOST_ROUGH_ENDS = 2e5
# Relative gap, below which an LP is quicker than more sweeps.
LEAST_RTOL = 3e-3
# Relative gap to which the relaxation is solved where a wide gap will remain anyway.
_ROUGH_RTOL = 3e-2
# The same as a share of the tolerated gap, where a stage on all points exceeds those potentials.
# The bound loses a quarter of it.
_ROUGHEST_SHARE = 0.8


@dataclass(frozen=True)
class Budget:
    """The rule: once the gap is tolerable, a step that takes more than `step` is skipped."""

    progress: Progress
    settings: Settings
    shape: tuple[int, ...]
    search_work: float = 3e5  # mean reads for a point, in a search of all measures
    group_work: float = 1.2e4  # the same for each measure, in the searches of groups

    def allows(self, work: float) -> bool:
        return work <= self.step or not self.is_tolerable

    def allows_search(self, work: float) -> bool:
        """Even among few measures a search must end. Among many, its groups gain too little."""
        if len(self.shape) > MOST_QUADRATIC and self.effort == 1:
            return not self.is_tolerable
        return work <= min(self.step, self.effort * MOST_SEARCH_WORK) or not self.is_tolerable

    @property
    def effort(self) -> float:
        """All work grows in proportion to ``max_iter``, above its default."""
        return max(1.0, self.settings.max_iter / Settings.max_iter)

    @property
    def step(self) -> float:
        return self.effort * _STEP_WORK if len(self.shape) > FEW_MEASURES else np.inf

    @property
    def is_tolerable(self) -> bool:
        progress, multiple = self.progress, tolerated_before_search(self.shape, self.effort)
        return progress.has_plan and progress.gap <= multiple * progress.promised(progress.cost)

    @property
    def is_rough(self) -> bool:
        """Whether it allows hardly a pass of matching, so that a wide gap will remain anyway."""
        return 2 * self.pass_work > self.step

    def precision(self, cost: GraphCost) -> tuple[float, float]:
        """The relative gap to which the relaxation is first solved, and its most potentials."""
        if cost.path:  # the flow closes the rest
            return _ROUGH_RTOL, np.inf
        if cost.is_tree or not self.is_rough:
            return LEAST_RTOL, np.inf
        most_ends = self.effort * _MOST_ROUGH_ENDS
        if sum(sum(term.shape) for term in cost.terms.values()) <= most_ends:
            return _ROUGH_RTOL, np.inf
        return _ROUGHEST_SHARE * fair_rtol(self.shape), most_ends

    @property
    def pass_work(self) -> int:
        return pass_work(self.shape)
