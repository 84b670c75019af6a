"""
The two equivalent forms
========================

:func:`skmpot.forms.extend` turns a partial problem into a balanced one, by giving each measure a
dummy point (``*`` below) for the mass that is left out. A tuple's *layer* is its number of dummies.

Here three measures have two points each, so an extended tensor is 3 × 3 × 3. It is drawn as three
slices, one for each point of the first measure, and coloured by layer.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from skmpot import MultiMarginalPartialOT
from skmpot.forms import extend

cost_tensor = np.array([[[1, 6], [5, 4]], [[7, 8], [3, 2]]])
weights, s = [np.array([0.5, 0.5])] * 3, 0.7

COLOURS = ["#f4b6ae", "#bfe3b4", "#b5d0ee", "#f7e7a1"]
layers = (np.indices((3, 3, 3)) == 2).sum(axis=0)
names = ["1", "2", "*"]


def solve(weights, cost_tensor, s=None):
    estimator = MultiMarginalPartialOT(s, cost="precomputed", solver="exact")
    return estimator.fit(weights, cost_tensor=cost_tensor)


def draw(form):
    extended_cost, extended_weights = extend(cost_tensor, weights, s, form)
    balanced = solve(extended_weights, extended_cost)
    plan = balanced.plan_.toarray().round(9)
    print(f"optimum: {balanced.cost_:.2f}, mass in layer 0: {plan[layers == 0].sum():.2f}")

    figure, axes = plt.subplots(2, 3, figsize=(7, 5.2), layout="constrained")
    for row, tensor, what in zip(axes, (extended_cost, plan), ("cost", "plan"), strict=True):
        for i, ax in enumerate(row):
            ax.imshow(layers[i], cmap=ListedColormap(COLOURS), vmin=0, vmax=3)
            for (j, k), value in np.ndenumerate(tensor[i]):
                if value or what == "cost":
                    ax.text(k, j, f"{value:g}", ha="center", va="center", fontsize=12)
            ax.set_xticks(range(3), names)
            ax.set_yticks(range(3), names)
            ax.set_title(f"{what}[{names[i]}, :, :]", fontsize=11)
    patches = [Patch(color=colour, label=f"layer {j}") for j, colour in enumerate(COLOURS)]
    figure.legend(handles=patches, loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle(f"The {form} form: each dummy weighs {extended_weights[0][-1]:.2g}")


print(f"optimum of the partial problem: {solve(weights, cost_tensor, s).cost_:.2f}")

# %%
# The first form
# --------------
# Layer 1 is free, and the later layers cost more and more. The mass left out of two measures pairs
# up with the dummy of the third. This needs total masses that are close to each other.
draw("first")

# %%
# The second form
# ---------------
# Layer 2 is free, and layer 1 is costly. The mass left out of each measure goes off alone, with the
# dummies of all the others. This works for any masses. Layer 0 holds the same plan as before.
draw("second")
plt.show()
