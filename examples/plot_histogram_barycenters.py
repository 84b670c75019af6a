"""
Paper, experiment 2: barycenters of contaminated histograms
===========================================================

Each of three histograms has a tenth of its mass in a far mode. The ordinary barycenter grows side
modes of its own from them. The partial barycenter at ``s=0.8`` does not, whether it is sought on
the grid or read off the multimarginal plan. All three use η = 1.

**Compared with the paper.** The conclusion is the same. The paper gives no variance for the second
histogram's main mode; here it is 25. The paper uses a general convex solver, and this example
skmpot's Sinkhorn solver. The two partial curves are close but not equal, because the entropy acts
on each of three plans on the grid (``entropy="separate"``), and on a single plan otherwise.
"""

import matplotlib.pyplot as plt

from skmpot import Measure, PartialBarycenter
from skmpot.datasets import make_contaminated_histograms
from skmpot.plotting import BarycenterDisplay

grid, histograms = make_contaminated_histograms()
measures = [Measure(grid, histogram) for histogram in histograms]

on_grid = {"support": grid, "eta": 1.0, "entropy": "separate"}
barycenters = {
    "Ordinary, s = 1": PartialBarycenter(1.0, **on_grid),
    "Partial, on the grid, s = 0.8": PartialBarycenter(0.8, **on_grid),
    "Partial, from the multimarginal plan, s = 0.8": PartialBarycenter(0.8, eta=1.0),
}

_, axes = plt.subplots(3, figsize=(7.5, 6.5), sharex=True, sharey=True, layout="constrained")
for ax, (title, barycenter) in zip(axes, barycenters.items(), strict=True):
    barycenter.fit(measures)
    outside = abs(barycenter.support_.ravel() - 50) > 12
    share = barycenter.weights_[outside].sum() / barycenter.s_
    BarycenterDisplay.from_estimator(barycenter, ax=ax)
    ax.set(title=f"{title}: {share:.1%} outside 38 to 62", xlabel="")
for ax in axes[1:]:
    ax.legend_.remove()
plt.show()
