"""Match three classes of handwritten digits, and leave out the strays that were mixed in."""

import numpy as np
from sklearn.datasets import load_digits

from skmpot import MultiMarginalPartialOT

CLASSES, N_IMAGES, N_STRAYS = (0, 3, 6), 135, 15

images, digits = load_digits(return_X_y=True)
rng = np.random.default_rng(0)
others = rng.permutation(images[~np.isin(digits, CLASSES)])
strays = others[: len(CLASSES) * N_STRAYS].reshape(len(CLASSES), N_STRAYS, -1)
measures = [np.vstack([images[digits == c][:N_IMAGES], strays[k]]) for k, c in enumerate(CLASSES)]

# Without centring, a stray would be no further from the other classes than its own class is.
measures = [points - points.mean(axis=0) for points in measures]

# Each measure has mass 1. Moving 0.8 of it lets the solver drop what matches worst.
transport = MultiMarginalPartialOT(s=0.8).fit(measures)

left_out = transport.kept_fraction_.reshape(len(CLASSES), -1) < 0.5
strays_left_out, others_left_out = left_out[:, N_IMAGES:], left_out[:, :N_IMAGES]
print(f"Digits {CLASSES}: {N_IMAGES} images and {N_STRAYS} strays each")
print(f"Cost:        {transport.cost_:.1f}")
print(f"Lower bound: {transport.lower_bound_:.1f} (the optimum lies between the two)")
print(f"Left out:    {strays_left_out.sum()} of {strays_left_out.size} strays")
print(f"             {others_left_out.sum()} of {others_left_out.size} other images")
