"""
A robust average of large images
================================

Four images of 128 × 128 pixels each show a shape, and a blot that holds a tenth of the ink. One
matrix of costs between two such images has 268 million entries. None is built: the points are
recognised as a grid, and the cost is applied along one axis at a time.

The mean of the pixels overlays the shapes. The barycenter blends them into one, but must put the
blots' ink somewhere. The partial barycenter leaves it out.
"""

import matplotlib.pyplot as plt
import numpy as np

from skmpot import Measure, PartialBarycenter
from skmpot.plotting import BarycenterDisplay

SIDE, BLOT_SHARE = 128, 0.1
rows, columns = np.indices((SIDE, SIDE))


def outline(centre, radius, turn):
    """A star of five rounded points."""
    down, right = rows - centre[0], columns - centre[1]
    reach = radius * (1 + 0.25 * np.cos(5 * (np.arctan2(right, -down) - turn)))
    ink = np.exp(-0.5 * ((np.hypot(down, right) - reach) / 2) ** 2)
    return ink / ink.sum()


def blot(centre):
    ink = np.hypot(rows - centre[0], columns - centre[1]) < 6
    return ink / ink.sum()


shapes = [((52, 54), 26, 0.1), ((54, 76), 32, -0.1), ((76, 72), 24, 0.0), ((74, 52), 30, 0.05)]
blots = [(8, 8), (8, 119), (119, 119), (119, 8)]
images = [
    (1 - BLOT_SHARE) * outline(*shape) + BLOT_SHARE * blot(centre)
    for shape, centre in zip(shapes, blots, strict=True)
]
measures = [Measure.from_grid(image) for image in images]

figure, axes = plt.subplots(
    1, 3, figsize=(11, 3.6), width_ratios=(1, 1, 1.25), layout="constrained"
)
axes[0].imshow(np.mean(images, axis=0), cmap="gray_r")

whole = PartialBarycenter(support=measures[0].points).fit(measures)
axes[1].imshow(whole.weights_.reshape(SIDE, SIDE), cmap="gray_r")

partial = PartialBarycenter(1 - BLOT_SHARE, support=measures[0].points).fit(measures)
BarycenterDisplay.from_estimator(partial, ax=axes[2])

titles = ["mean of the pixels", "barycenter, s = 1", "barycenter, s = 0.9, and the inputs"]
for ax, title in zip(axes, titles, strict=True):
    ax.set(title=title, xticks=[], yticks=[], xlabel="", ylabel="")
plt.show()
