"""Give each long fit of a survey a quarter of its time, and compare its cost with the final one.

At a price, the cost is ``cost_ - price * s_``. Run it alone, with a warm Numba cache.
"""

import argparse
import time
import warnings
from typing import Any

from survey import LONGEST, SURVEYS
from survey_problems import Problem
from timing import matrix_product_seconds

LONG = 160  # in G; a quicker fit is not worth stopping
SHARE_OF_TIME = 0.25
NEAR = 0.1  # share of the final cost


def cost_and_seconds(
    estimator: Any, measures: list[Any], max_time: float | None
) -> tuple[float, float]:
    start = time.perf_counter()
    fit = estimator.set_params(max_time=max_time).fit(measures)
    price = fit.max_cost or (getattr(fit, "skip_cost", None) or 0.0) / 2
    return fit.cost_ - price * fit.s_, time.perf_counter() - start


def is_right_early(problem: Problem, unit: float) -> bool | None:
    """None for a quick fit. One that exceeds the survey's time counts with what it has by then."""
    measures = problem.measures()
    estimator = problem.estimator(measures)
    final, seconds = cost_and_seconds(estimator, measures, LONGEST * unit)
    if LONG * unit < seconds < LONGEST * unit / 2:  # spare plans are a real part of such a time
        final, seconds = cost_and_seconds(estimator, measures, None)
    if seconds <= LONG * unit:
        return None
    early, early_seconds = cost_and_seconds(estimator, measures, SHARE_OF_TIME * seconds)
    is_near = abs(early - final) <= NEAR * abs(final)
    print(
        *vars(problem).values(),
        f"| {estimator.structure_}: {final:.4g} in {seconds / unit:.0f} G,",
        f"{early:.4g} in {early_seconds / unit:.0f} G" + " (not met)" * (not is_near),
        flush=True,
    )
    return is_near


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("survey", choices=SURVEYS)
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("last", type=int, help="the last seed")
    arguments, unit = parser.parse_args(), matrix_product_seconds()
    warnings.simplefilter("ignore")
    problems = map(SURVEYS[arguments.survey].draw, range(arguments.first, arguments.last + 1))
    results = [is_right_early(problem, unit) for problem in problems]
    n_right, n_long = results.count(True), len(results) - results.count(None)
    print(f"{n_right} of {n_long} fits over {LONG} G were within {NEAR:.0%} of their final cost.")


if __name__ == "__main__":
    main()
