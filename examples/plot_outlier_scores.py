"""
Ranking what only one batch holds
=================================

Five classes of handwritten digits are dealt into three batches. Each batch also gets a class of its
own, and is then centred. Those planted digits are no strays: they form tight clusters, so a
detector that looks for sparse regions misses them once they are many. But they have no partner in
the other batches.

``kept_fraction_`` says whether a point was matched, and is nearly all 0 or 1. ``score_samples``
says how dearly it would match, and so also ranks the points that were left out.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.metrics import roc_auc_score, roc_curve
from sklearn.neighbors import LocalOutlierFactor

from skmpot import MultiMarginalPartialOT

images, digit = load_digits(return_X_y=True)
rng = np.random.default_rng(0)


def planted_batches(share):
    """Three batches of the digits 0 to 4, with this share of fives, sixes or sevens."""
    batches, is_planted = [], []
    for own, common in enumerate(np.array_split(rng.permutation(images[digit < 5]), 3), start=5):
        n_planted = round(len(common) * share / (1 - share))
        batch = np.vstack([common, rng.permutation(images[digit == own])[:n_planted]])
        batches.append(batch - batch.mean(axis=0))
        is_planted.append(np.arange(len(batch)) >= len(common))
    return batches, np.concatenate(is_planted)


_, axes = plt.subplots(1, 2, figsize=(9, 4.2), sharey=True, layout="constrained")
for ax, share in zip(axes, (0.05, 0.15), strict=True):
    batches, is_planted = planted_batches(share)
    transport = MultiMarginalPartialOT(s=0.8).fit(batches)
    scores = {
        "score_samples": transport.score_samples(batches),
        "kept_fraction_": transport.kept_fraction_,
        "LocalOutlierFactor": LocalOutlierFactor().fit(np.vstack(batches)).negative_outlier_factor_,
    }
    for name, score in scores.items():
        false_alarms, found, _ = roc_curve(is_planted, -score)
        ax.plot(false_alarms, found, label=f"{name}, AUC {roc_auc_score(is_planted, -score):.3f}")
    ax.set(title=f"{share:.0%} of each batch planted", xlabel="share of common digits flagged")
    ax.legend(loc="lower right")
axes[0].set_ylabel("share of planted digits flagged")
plt.show()
