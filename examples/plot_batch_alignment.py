"""
Aligning batches in a pipeline
==============================

Three labs scan handwritten digits. Each adds its own offset to the pixels, and a tenth of its rows
are junk. Only lab A's digits are labelled. A classifier trained on them does badly on the other
labs, unless the pipeline first moves every batch onto A.

.. warning::

   Pass the batch as ``sample_measure``. Without it the aligner reads ``y`` as the measures' labels,
   and would move the *classes* onto each other.
"""

# %%
# The data
# --------
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import sklearn
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.linear_model import RidgeClassifier
from sklearn.pipeline import make_pipeline

from skmpot import MultiMarginalPartialOT

rng = np.random.default_rng(0)
digits = load_digits(as_frame=True)
pixels = digits.feature_names

batches = []
for lab, rows in zip("ABC", rng.permutation(1797)[:900].reshape(3, -1), strict=True):
    junk = pd.DataFrame(rng.uniform(-20, 36, (33, 64)), columns=pixels).assign(target=-1)
    batch = pd.concat([digits.frame.iloc[rows], junk]).assign(lab=lab)
    batch[pixels] += rng.normal(0, 6, 64)
    batches.append(batch)
frame = pd.concat(batches, ignore_index=True)

X, is_digit = frame[pixels], frame["target"] >= 0
labelled = is_digit & (frame["lab"] == "A")
y = frame["target"].where(labelled, 0)  # a placeholder, in rows that get the weight 0

# %%
# The pipeline
# ------------
# The aligner needs the rows of every lab, and the classifier only the labelled ones. Metadata
# routing sends ``sample_measure`` to the first, and a weight of 0 or 1 to the second.
with sklearn.config_context(enable_metadata_routing=True):
    aligner = MultiMarginalPartialOT(s=0.85, reference="A").set_fit_request(sample_weight=False)
    pipeline = make_pipeline(aligner, RidgeClassifier().set_fit_request(sample_weight=True))
    pipeline.fit(X, y, sample_measure=frame["lab"], sample_weight=labelled.astype(float))
    frame["aligned"] = pipeline.predict(X, sample_measure=frame["lab"])
frame["not aligned"] = RidgeClassifier().fit(X[labelled], y[labelled]).predict(X)

correct = frame[["not aligned", "aligned"]].eq(frame["target"], axis=0)
accuracy = correct[is_digit].groupby(frame["lab"]).mean()
print(f"Junk left out: {1 - aligner.kept_fraction_[~is_digit].mean():.0%}. Accuracy:")
print(accuracy.round(2))

# %%
# The batches before and after
# ----------------------------
moved = pd.DataFrame(aligner.transform(X, sample_measure=frame["lab"]), columns=pixels)
projection = PCA(2, random_state=0).fit(X[is_digit])

_, axes = plt.subplots(1, 2, figsize=(9, 4), sharex=True, sharey=True, layout="constrained")
for ax, title, table in zip(axes, ("not aligned", "aligned"), (X, moved), strict=True):
    for lab in "ABC":
        points = projection.transform(table[is_digit & (frame["lab"] == lab)])
        ax.scatter(*points.T, s=10, alpha=0.6, label=f"lab {lab}")
    score = accuracy.loc[["B", "C"], title].mean()
    ax.set(title=f"{title}: {score:.0%} right in B and C", xlabel="principal component 1")
axes[0].set_ylabel("principal component 2")
axes[1].legend()
plt.show()
