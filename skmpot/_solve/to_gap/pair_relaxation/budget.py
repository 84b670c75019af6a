"""How much work the steps after the relaxation may take. Work is counted in reads of a term."""

from dataclasses import dataclass

import numpy as np

from skmpot._solve.common.progress import Progress
from skmpot._solve.common.settings import Settings

# Measures, up to which the gap can be closed, so that no step is skipped.
_FEW_MEASURES = 6
# Reads for one step among more measures: about a second.
_STEP_WORK = 2e8
# Multiple of the gap asked for, which is tolerated rather than exceed that work.
_TOLERATED_GAP = 10.0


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

    @property
    def effort(self) -> float:
        """All work grows in proportion to ``max_iter``, above its default."""
        return max(1.0, self.settings.max_iter / Settings.max_iter)

    @property
    def step(self) -> float:
        return self.effort * _STEP_WORK if len(self.shape) > _FEW_MEASURES else np.inf

    @property
    def is_tolerable(self) -> bool:
        progress = self.progress
        tolerated = _TOLERATED_GAP * progress.promised(progress.cost)
        return progress.has_plan and progress.gap <= tolerated

    @property
    def pass_work(self) -> int:
        """The work of matching each measure once with tuples of all the others."""
        return len(self.shape) * sum(self.shape) ** 2
