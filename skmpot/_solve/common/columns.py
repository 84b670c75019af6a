"""Column generation: the unregularised optimum as a sparse plan, without the whole LP."""

from collections.abc import Sequence

import numpy as np

from skmpot._core.parts import Part, SparsePart
from skmpot._utils.arrays import Array

from .certificate import Dual, c_transform_dual
from .highs import LinearProgramError
from .master import Boxstep, Master, TupleMaster, Vertex
from .problem import MASS_TOLERANCE, NO_PLAN_YET, Problem
from .progress import Progress
from .rounding import round_within

SEEDS_PER_POINT = 4  # first columns; more make the first LP slower, and fewer make more rounds
_IDLE_ROUNDS = 4  # with no new column and a slack box, only rounding errors keep the gap open
_ROUNDS_FOR_A_FIRST_PLAN = 200  # beyond max_iter, where forbidden tuples stand in the way
_SIDE_ROUNDS = 100  # at most, for an LP that repairs Sinkhorn's plan
_SIDE_GAP = 0.1  # of such an LP, in units of eta: well below the entropic bias


class Columns:
    """Solve the master LP, bound, add violated tuples, repeat. It suits any `Priceable` cost."""

    # The box can keep the LP's plan infeasible. So it is lifted once after this many such rounds,
    # and whenever the LP's value shows that its tuples may hold a plan that is good enough.
    rounds_per_free_solve = 10

    def __init__(self, problem: Problem, progress: Progress) -> None:
        self.problem, self.progress = problem, progress
        self._overused_rounds = self._idle_rounds = 0

    def generate(self, potentials: Sequence[Array], tuples: Array, eta: float) -> None:
        """Improve the progress until its gap closes, from ``potentials`` good to about ``eta``."""
        master = self._master()
        box = Boxstep(self._bound(potentials), eta, master.starts_afresh)
        try:
            master.add(tuples)
            if not self.progress.is_closed:
                master.add(self._pricing(box.centre.shifted()))
            self._iterate(master, box)
        except LinearProgramError as error:
            if not self.progress.has_plan:
                raise
            self.progress.obstacle = error.cause, error.remedy
        self.progress.record_check()

    def _iterate(self, master: Master, box: Boxstep) -> None:
        progress, overtime = self.progress, 0
        while not progress.is_over:
            overtime += not progress.remaining
            if overtime > _ROUNDS_FOR_A_FIRST_PLAN:
                raise RuntimeError(NO_PLAN_YET)
            vertex = self._solve(master, box)
            if not progress.is_closed:
                box.recentre(self._bound(vertex.dual.shifted()), vertex.dual)
            progress.count(0.0, vertex.overuse)
            progress.record_check()
            if progress.is_closed:
                break
            found = self._pricing(vertex.dual.shifted())
            added = master.add(found, vertex.dual, box.width)
            if self._has_stalled(vertex, added) and progress.has_plan:
                break
            box.resize(vertex.is_boxed_in, added > 0, needs_any_plan=not progress.remaining)

    def first_tuples(self, part: Part, potentials: Sequence[Array], eta: float) -> Array:
        """The columns to start with, given Sinkhorn's result."""
        return likely_tuples(self.problem, part, self.n_seeds(self.problem))

    @staticmethod
    def n_seeds(problem: Problem) -> int:
        return SEEDS_PER_POINT * sum(problem.cost.shape)

    @classmethod
    def near_optimum(
        cls, problem: Problem, potentials: Sequence[Array], tuples: Array, eta: float
    ) -> tuple[SparsePart, float]:
        """A sparse plan within a small share of ``eta`` of the optimum, and its cost."""
        progress = side_progress(problem, _SIDE_GAP * eta)
        cls(problem, progress).generate(potentials, tuples, eta)
        (part,) = progress.parts
        assert isinstance(part, SparsePart)
        return part, progress.cost

    def _master(self) -> Master:
        return TupleMaster(self.problem)

    def _bound(self, potentials: Sequence[Array]) -> Dual:
        """The potentials made feasible; the next round improves them anyway."""
        dual = c_transform_dual(self.problem, potentials)
        self.progress.offer_dual(dual)
        return dual

    def _pricing(self, potentials: Sequence[Array]) -> Array:
        return self.problem.cost.pricing(potentials)

    def _solve(self, master: Master, box: Boxstep) -> Vertex:
        """Solve the LP within the box, and offer its plan."""
        vertex = master.solve(box.centre, box.width)
        self._offer(master, box, vertex)
        self._overused_rounds = self._overused_rounds + 1 if vertex.overuse > MASS_TOLERANCE else 0
        progress, value = self.progress, vertex.dual.bound
        if self._overused_rounds and not progress.is_closed:
            is_near = value - progress.dual.bound < progress.target(value, progress.mass or 1.0)
            if is_near or self._overused_rounds == self.rounds_per_free_solve:
                self._overused_rounds = 0
                too_wide_to_bind = box.resolvable(self.problem.scale.random)
                self._offer(master, box, master.solve(box.centre, too_wide_to_bind))
        return vertex

    def _offer(self, master: Master, box: Boxstep, vertex: Vertex) -> None:
        assert box.centre.ranks is not None
        rounded = round_within(self.problem, vertex.part, box.centre.ranks)
        (part,) = rounded.parts
        assert isinstance(part, SparsePart)
        is_last = self.progress.remaining <= 1 and not self.progress.has_plan
        is_as_sparse_as_a_vertex = len(part.tuples) <= sum(self.problem.cost.shape) + 1
        if is_last or is_as_sparse_as_a_vertex or vertex.overuse <= MASS_TOLERANCE:
            self.progress.offer_plan([part], rounded.cost)
        if isinstance(rounded.patch, SparsePart):
            self._keep_patch(master, rounded.patch.tuples)

    def _keep_patch(self, master: Master, tuples: Array) -> None:
        """Add the tuples that rounding used, so that the LP holds a feasible plan."""
        master.add(tuples)

    def _has_stalled(self, vertex: Vertex, added: int) -> bool:
        self._idle_rounds = 0 if added else self._idle_rounds + (not vertex.is_boxed_in)
        return self._idle_rounds >= _IDLE_ROUNDS


def side_progress(problem: Problem, gap: float) -> Progress:
    """For an LP that serves Sinkhorn, and does not count towards the user's iterations."""
    return Progress(problem, rtol=0.0, atol=gap, max_iter=_SIDE_ROUNDS)


def likely_tuples(problem: Problem, part: Part, n: int) -> Array:
    """A sample from a nearly optimal ``part``."""
    cost, m = problem.cost, len(problem.weights)
    if not part.marginals()[0].sum() > 0:
        return np.empty((0, len(cost.axes)), dtype=np.intp)
    tuples = part.sample(n, np.random.default_rng(0))
    return tuples if tuples.shape[1] == len(cost.axes) else cost.with_support_point(tuples[:, :m])
