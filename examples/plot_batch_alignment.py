"""
Aligning batches
================

Four labs scan handwritten digits. Each adds its own offset to the pixels, and a smaller one that
differs from digit to digit. Each also lacks four of the ten digits, so no two labs hold the same
mixture. :class:`~skmpot.BatchAligner` removes the offsets without seeing a label, and then a
classifier carries over from lab to lab.
"""

# %%
# The data
# --------
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import sklearn
from sklearn.datasets import load_digits
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

from skmpot import BatchAligner
from skmpot.plotting import AlignmentDisplay

rng = np.random.default_rng(0)
X, y = load_digits(return_X_y=True)
k = rng.integers(4, size=len(X))
X = X + rng.normal(0, 6, (4, 64))[k] + rng.normal(0, 1.5, (4, 10, 64))[k, y]

held = (y < 2 * k) | (y > 2 * k + 3)
X, y, lab = X[held], y[held], np.array(list("ABCD"))[k[held]]
print(pd.crosstab(lab, y, rownames=["lab"], colnames=["digit"]))

# %%
# Before and after
# ----------------
# As given, the labs lie apart. Aligned, they mix wherever they hold the same digits. The heat map
# follows the table above: A and B have four of their six digits in common, and A and C only two.
aligner = BatchAligner().fit(X, sample_measure=lab)
AlignmentDisplay.from_estimator(aligner, X, sample_measure=lab)
plt.show()

# %%
# A lab that the pipeline has never seen
# --------------------------------------
# Metadata routing takes ``sample_measure`` to the aligner. Each fold leaves one lab out of ``fit``;
# ``transform`` then aligns its rows onto the other three. Subtracting each lab's mean helps less,
# because that mean also depends on which digits the lab holds.
classifier, folds = KNeighborsClassifier(15), list(LeaveOneGroupOut().split(X, groups=lab))
centred = X - pd.DataFrame(X).groupby(lab).transform("mean").to_numpy()
scores = {
    "as given": cross_val_score(classifier, X, y, cv=folds),
    "each lab centred": cross_val_score(classifier, centred, y, cv=folds),
}
with sklearn.config_context(enable_metadata_routing=True):
    pipeline = make_pipeline(BatchAligner(), classifier)
    params = {"sample_measure": lab}
    scores["BatchAligner"] = cross_val_score(pipeline, X, y, cv=folds, params=params)

accuracy = pd.DataFrame(scores, index=np.unique(lab))
print(accuracy.mean().round(2).to_string())

_, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
accuracy.plot.bar(ax=ax, rot=0, color=["0.8", "0.5", "C0"], ylim=(0, 1))
ax.set(xlabel="the lab left out", ylabel="accuracy on that lab")
ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
plt.show()
