"""Find what only one batch holds, in three batches of handwritten digits.

The batches share five digits, and a tenth of each is a further digit of its own. The digits are
drawn at random for each trial, and the same setting serves all trials.
"""

import numpy as np
from sklearn.datasets import load_digits
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import LocalOutlierFactor

from skmpot import MultiMarginalPartialOT

images, digits = load_digits(return_X_y=True)
print("shared      planted   cost   bound   AUC    LocalOutlierFactor's AUC")
for seed in range(6):
    rng = np.random.default_rng(seed)
    shared, planted = np.split(rng.permutation(10)[:8], [5])
    dealt = np.array_split(rng.permutation(images[np.isin(digits, shared)]), 3)
    batches, is_planted = [], []
    for common, digit in zip(dealt, planted, strict=True):
        batch = np.vstack([common, rng.permutation(images[digits == digit])[: len(common) // 9]])
        batches.append(batch - batch.mean(axis=0))
        is_planted.extend(np.arange(len(batch)) >= len(common))

    # Each batch has mass 1. Matching 0.8 of it leaves out what the others do not hold.
    transport = MultiMarginalPartialOT(s=0.8).fit(batches)
    ours = roc_auc_score(is_planted, -transport.score_samples(batches))

    factors = LocalOutlierFactor().fit(np.vstack(batches)).negative_outlier_factor_
    theirs = roc_auc_score(is_planted, -factors)
    print(
        f"{np.sort(shared)} {planted}   {transport.cost_:.0f}   {transport.lower_bound_:.0f}    "
        f"{ours:.3f}  {theirs:.3f}"
    )
print("The least possible cost lies between the bound and the cost. An AUC of 1 is perfect.")
