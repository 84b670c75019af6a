"""
The average of all the threes
=============================

An image is a cloud of pixels, weighted by their ink. With a free support, the barycenter of
scikit-learn's 183 threes is a cloud too, and not bound to their 8 × 8 grid. Its time grows in
proportion to the number of images.

By default it has as many atoms as lower the cost. With ``n_atoms`` it has few, of equal mass.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_digits

from skmpot import Measure, PartialBarycenter

digits = load_digits()
images = digits.images[digits.target == 3]
threes = [Measure.from_grid(image / image.sum()) for image in images]

averages = {
    "barycenter": PartialBarycenter(gap_rtol=0.1).fit(threes),
    "n_atoms=40": PartialBarycenter(n_atoms=40).fit(threes),
}

_, (first, *others) = plt.subplots(1, 3, figsize=(9, 3.5), layout="constrained")
first.imshow(images.mean(axis=0), cmap="gray_r")
first.set(title="mean of the pixels", xticks=[], yticks=[])
for ax, (name, average) in zip(others, averages.items(), strict=True):
    rows, columns = average.support_.T
    ax.scatter(columns, rows, s=6000 * average.weights_, color="black", linewidths=0)
    ax.set(xlim=first.get_xlim(), ylim=first.get_ylim(), aspect="equal", xticks=[], yticks=[])
    ax.set_title(f"{name}: cost {average.cost_:.3f}")
plt.show()
