"""What a fitted plan is used for: ranking outliers, and the maps and scores of large fits."""

from functools import partial

import numpy as np
from cases import Case, S
from problems import clouds
from report import Check, Result, at_least
from sklearn.datasets import load_digits
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import LocalOutlierFactor
from timing import Run, isolated, timed

import skmpot


def _planted_batches(share: float, seed: int) -> tuple[list[np.ndarray], np.ndarray]:
    """Five random digit classes in three centred batches, each with a further class of its own."""
    images, digit = load_digits(return_X_y=True)
    rng = np.random.default_rng(seed)
    digit = rng.permutation(10)[digit]
    batches, is_planted = [], []
    for own, common in enumerate(np.array_split(rng.permutation(images[digit < 5]), 3), start=5):
        planted = rng.permutation(images[digit == own])[: round(len(common) * share / (1 - share))]
        batch = np.vstack([common, planted])
        batches.append(batch - batch.mean(axis=0))
        is_planted.extend(np.arange(len(batch)) >= len(common))
    return batches, np.array(is_planted)


def _outlier_ranking(share: float) -> Result:
    aucs = []
    for seed in range(10, 15):
        batches, is_planted = _planted_batches(share, seed)
        run, fitted = timed("skmpot", partial(skmpot.MultiMarginalPartialOT(S).fit, batches))
        peer, factors = timed(
            "LocalOutlierFactor", partial(LocalOutlierFactor().fit, np.vstack(batches))
        )
        scores = (
            fitted.score_samples(batches),
            fitted.kept_fraction_,
            factors.negative_outlier_factor_,
        )
        aucs.append([roc_auc_score(is_planted, -score) for score in scores])
    ours, kept, theirs = np.median(aucs, axis=0)
    checks = [
        at_least("median AUC", 100 * ours, 97, "%"),
        Check(f"by ``kept_fraction_`` {kept:.1%}"),
        Check(f"LocalOutlierFactor {theirs:.1%}"),
    ]
    return Result([run, peer], checks)


def _time_the_uses(kind: str, n: int) -> list[Run]:
    measures = clouds(2, n)
    fitted, classes = getattr(skmpot, kind)(S), np.arange(n) % 10
    uses = {
        "fit": lambda: fitted.fit(measures),
        "transform": lambda: fitted.transform(measures),
        "transfer": lambda: fitted.transfer(classes, source=0, target=1),
        "score_samples": lambda: fitted.score_samples(measures),
        "score": lambda: fitted.score(measures),
    }
    return [timed(f"skmpot, {name}", use)[0] for name, use in uses.items()]


def _uses(kind: str, n: int) -> Result:
    return Result(isolated(_time_the_uses, kind, n), [])


CASES = [
    *(
        Case(
            f"outliers-{100 * share:.0f}",
            f"a class planted as {share:.0%} of each of three batches of digits",
            partial(_outlier_ranking, share),
        )
        for share in (0.05, 0.15)
    ),
    Case(
        "uses-million",
        "using a plan, m=2, n=1,000,000",
        partial(_uses, "MultiMarginalPartialOT", 10**6),
    ),
    Case(
        "uses-barycenter",
        "using a barycenter, m=2, n=100,000",
        partial(_uses, "PartialBarycenter", 10**5),
    ),
]
