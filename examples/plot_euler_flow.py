"""
A generalised Euler flow
========================

An incompressible fluid fills the interval [0, 1], and must end up mirrored. Each path pays for its
kinetic energy, and the density must be uniform at every time. That is Brenier's relaxation of the
Euler equations: a multimarginal problem with a measure for each time, whose pair terms form a
cycle. See Benamou, Carlier, Cuturi, Nenna and Peyré (2015), "Iterative Bregman projections for
regularized transportation problems".
"""

# %%
# Each step costs its squared length. One more term ties the end of a path to its start.
import matplotlib.pyplot as plt
import numpy as np

from skmpot import MultiMarginalPartialOT

n_times, n_points = 8, 50
x = (np.arange(n_points) + 0.5) / n_points
terms = {(t, t + 1): np.square(x[:, None] - x) for t in range(n_times - 1)}
terms[0, n_times - 1] = 20 * np.square(1 - x[:, None] - x)
uniform = [np.full(n_points, 1 / n_points)] * n_times

flow = MultiMarginalPartialOT(cost="precomputed", eta=0.001).fit(uniform, cost_tensor=terms)

# %%
# The plan has 50⁸ entries, and is stored as eight matrices. Each panel shows where the mass from
# each start has gone. It is not a map: particles split, pass through each other, and meet again.
_, axes = plt.subplots(2, 4, figsize=(10, 5.4), sharex=True, sharey=True, layout="constrained")
for t, ax in enumerate(axes.flat):
    joint = flow.plan_.pair(t, 0) if t else np.diag(uniform[0])
    ax.imshow(np.sqrt(joint), cmap="Greys", origin="lower", extent=(0, 1, 0, 1))
    ax.set_title(f"time {t} of {n_times - 1}")
plt.setp(axes[-1], xlabel="start")
plt.setp(axes[:, 0], ylabel="position")

# %%
# Paths drawn from the plan, coloured by their start.
paths = x[flow.plan_.sample(120)]
_, ax = plt.subplots(figsize=(7, 4), layout="constrained")
ax.set_prop_cycle(color=plt.get_cmap("viridis")(paths[:, 0]))
ax.plot(paths.T, linewidth=0.8)
ax.set(xlabel="time", ylabel="position")
plt.show()
