"""
Paper, experiment 3: the convergence of Algorithm 1
===================================================

``solver="approx_mpot"`` on three measures of 10 points at ``s=0.8``, against the exact optimum. A
small η takes more iterations, and a large η stops further from the optimum.

**Compared with the paper.** The conclusion is the same. The paper does not give its costs; these
are uniform in [0, 1). Each point on a curve here is the cost of a plan that was rounded, cropped
and repaired to mass ``s``. So no curve can pass below the optimum, as the cost of a plan that is
only cropped can.
"""

import matplotlib.pyplot as plt

from skmpot import MultiMarginalPartialOT
from skmpot.datasets import make_uniform_costs
from skmpot.plotting import ConvergenceDisplay

weights, cost_tensor = make_uniform_costs(n_measures=3, n_points=10, random_state=0)


def solve(**params):
    estimator = MultiMarginalPartialOT(s=0.8, cost="precomputed", **params)
    return estimator.fit(weights, cost_tensor=cost_tensor)


optimum = solve(solver="exact").cost_
runs = {eta: solve(solver="approx_mpot", eta=eta, max_iter=100_000) for eta in (1, 0.1, 0.01)}

_, ax = plt.subplots(figsize=(7, 4.2), layout="constrained")
for eta, run in runs.items():
    ConvergenceDisplay.from_estimator(run, kind="cost", name=f"η = {eta}", ax=ax)
    print(f"η = {eta:<4}: cost {run.cost_:.4f} after {run.n_iter_} iterations")
print(f"optimum : cost {optimum:.4f}")
ax.axhline(optimum, color="black", linestyle="--", label="exact optimum")
ax.set(xscale="log", yscale="log", xlabel="iteration")
ax.legend()
plt.show()
