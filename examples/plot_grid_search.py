"""
Choosing ``s`` and ``eta`` by grid search
=========================================

A fifth of each of three clouds in ten dimensions are outliers. ``score`` charges held-out points
for their distance from the fitted barycenter, and charges a fixed price for the mass left out. So
it peaks at the share of inliers, or a step below: a fold may hold more than its share of outliers.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import GridSearchCV, StratifiedKFold

from skmpot import PartialBarycenter, stack_measures

rng = np.random.default_rng(0)
clouds = []
for _ in range(3):
    points = rng.normal(size=(60, 10)) + rng.normal(scale=0.5, size=10)
    points[48:] += rng.normal(scale=4, size=10)
    clouds.append(points)
X, which_measure, _ = stack_measures(clouds)

grid = {"eta": [0.1, 1.0, 10.0], "s": [0.6, 0.7, 0.8, 0.9, 1.0]}
folds = StratifiedKFold(3, shuffle=True, random_state=0)
search = GridSearchCV(PartialBarycenter(), grid, cv=folds).fit(X, which_measure)
print(search.best_params_)

# %%
# The choice of ``s`` matters far more than that of ``eta``.
scores = search.cv_results_["mean_test_score"].reshape(len(grid["eta"]), len(grid["s"]))
floor = np.quantile(scores, 1 / 3)  # the worst scores would flatten all the other colours

_, ax = plt.subplots(figsize=(7, 3.2), layout="constrained")
image = ax.imshow(scores, vmin=floor, origin="lower", aspect="auto")
for (i, j), score in np.ndenumerate(scores):
    colour = "black" if image.norm(score) > 0.5 else "white"
    ax.text(j, i, f"{score:.2f}", ha="center", va="center", color=colour)
best_row, best_column = np.unravel_index(search.best_index_, scores.shape)
ax.add_patch(plt.Rectangle((best_column - 0.5, best_row - 0.5), 1, 1, fill=False, ec="red", lw=2))
ax.set_xticks(range(len(grid["s"])), grid["s"])
ax.set_yticks(range(len(grid["eta"])), grid["eta"])
ax.set(xlabel="s", ylabel="eta", title="Mean held-out score; the best is framed")
plt.colorbar(image, extend="min")
plt.show()
