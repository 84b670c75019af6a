"""
Nearest neighbours among corrupted images
=========================================

:func:`~skmpot.pairwise_costs` gives the transport cost between every two measures, which
scikit-learn takes as a precomputed metric. Here each image of a digit gets five specks at random
places, which hold 15% of its ink.

Full transport must move the specks too, so it finds neighbours whose specks lie in similar places.
Partial transport leaves them out, and finds the same digit.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.neighbors import KNeighborsClassifier

from skmpot import Measure, pairwise_costs

SIZE, N_SPECKS, SPECK_SHARE = 24, 5, 0.15
N_TRAIN, N_TEST, N_SHOWN = 200, 80, 10
rng = np.random.default_rng(0)
pixels = np.indices((SIZE, SIZE)).reshape(2, -1).T


def corrupt(digit):
    image = np.pad((1 - SPECK_SHARE) * digit / digit.sum(), (SIZE - 8) // 2)
    image.flat[rng.choice(image.size, N_SPECKS, replace=False)] += SPECK_SHARE / N_SPECKS
    return image


digits = load_digits()
chosen = rng.permutation(len(digits.target))[: N_TRAIN + N_TEST]
images, labels = [corrupt(digit) for digit in digits.images[chosen]], digits.target[chosen]
measures = [Measure(pixels, image.ravel()) for image in images]
train, test = measures[:N_TRAIN], measures[N_TRAIN:]

shown = {"a corrupted test image": N_TRAIN + np.arange(N_SHOWN)}
for name, s in [("full transport", 1.0), ("partial transport", 1 - SPECK_SHARE)]:
    classifier = KNeighborsClassifier(1, metric="precomputed")
    classifier.fit(pairwise_costs(train, s=s, n_jobs=2), labels[:N_TRAIN])
    costs = pairwise_costs(test, train, s=s, n_jobs=2)
    accuracy = classifier.score(costs, labels[N_TRAIN:])
    title = f"its nearest neighbour under {name}, s = {s:g}: accuracy {accuracy:.0%}"
    shown[title] = costs[:N_SHOWN].argmin(axis=1)

figure = plt.figure(figsize=(9, 4.4), layout="constrained")
for panel, (title, indices) in zip(figure.subfigures(3), shown.items(), strict=True):
    panel.suptitle(title)
    for ax, index, truth in zip(
        panel.subplots(1, N_SHOWN), indices, labels[N_TRAIN:], strict=False
    ):
        ax.imshow(images[index], cmap="gray_r", vmin=0, vmax=0.05)
        ax.set(xticks=[], yticks=[])
        if labels[index] == truth:
            ax.set_xlabel(labels[index])
        else:
            ax.set_xlabel(f"{labels[index]}, wrong", color="tab:red")
plt.show()
