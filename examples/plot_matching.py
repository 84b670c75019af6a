"""
A first tour: matching clouds with outliers
===========================================

Three clouds of 40 points, 6 of them outliers. This tour draws what a fit finds, with each of the
four displays in :mod:`skmpot.plotting`.
"""

# %%
# Kept and discarded points
# -------------------------
# Ordinary transport must match the outliers too. With ``s=0.8``, a fifth of each cloud's mass stays
# behind, and the solver chooses which.
import matplotlib.pyplot as plt
import numpy as np

from skmpot import MultiMarginalPartialOT, PartialBarycenter
from skmpot.datasets import make_contaminated_clouds
from skmpot.plotting import (
    BarycenterDisplay,
    ConvergenceDisplay,
    CostPathDisplay,
    MatchingDisplay,
)

clouds = make_contaminated_clouds(n_inliers=34, n_outliers=6, random_state=4)

_, axes = plt.subplots(1, 2, figsize=(10, 3.6), sharex=True, sharey=True, layout="constrained")
for ax, s in zip(axes, (1.0, 0.8), strict=True):
    transport = MultiMarginalPartialOT(s, solver="exact").fit(clouds)
    MatchingDisplay.from_estimator(transport, ax=ax)
    ax.set(title=f"s = {s}: cost {transport.cost_:.1f}", xlabel="", ylabel="")
    ax.legend_.set_loc("lower left")
axes[0].legend_.remove()

# %%
# The barycenter
# --------------
# It has an atom at the mean of each matched tuple, so at ``s=0.8`` the far outliers pull no
# atom away.
_, axes = plt.subplots(1, 2, figsize=(10, 3.6), sharex=True, sharey=True, layout="constrained")
for ax, s in zip(axes, (1.0, 0.8), strict=True):
    BarycenterDisplay.from_estimator(PartialBarycenter(s).fit(clouds), ax=ax)
    ax.set(title=f"s = {s}", xlabel="", ylabel="")
    ax.legend_.set_loc("lower left")
axes[0].legend_.remove()

# %%
# The cost against ``s``, and the solver's progress
# -------------------------------------------------
# The cost bends upwards at 34/40, where the inliers run out. On the right, the default solver
# lowers η in stages. The error of the marginals jumps at each, and falls again.
_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
s_values = np.linspace(0.5, 1, 21)
CostPathDisplay.from_estimator(MultiMarginalPartialOT(), clouds, s_values=s_values, ax=left)
left.axvline(34 / 40, color="0.5", linestyle=":", label="share of inliers")
left.legend()
transport = MultiMarginalPartialOT(s=0.8).fit(clouds)
ConvergenceDisplay.from_estimator(transport, kind="error", ax=right)
plt.show()
