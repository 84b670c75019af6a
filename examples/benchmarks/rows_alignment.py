"""BatchAligner beside Harmony: the quality of the alignment, and its time.

The defaults were tuned on seeds below 100 and on the whole of the three real sets. The rows here
use seeds from 100 on, and add random parts of the real sets.
"""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from batch_problems import Batches, accuracy, cell_mixtures, dealt_unevenly, labs, mixing, quality
from cases import Case, memory_within
from problems import read_batches
from report import Check, Result, at_most
from sklearn import config_context
from sklearn.datasets import load_iris, load_wine
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import scale
from timing import Run, isolated, timed

import skmpot

SEEDS = range(100, 110)


def aligner(data: Batches) -> np.ndarray:
    return skmpot.BatchAligner().fit_transform(data.X, sample_measure=data.batch)


def harmony(data: Batches) -> np.ndarray:
    import harmonypy
    import pandas as pd

    batches = pd.DataFrame({"batch": data.batch})
    return harmonypy.run_harmony(data.X, batches, "batch", verbose=False).Z_corr


METHODS = {"skmpot": aligner, "harmonypy": harmony}


def judge(name: str, tables: Sequence[Batches]) -> Run:
    """The time on the first table, and the mean quality on all."""
    METHODS[name](labs(0))  # loads whatever is compiled
    run, first = timed(name, partial(METHODS[name], tables[0]))
    aligned = [first, *map(METHODS[name], tables[1:])]
    measured = list(map(quality, tables, aligned))
    run.details = {key: float(np.mean([one[key] for one in measured])) for key in measured[0]}
    return run


def time_mixtures(name: str, m: int, n: int) -> Run:
    METHODS[name](labs(0))
    data = cell_mixtures(m, n, 30, SEEDS[0])
    run, aligned = timed(name, partial(METHODS[name], data))
    some = np.random.default_rng(0).permutation(m * n)[:10_000]
    run.details = {"mixing": mixing(aligned[some], data.batch[some])}
    return run


def _both(function: Callable[..., Run], *args: object) -> list[Run]:
    return [isolated(function, name, *args) for name in METHODS]


def _beside(what: str, runs: list[Run], low: float | None, high: float = np.inf) -> Check:
    ours, theirs = (run.details[what] for run in runs)
    measured = f"{what} {ours:.3f}, Harmony's {theirs:.3f}"
    if low is None:
        return Check(measured)
    target = f"≥ {low:.3f}" if high == np.inf else f"{low} to {high}"
    return Check(measured, target, low <= ours <= high)


def _time_within(runs: list[Run], limit: float) -> Check:
    return at_most("time over Harmony's", runs[0].seconds / runs[1].seconds, limit, "×")


def _quality(
    tables: Sequence[Batches], lead: float = -0.005, least_mixing: float | None = None
) -> Result:
    runs = _both(judge, tables)
    theirs = runs[1].details
    checks = [
        _beside("mixing", runs, least_mixing or theirs["mixing"]),
        _beside("neighbours", runs, 0.95),
        _beside("variance", runs, 0.93, 1.07),
    ]
    if "accuracy" in theirs:
        checks.append(_beside("accuracy", runs, theirs["accuracy"] + lead))
    return Result(runs, checks)


def _real(least_mixing: float | None, path: Path) -> Result:
    result = _quality([Batches(*read_batches(path))], least_mixing=least_mixing)
    return Result(result.runs, [*result.checks, _time_within(result.runs, 5)])


def _parts(least_mixing: float | None, path: Path) -> Result:
    data = Batches(*read_batches(path))
    draws = [np.random.default_rng(seed).random(len(data.X)) < 0.7 for seed in SEEDS]
    return _quality(list(map(data.rows, draws)), least_mixing=least_mixing)


def _labs(lead: float, skewed: bool) -> Result:
    return _quality([labs(seed, skewed=skewed) for seed in SEEDS], lead)


def _far_labs() -> Result:
    near = isolated(judge, "skmpot", [labs(seed) for seed in SEEDS]).details
    runs = _both(judge, [labs(seed, offset=60) for seed in SEEDS])
    checks = [_beside(what, runs, 0.995 * near[what]) for what in ("accuracy", "mixing")]
    return Result(runs, [*checks, _beside("neighbours", runs, 0.95)])


def _no_effect(load: Callable[..., tuple[np.ndarray, np.ndarray]], scaled: bool) -> Result:
    X, label = load(return_X_y=True)
    tables = [dealt_unevenly(scale(X) if scaled else X, label, seed) for seed in range(100, 140)]
    runs = []
    for name, method in METHODS.items():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "These . groups of batches share nothing")
            falls = [accuracy(*t) - accuracy(method(t), t.batch, t.label) for t in tables]
            runs.append(timed(name, partial(method, tables[0]))[0])
        runs[-1].details = {"mean fall in accuracy": np.mean(falls), "worst fall": max(falls)}
    mean, worst = (_beside(what, runs, None) for what in runs[0].details)
    met = runs[0].details["worst fall"] <= 0.02
    return Result(runs, [mean, Check(worst.measured, "≤ 0.02", met)])


def _unseen(skewed: bool) -> Result:
    """The accuracy on each lab in turn, of a classifier that was trained on the others."""
    classifier, seen, unseen = KNeighborsClassifier(15), [], []
    pipeline = make_pipeline(skmpot.BatchAligner(), classifier)
    for data in (labs(seed, skewed=skewed) for seed in SEEDS[:5]):
        folds = list(LeaveOneGroupOut().split(data.X, groups=data.batch))
        seen += list(cross_val_score(classifier, aligner(data), data.label, cv=folds))
        with config_context(enable_metadata_routing=True):
            params = {"sample_measure": data.batch}
            unseen += list(cross_val_score(pipeline, data.X, data.label, cv=folds, params=params))
    fitted = skmpot.BatchAligner().fit(
        data.X[data.batch > 0], sample_measure=data.batch[data.batch > 0]
    )
    new = partial(fitted.transform, data.X[data.batch == 0], sample_measure=0)
    before, after = np.mean(seen), np.mean(unseen)
    measured = f"accuracy {after:.3f}, and {before:.3f} when fitted with the lab"
    check = Check(measured, "within 0.02", bool(after >= before - 0.02))
    return Result([timed("skmpot, a new lab", new)[0]], [check])


def _million() -> Result:
    runs = _both(time_mixtures, 20, 50_000)
    checks = [_time_within(runs, 2), memory_within(runs[0], 2000), _beside("mixing", runs, None)]
    return Result(runs, checks)


def _growth(small: tuple[int, int], large: tuple[int, int]) -> Result:
    """Four times the rows may take five times as long; matching every pair would take 16.

    Batches of under 45,000 rows have smaller samples, and so take less time for each row.
    """
    quarter, runs = isolated(time_mixtures, "skmpot", *small), _both(time_mixtures, *large)
    checks = [
        at_most("time over a quarter's", runs[0].seconds / quarter.seconds, 5, "×"),
        at_most("memory over a quarter's", runs[0].peak_bytes / quarter.peak_bytes, 4, "×"),
    ]
    return Result(runs, [*checks, _beside("mixing", runs, None)])


_REAL = {"cell_lines": None, "pbmc_3500": None, "office": 2.25}  # the mixing asked, or Harmony's
_CASES = [
    ("labs", "labs", partial(_labs, -0.005, skewed=False)),
    ("skewed", "skewed labs", partial(_labs, 0.03, skewed=True)),
    ("far", "labs with offsets ten times as large", _far_labs),
    ("iris", "iris dealt unevenly, no batch effect", partial(_no_effect, load_iris, False)),
    ("wine", "scaled wine dealt unevenly, no batch effect", partial(_no_effect, load_wine, True)),
    ("unseen", "a lab that fit has not seen", partial(_unseen, skewed=False)),
    ("unseen-skewed", "a skewed lab that fit has not seen", partial(_unseen, skewed=True)),
    ("rows", "2 batches of 200,000 rows, d=30", partial(_growth, (2, 50_000), (2, 200_000))),
    ("batches", "100 batches of 200 rows, d=30", partial(_growth, (25, 200), (100, 200))),
    ("million", "20 batches of 50,000 rows, d=30", _million),
]

ALIGNMENT = [
    Case(
        f"align-{name}{suffix}",
        f"{name}.csv{part}",
        partial(row, least),
        "harmonypy",
        f"{name}.csv",
    )
    for name, least in _REAL.items()
    for suffix, part, row in (("", "", _real), ("-parts", ", random 70% parts", _parts))
] + [Case(f"align-{name}", title, measure, "harmonypy") for name, title, measure in _CASES]
