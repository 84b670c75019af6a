"""BatchAligner beside Harmony and ComBat: the quality of the alignment, and its time.

The defaults were tuned on the real sets, and on seeds below 100 of the simulated ones.
"""

import io
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import partial

import numpy as np
from batch_problems import Batches, Simulated, cell_mixtures, labs, mixing, quality, sites
from problems import read_batches
from row import Row
from sklearn.preprocessing import scale
from timing import Run, timed

import skmpot

SEEDS = range(100, 110)


def aligner(data: Batches | Simulated, age: np.ndarray | None = None) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the row reports the quality
        return skmpot.BatchAligner().fit_transform(
            data.X, sample_measure=data.batch, sample_covariates=age
        )


def harmony(data: Batches | Simulated, age: np.ndarray | None = None) -> np.ndarray:
    """It cannot keep a covariate."""
    import harmonypy
    import pandas as pd

    batches = pd.DataFrame(data.batch).add_prefix("batch")
    return harmonypy.run_harmony(data.X, batches, list(batches), verbose=False).Z_corr


def combat(data: Batches | Simulated, age: np.ndarray | None = None) -> np.ndarray:
    import pandas as pd
    from neuroCombat import neuroCombat

    kept = {} if age is None else {"age": age}
    table = pd.DataFrame({"batch": data.batch, **kept})
    with redirect_stdout(io.StringIO()):
        return neuroCombat(data.X.T, table, "batch", continuous_cols=list(kept))["data"].T


METHODS = {"skmpot": aligner, "harmonypy": harmony, "neuroCombat": combat}


def align(
    method: str, data: Batches | Simulated, age: np.ndarray | None = None
) -> tuple[Run, np.ndarray]:
    return timed(method, partial(METHODS[method], data, age), is_peer=method != "skmpot")


def real_set(name: str, method: str) -> Run:
    data = Batches(*read_batches(f"{name}.csv"))
    run, aligned = align(method, data)
    run.scores = quality(data, aligned)
    return run


def cortex(method: str) -> Run:
    table, site, label = read_batches("cortex.csv")
    data = Batches(scale(table[:, 1:]), site, label)
    run, aligned = align(method, data, age=table[:, 0])
    run.scores = quality(data, aligned)
    return run


def skewed_labs(method: str) -> Run:
    """The time on the first table, and the mean quality on all."""
    tables = [labs(seed, skewed=True) for seed in SEEDS]
    run, _ = align(method, tables[0])
    scores = [quality(data, METHODS[method](data)) for data in tables]
    run.scores = {key: float(np.mean([one[key] for one in scores])) for key in scores[0]}
    return run


def combat_model(method: str) -> Run:
    """The time on the first table, and the mean error on all."""
    tables = [sites(seed, curved=False, gain=0.25) for seed in SEEDS]
    run, _ = align(method, tables[0], tables[0].age)
    errors = [data.error(METHODS[method](data, data.age)) for data in tables]
    run.scores = {"error": float(np.mean(errors))}
    return run


def long_table(method: str) -> Run:
    data = cell_mixtures(2, 200_000, 30, SEEDS[0])
    run, aligned = align(method, data)
    some = np.random.default_rng(0).permutation(len(aligned))[:10_000]
    run.scores = {"mixing": mixing(aligned[some], data.batch[some])}
    return run


def _row(
    name: str,
    title: str,
    measure: Callable[[str], Run],
    peers: tuple[str, ...] = ("harmonypy",),
    **targets: dict[str, float],
) -> Row:
    ours, theirs = [partial(measure, "skmpot")], [partial(measure, peer) for peer in peers]
    return Row(f"align-{name}", title, "alignment", ours, theirs, **targets)


def _real_row(name: str, peers: tuple[str, ...] = ("harmonypy",), **at_least: float) -> Row:
    return _row(name, f"{name}.csv", partial(real_set, name), peers, at_least=at_least)


_BOTH = ("harmonypy", "neuroCombat")

ROWS = [
    _real_row("cell_lines", mixing=1.776, neighbours=0.95, accuracy=0.995),
    _real_row("pbmc_3500", mixing=2.404, neighbours=0.95),
    _real_row("office", mixing=2.25, neighbours=0.95, accuracy=0.479),
    _real_row("cell_mixtures", _BOTH, mixing=2.572, accuracy=0.995),
    _real_row("gas", _BOTH, mixing=1.471, accuracy=0.775),
    _row(
        "cortex",
        "cortex.csv, standardised, keeping the age",
        cortex,
        _BOTH,
        at_least={"mixing": 7, "accuracy": 0.66},
    ),
    _row("skewed", "skewed labs", skewed_labs, at_least={"accuracy": 0.929, "neighbours": 0.95}),
    _row(
        "sites-gains",
        "8 sites of different ages, under ComBat's model",
        combat_model,
        ("neuroCombat",),
        at_most={"error": 0.176},
    ),
    _row("rows", "2 batches of 200,000 rows, d=30", long_table, at_least={"speed-up": 1}),
]
