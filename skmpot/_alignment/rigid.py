"""One shift for each batch: the descent by matching and moving, and the choice of its start.

Lengths are in matching radii: the distance up to which two points match.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from skmpot._utils.arrays import Array

from .links import BONDED, TOUCHING, Link, Linker
from .maps import rigid_steps

# Points of each batch on which the starts are tried. More find better starts, and are slower.
_TRIAL_POINTS = 200
# The most rounds from each start, for the same reason.
_TRIAL_ROUNDS = 12
# A trial stops at a step of this many radii: it only has to find the basin.
_TRIAL_TOLERANCE = 0.05
# Shifts within this many radii are the same answer.
_SAME_SHIFT = 0.25
# Starts are judged by the share of each batch that has a partner. A smaller difference is noise.
_NEGLIGIBLE_SHARE = 0.05
# Centring readily lays different populations on each other. So it wins only if it leaves under
# this part as much mass without a partner as the other start does.
_CLEARLY_LESS = 0.7
# Steps that keep their direction are lengthened by up to this factor. More may leap too far.
_MAX_STRIDE = 8.0


def rigid_rounds(
    linker: Linker, shifts: Array, reference: int | None
) -> Iterator[tuple[Array, float]]:
    """Match and move, without end. Yields the shifts, and the length of the longest step."""
    stride, last = 1.0, np.zeros_like(shifts)
    while True:
        points = linker.shifted(shifts)
        steps = rigid_steps(linker.samples, linker.match(points, connect=True), points, reference)
        # No step exceeds the radius, which is short in few dimensions. If each step is `rate` times
        # the last, the whole way is 1 / (1 - rate) steps; the stride at most doubles towards that.
        rate = np.vdot(steps, last) / np.vdot(last, last) if last.any() else 0.0
        stride = float(np.clip(stride / max(1 - rate, 0.5), 1, _MAX_STRIDE))
        shifts, last = shifts + stride * steps, steps
        yield shifts, stride * _longest(linker, steps)


def initial_shifts(linker: Linker, reference: int | None) -> tuple[Array, list[Link]]:
    """Rough shifts and their links, from the better of two starts: as given, or centred."""
    coarse = replace(linker, samples=[s.thinned(_TRIAL_POINTS) for s in linker.samples])
    means = np.array([sample.moments.mean for sample in linker.samples])
    near = _descend(coarse, np.zeros_like(means), reference)
    near_links = linker.match(linker.shifted(near))
    if _shares(linker, _partnered(linker, near_links)).min() > 1 - _NEGLIGIBLE_SHARE:
        return near, near_links  # no start can do clearly better
    weights = [sample.batch_weight for sample in linker.samples]
    centred = (np.average(means, 0, weights) if reference is None else means[reference]) - means
    if _longest(linker, centred - near) > _SAME_SHIFT:
        centred = _descend(coarse, centred, reference)
    if (distance := _longest(linker, centred - near)) < _SAME_SHIFT:
        return near, near_links
    links = linker.match(linker.shifted(centred))
    if _centring_wins(linker, links, near_links, has_stayed=_longest(linker, near) < distance / 2):
        return centred, links
    return near, near_links


def _centring_wins(linker: Linker, centred: list[Link], near: list[Link], has_stayed: bool) -> bool:
    """Whether the start with equal means has done better than the one from the given places."""
    partnered, near_partnered = _partnered(linker, centred), _partnered(linker, near)
    lost = _shares(linker, list(map(np.greater, near_partnered, partnered)))
    if has_stayed and lost.max() > _NEGLIGIBLE_SHARE and linker.connects(near, TOUCHING):
        return False  # it would part rows that were together as given
    if fewer_groups := len(linker.groups(near, BONDED)) - len(linker.groups(centred, BONDED)):
        return fewer_groups > 0
    alone, near_alone = 1 - _shares(linker, partnered), 1 - _shares(linker, near_partnered)
    differ = np.abs(alone - near_alone) > _NEGLIGIBLE_SHARE
    return bool(alone[differ].sum() < _CLEARLY_LESS * near_alone[differ].sum())


def _descend(linker: Linker, shifts: Array, reference: int | None) -> Array:
    rounds = rigid_rounds(linker, shifts, reference)
    for shifts, change in islice(rounds, _TRIAL_ROUNDS):
        if change < _TRIAL_TOLERANCE:
            return shifts
    return shifts


def _longest(linker: Linker, shifts: Array) -> float:
    return float(np.linalg.norm(shifts, axis=1).max()) / linker.radius


def _partnered(linker: Linker, links: list[Link]) -> list[Array]:
    """Which points of each batch lie within the price of a point of any other batch."""
    masks = [np.zeros(len(sample.weights), bool) for sample in linker.samples]
    for link in links:
        masks[link.a] |= link.covered[0]
        masks[link.b] |= link.covered[1]
    return masks


def _shares(linker: Linker, masks: list[Array]) -> Array:
    return np.array([s.weights @ mask for s, mask in zip(linker.samples, masks, strict=True)])
