"""
A robust average of corrupted images
====================================

An image is a measure: its pixels are the points, and their ink is the weight. Here eight
handwritten threes are shifted at random, and each gets a blot that holds 15% of its ink.

The mean of the pixels is blurred by the shifts and keeps every blot. The ordinary barycenter undoes
the shifts, but must put the blots' ink somewhere. The partial barycenter leaves it out.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from sklearn.datasets import load_digits

from skmpot import Measure, PartialBarycenter

SIZE, BLOT_SHARE = 24, 0.15
rng = np.random.default_rng(0)
pixels = np.indices((SIZE, SIZE)).reshape(2, -1).T

digits = load_digits()
places = [(0, 0), (0, 10), (0, 21), (10, 21), (21, 21), (21, 10), (21, 0), (10, 0)]
clean, corrupted = [], []
for small, (row, column) in zip(digits.images[digits.target == 3], places, strict=False):
    top, left = rng.integers(4, 9, size=2)
    image = np.zeros((SIZE, SIZE))
    image[top : top + 12, left : left + 12] = ndimage.zoom(small, 1.5, order=1)
    blot = np.zeros((SIZE, SIZE))
    blot[row : row + 3, column : column + 3] = 1 / 9
    clean.append(image / image.sum())
    corrupted.append((1 - BLOT_SHARE) * clean[-1] + BLOT_SHARE * blot)


def barycenter(images, s):
    measures = [Measure(pixels, image.ravel()) for image in images]
    fitted = PartialBarycenter(s, support=pixels, eta=0.3, entropy="separate").fit(measures)
    return fitted.weights_.reshape(SIZE, SIZE) / s


averages = {
    "mean of the pixels": np.mean(corrupted, axis=0),
    "barycenter, s = 1": barycenter(corrupted, 1.0),
    "barycenter, s = 0.85": barycenter(corrupted, 1 - BLOT_SHARE),
    "clean images, s = 1": barycenter(clean, 1.0),
}

figure = plt.figure(figsize=(9, 4), layout="constrained")
inputs, outputs = figure.subfigures(2, height_ratios=(1.1, 2))
inputs.suptitle("the corrupted images")
style = {"cmap": "gray_r", "vmin": 0, "vmax": np.max(clean)}
for ax, image in zip(inputs.subplots(1, 8), corrupted, strict=True):
    ax.imshow(image, **style)
    ax.set(xticks=[], yticks=[])
for ax, (title, image) in zip(outputs.subplots(1, 4), averages.items(), strict=True):
    ax.imshow(image, **style)
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
