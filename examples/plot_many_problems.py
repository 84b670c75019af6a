"""
Many problems in parallel
=========================

``fit_many`` solves independent problems on joblib's workers. Here it repeats one experiment on 60
random samples, to see how much the cost varies from one sample to the next.
"""

# %%
# The problems come from a generator, and ``return_as="generator"`` yields each fit in turn, so few
# are in memory at a time.
import matplotlib.pyplot as plt
import numpy as np

from skmpot import MultiMarginalPartialOT
from skmpot.datasets import make_contaminated_clouds

costs = {}
for s in (0.8, 0.9, 1.0):
    problems = (make_contaminated_clouds(27, 3, random_state=seed) for seed in range(60))
    fits = MultiMarginalPartialOT(s, n_jobs=2).fit_many(problems, return_as="generator")
    costs[s] = [fit.cost_ / s for fit in fits]

_, ax = plt.subplots(figsize=(7, 4), layout="constrained")
bins = np.histogram_bin_edges(list(costs.values()), 40)
for s, values in costs.items():
    ax.hist(values, bins, alpha=0.6, label=f"s = {s}")
ax.set(xlabel="cost per unit of mass", ylabel="samples", title="Clouds with 10% outliers")
ax.legend()
plt.show()

# %%
# With ``on_error="return"`` a bad problem costs only its own slot, which holds the exception.
good = make_contaminated_clouds(27, 3, random_state=0)
bad = [good[0], good[1], np.full((30, 2), np.nan)]
results = MultiMarginalPartialOT(0.8, n_jobs=2).fit_many([good, bad, good], on_error="return")
for result in results:
    print(result if isinstance(result, Exception) else f"cost {result.cost_:.2f}")
