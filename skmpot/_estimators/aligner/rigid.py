"""One shift for each batch: the search for a start, and the steps from it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from skmpot._arrays import Array

from .matching import BOND, CONTACT, Link, Matcher
from .shifts import rigid_steps

# Lengths here are in reaches: the distance up to which points match.
# Points of a batch in the search, its rounds from each start, and the step at which it stops.
# More points and rounds find better starts, and are slower.
_SEARCH_POINTS, _SEARCH_ROUNDS, _SEARCH_SETTLED = 200, 12, 0.05
# Shifts this close are the same answer, and up to this far, the same but for slow convergence.
_SAME, _NEAR = 0.25, 3.0
# The starts are compared on the batches whose share without any partner differs by this much.
# Centring moves populations onto each other more readily, so it must leave only this part of it.
_DIFFERENT, _CLEARLY_LESS = 0.05, 0.7
# Where the other start hardly moved, centring may part only this share of a batch from partners.
_MAY_LOSE = 0.06
# Steps that keep their direction are lengthened by up to this factor. More may leap too far.
_MAX_STRIDE = 8.0


def rigid_rounds(
    matcher: Matcher, shifts: Array, reference: int | None
) -> Iterator[tuple[Array, float]]:
    """Match and move, without end. Yields the shifts, and how far they may be from settling."""
    stride, last = 1.0, np.zeros_like(shifts)
    while True:
        points = matcher.shifted(shifts)
        links = matcher.match(points, bridge=True)
        steps = rigid_steps(matcher.samples, links, points, reference)
        # A step is shorter than a match, which in few dimensions is short itself. The part of the
        # last step that is still left says how much farther to go.
        left = np.vdot(steps, last) / np.vdot(last, last) if last.any() else 0.0
        stride = float(np.clip(stride / max(1 - left, 0.5), 1, _MAX_STRIDE))
        shifts, last = shifts + stride * steps, steps
        yield shifts, stride * np.linalg.norm(steps, axis=1).max() / matcher.reach


def search(matcher: Matcher, reference: int | None) -> tuple[Array, list[Link]]:
    """Rough shifts, and the links at them. One start leaves the batches be; one centres them."""
    coarse = replace(matcher, samples=[s.thinned(_SEARCH_POINTS) for s in matcher.samples])
    centres = np.array([sample.centre for sample in matcher.samples])
    says = [sample.say for sample in matcher.samples]
    middle = np.average(centres, 0, says) if reference is None else centres[reference]
    near = _descend(coarse, np.zeros_like(centres), reference)
    centred = _descend(coarse, middle - centres, reference)
    distance = np.linalg.norm(centred - near, axis=1).max() / matcher.reach
    near_links = matcher.match(matcher.shifted(near))
    if distance < _SAME:
        return near, near_links
    links = matcher.match(matcher.shifted(centred))
    has_stayed = np.linalg.norm(near, axis=1).max() / matcher.reach < distance / 2
    if _is_better(matcher, links, near_links, distance, has_stayed):
        return centred, links
    return near, near_links


def _is_better(
    matcher: Matcher, centred: list[Link], near: list[Link], distance: float, has_stayed: bool
) -> bool:
    """Whether the centred start has done better than the one that left the batches be."""
    has, near_has = _partnered(matcher, centred), _partnered(matcher, near)
    lost = _shares(matcher, list(map(np.greater, near_has, has)))
    if has_stayed and lost.max() > _MAY_LOSE and matcher.connects(near, CONTACT):
        return False
    if fewer_groups := len(matcher.groups(near, BOND)) - len(matcher.groups(centred, BOND)):
        return fewer_groups > 0
    alone, near_alone = 1 - _shares(matcher, has), 1 - _shares(matcher, near_has)
    differ = np.abs(alone - near_alone) > _DIFFERENT
    if distance < _NEAR and not differ.any():
        return matcher.weakest_overlap(centred) > matcher.weakest_overlap(near)
    return bool(alone[differ].sum() < _CLEARLY_LESS * near_alone[differ].sum())


def _descend(matcher: Matcher, shifts: Array, reference: int | None) -> Array:
    rounds = rigid_rounds(matcher, shifts, reference)
    for shifts, change in islice(rounds, _SEARCH_ROUNDS):
        if change < _SEARCH_SETTLED:
            return shifts
    return shifts


def _partnered(matcher: Matcher, links: list[Link]) -> list[Array]:
    """The points of each batch that have one of any other within the price."""
    masks = [np.zeros(len(sample.weights), bool) for sample in matcher.samples]
    for link in links:
        masks[link.a] |= link.reached[0]
        masks[link.b] |= link.reached[1]
    return masks


def _shares(matcher: Matcher, masks: list[Array]) -> Array:
    return np.array([s.weights @ mask for s, mask in zip(matcher.samples, masks, strict=True)])
