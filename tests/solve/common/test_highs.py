"""Our linear programs beside the user's own."""

from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from skmpot._solve.common.highs import LinearProgram, LinearProgramError
from skmpot._solve.common.progress import Progress
from tests.checks import assert_certified, fit, random_problem, tensor_of
from tests.oracle import full_lp


def users_model(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.minimize(highs.addVariable(0.5, 1))
    return highs.getModelStatus()


@pytest.mark.parametrize("users_first", [False, True])
def test_the_users_model_keeps_its_threads(users_first):
    points, weights, s = random_problem("callable", 0)

    def in_turn():
        statuses = [users_model(4)] if users_first else []
        return fit("callable", points, weights, s, solver="exact"), [*statuses, users_model(4)]

    with ThreadPoolExecutor(1) as fresh_thread:  # on which no model has run yet
        fitted, statuses = fresh_thread.submit(in_turn).result()
    assert set(statuses) == {highspy.HighsModelStatus.kOptimal}
    C = tensor_of("callable", points)
    assert_certified(fitted, C, weights, full_lp(C, weights, s)[0])


@pytest.mark.parametrize("interior_point", [False, True])
def test_a_failed_solve_is_not_read_as_a_solution(interior_point):
    program = LinearProgram(np.ones(1), np.ones(1), interior_point)
    program.add_columns(np.zeros((1, 1), dtype=int), -1.0)  # -x = 1 with x >= 0
    with pytest.raises(LinearProgramError, match="status 'Infeasible'"):
        program.solve(np.ones(1))


def test_a_failure_after_the_first_plan_is_named_in_the_warning(monkeypatch):
    rng = np.random.default_rng(0)
    points, weights = list(rng.normal(size=(3, 30, 2))), list(rng.uniform(0.5, 1.5, (3, 30)))
    solve, offer, plans = LinearProgram.solve, Progress.offer_plan, []

    def failing(self, costs):
        if plans:
            raise LinearProgramError("Solve error")
        return solve(self, costs)

    monkeypatch.setattr(Progress, "offer_plan", lambda *args: plans.append(offer(*args)))
    monkeypatch.setattr(LinearProgram, "solve", failing)
    with pytest.warns(ConvergenceWarning, match="HiGHS ended with the status 'Solve error'"):
        fitted = fit("callable", points, weights, 24.0, solver="exact")
    C = tensor_of("callable", points)
    assert_certified(fitted, C, weights, full_lp(C, weights, 24.0)[0])
    with pytest.raises(FloatingPointError, match="'Solve error'"):  # now before any plan
        fit("callable", points, weights, 24.0, solver="exact")
