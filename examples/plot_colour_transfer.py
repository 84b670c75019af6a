"""
Colour transfer between two photographs
=======================================

A photograph is a measure in the space of colours, with a point for each of its 273,280 pixels.
Matching two of them, and moving each pixel to the colour of its partners, gives one photograph the
palette of the other. The fit sees every pixel, and its bound holds for all of them.

The full match must use the colours in their exact proportions, so it tears the even sky into green
and orange. The partial match moves only the 60% of pixels that fit best, and each of the others
shifts as the nearest of those does.

The photographs come with scikit-learn. They are by danielbuechele and vultilion, under CC BY 2.0.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_sample_images

from skmpot import MultiMarginalPartialOT

photographs = load_sample_images().images
pixels = [photograph.reshape(-1, 3) / 255 for photograph in photographs]

figure, axes = plt.subplots(2, 3, figsize=(10, 4.9), layout="constrained")
for row, photograph in zip(axes, photographs, strict=True):
    row[0].imshow(photograph)
axes[0, 0].set_title("the photographs")

for column, s in zip(axes.T[1:], (1.0, 0.6), strict=True):
    for k, ax in enumerate(column):
        fitted = MultiMarginalPartialOT(s, reference=1 - k).fit(pixels)
        colours = fitted.transform(pixels[k], sample_measure=k)
        ax.imshow(colours.clip(0, 1).reshape(photographs[k].shape))
    column[0].set_title(f"s = {s:g}, within {fitted.gap_ / fitted.cost_:.1%} of the optimum")

for ax in axes.ravel():
    ax.set_axis_off()
plt.show()
