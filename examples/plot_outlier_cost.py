"""
Paper, experiment 1: the cost as outliers are added
===================================================

Three Gaussian clouds of 10 points each get 1 to 5 outliers, and all points of a cloud weigh the
same. The cost of ordinary transport (``s=1``) climbs with every outlier. The partial cost stays low
for as long as the inliers alone can supply the mass ``s``.

**Compared with the paper.** The paper names only the squared Euclidean ground metric; this example
sums it over the three pairs, and draws its own sample, so the values differ. The paper concludes
that the partial cost is less sensitive to outliers. That holds here, with a limit that it does not
state: once the outliers' share exceeds ``1 - s``, some of them must be matched, and the partial
cost climbs too.
"""

import matplotlib.pyplot as plt
import numpy as np

from skmpot import MultiMarginalPartialOT
from skmpot.datasets import make_contaminated_clouds

n_outliers = np.arange(6)
problems = [make_contaminated_clouds(10, n, random_state=0) for n in n_outliers]
costs = {
    s: np.array([fit.cost_ for fit in MultiMarginalPartialOT(s, solver="exact").fit_many(problems)])
    for s in (1.0, 0.9, 0.8, 0.7, 0.6)
}

_, ax = plt.subplots(figsize=(7, 4.2), layout="constrained")
for s, cost in costs.items():
    (line,) = ax.plot(n_outliers, cost, marker="o", markerfacecolor="white", label=f"s = {s}")
    enough_inliers = s <= 10 / (10 + n_outliers)
    ax.plot(n_outliers[enough_inliers], cost[enough_inliers], "o", color=line.get_color())
ax.set(
    xlabel="outliers added to each cloud of 10 points",
    ylabel="optimal cost",
    title="Filled markers: the inliers' mass is at least s",
)
ax.legend()
plt.show()
