"""
k-means of images
=================

Lloyd's algorithm needs a distance and a mean. Here the distance is the transport cost from
:func:`~skmpot.pairwise_costs`, and the mean is a barycenter of a few atoms. Each round starts a
cluster's atoms where the last one left them, by ``init``.

The images are scikit-learn's zeros, ones, fours and sevens, without their labels.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_rand_score

from skmpot import Measure, PartialBarycenter, pairwise_costs

N_CLUSTERS, N_ATOMS, N_ROUNDS, N_SHOWN = 4, 40, 3, 8
digits = load_digits()
chosen = np.flatnonzero(np.isin(digits.target, [0, 1, 4, 7]))[:160]
images = [Measure.from_grid(image / image.sum()) for image in digits.images[chosen]]

# %%
# Start from images that lie far apart. Then average each cluster, and assign the images anew.

seeds = [images[0]]
while len(seeds) < N_CLUSTERS:
    seeds.append(images[pairwise_costs(images, seeds).min(axis=1).argmax()])
labels, centres = pairwise_costs(images, seeds).argmin(axis=1), [None] * N_CLUSTERS

for _ in range(N_ROUNDS):
    for c in range(N_CLUSTERS):
        members = [images[i] for i in np.flatnonzero(labels == c)]
        centres[c] = PartialBarycenter(n_atoms=N_ATOMS, init=centres[c]).fit(members).support_
    labels = pairwise_costs(images, centres).argmin(axis=1)

# %%
# Each row shows a centre, and the first images of its cluster.

figure, rows = plt.subplots(N_CLUSTERS, 1 + N_SHOWN, figsize=(9, 4.4), layout="constrained")
agreement = adjusted_rand_score(digits.target[chosen], labels)
figure.suptitle(f"adjusted Rand index against the true digits: {agreement:.2f}")
for c, (first, *others) in enumerate(rows):
    first.scatter(*centres[c].T[::-1], s=14, color="tab:blue")
    first.set(xlim=(-0.5, 7.5), ylim=(7.5, -0.5), aspect="equal")
    for ax, image in zip(others, digits.images[chosen[labels == c]], strict=False):
        ax.imshow(image, cmap="gray_r")
plt.setp(rows, xticks=[], yticks=[])
plt.show()
