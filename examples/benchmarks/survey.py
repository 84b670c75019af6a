"""Fit problems drawn at random, and count those that are solved within a time.

survey_problems.py has the problems. Run it alone, on Linux or macOS, with a warm Numba cache.
"""

import argparse
import json
import multiprocessing
import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import page
from survey_problems import Ordinary, Problem, Wide
from timing import matrix_product_seconds, peak_memory

SURVEYS: dict[str, type[Problem]] = {"ordinary": Ordinary, "wide": Wide}
QUICK = 250  # in G
LONGEST = 1500  # in G; a fit is stopped then
_SPARE_SECONDS = 3  # beyond LONGEST, for drawing a problem and checking its fit

Results = dict[str, dict[str, Any]]  # by survey: the machine, and each seed's time in G or None


class Trial(NamedTuple):
    seconds: float
    is_met: bool
    remark: str


def fit_and_report(problem: Problem, pipe: Connection) -> None:
    warnings.simplefilter("ignore")
    measures = problem.measures()
    estimator, start = problem.estimator(measures), time.perf_counter()
    fit = estimator.fit(measures)
    seconds, megabytes = time.perf_counter() - start, peak_memory() / 1e6
    gap, fault = fit.gap_ / (fit.cost_ or np.inf), problem.fault(measures, fit)
    remark = f"{fit.structure_}, gap {gap:.1%}, {megabytes:.0f} MB" + f", {fault}" * bool(fault)
    pipe.send(Trial(seconds, (fit.converged_ or problem.accepts(gap)) and not fault, remark))


def attempt(problem: Problem, seconds: float) -> Trial:
    """In a process of its own, which is stopped after so long."""
    ours, theirs = multiprocessing.Pipe()
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["skmpot"])  # or each process would import it anew
    process = context.Process(target=fit_and_report, args=(problem, theirs))
    process.start()
    theirs.close()
    try:
        return ours.recv() if ours.poll(seconds) else Trial(np.inf, False, "no answer")
    except EOFError:
        return Trial(np.inf, False, "failed")
    finally:
        process.kill()
        process.join()


def times_in_g(
    kind: type[Problem], seeds: range, unit: float
) -> Iterator[tuple[int, float | None]]:
    """Each seed with its time, or None if its fit does not count."""
    for problem in map(kind.draw, seeds):
        trial = attempt(problem, LONGEST * unit + _SPARE_SECONDS)
        verdict = f"| {trial.seconds / unit:.0f} G, {trial.remark}"
        print(*vars(problem).values(), verdict + " (not met)" * (not trial.is_met), flush=True)
        yield problem.seed, round(trial.seconds / unit, 1) if trial.is_met else None


def share_within(limit: float, times: dict[Any, float | None]) -> float:
    return sum(each is not None and each <= limit for each in times.values()) / len(times)


def update_page(doc: Path, name: str, times: dict[int, float | None], unit: float) -> None:
    """Store one survey's times, and rewrite the table and the figure of all that are stored."""
    path = doc / "results" / "surveys.json"
    stored = json.loads(path.read_text("utf-8")) if path.exists() else {}
    machine = f"{page.describe_machine(())}. G = {page.duration(unit)}."
    stored[name] = {"machine": machine, "times": times}
    stored = {name: stored[name] for name in SURVEYS if name in stored}
    path.write_text(json.dumps(stored, indent=1) + "\n", "utf-8")
    (doc / "results" / "surveys.inc").write_text(table(stored), "utf-8")
    plot(stored, doc / "_static" / "survey.png")


def table(stored: Results) -> str:
    rows = [["Survey", "Seeds", f"Within {QUICK} G", f"Within {LONGEST:,} G", "Machine"]]
    for name, result in stored.items():
        seeds = list(map(int, result["times"]))
        shares = [f"{share_within(limit, result['times']):.0%}" for limit in (QUICK, LONGEST)]
        rows.append([name, f"{min(seeds)} to {max(seeds)}", *shares, result["machine"]])
    return page.list_table([[[cell] for cell in row] for row in rows], "surveys")


def plot(stored: Results, path: Path) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(6, 3.2), layout="constrained")
    for name, result in stored.items():
        times = result["times"]
        steps = sorted({LONGEST, *(each for each in times.values() if each and each < LONGEST)})
        shares = [100 * share_within(limit, times) for limit in steps]
        label = f"{len(times)} problems of the {name} survey"
        axes.step([steps[0], *steps], [0, *shares], where="post", label=label)
    axes.set(xscale="log", ylim=(0, 103), xlabel="time, in G", ylabel="solved, in %")
    marks = [30, 100, QUICK, LONGEST]
    axes.set_xticks(marks, [f"{mark:,}" for mark in marks])
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("survey", choices=SURVEYS)
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("last", type=int, help="the last seed; Ctrl-C ends at an earlier one")
    parser.add_argument("--doc", type=Path, help="update the page in this folder: doc")
    arguments = parser.parse_args()
    if arguments.doc and not (arguments.doc / "results").is_dir():
        parser.error(f"--doc {arguments.doc} has no folder named results")
    seeds, times = range(arguments.first, arguments.last + 1), {}
    unit = matrix_product_seconds()
    with suppress(KeyboardInterrupt):
        times.update(times_in_g(SURVEYS[arguments.survey], seeds, unit))
    if not times:
        parser.error("no seed was run")
    shares = [f"{share_within(limit, times):.1%} within {limit} G" for limit in (QUICK, LONGEST)]
    print(f"G = {page.duration(unit)}. Solved: {', '.join(shares)}")
    if arguments.doc:
        update_page(arguments.doc, arguments.survey, times, unit)


if __name__ == "__main__":
    main()
