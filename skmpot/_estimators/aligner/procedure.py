"""The whole method: rigid shifts, then local ones, each only where the plans call for them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from skmpot._arrays import Array

from . import clusters
from .evidence import shows_effect
from .field import Field
from .matching import BOND, CONTACT, Bar, Link, Matcher
from .pairing import groups
from .rigid import rigid_rounds, search
from .shifts import local_shifts, rigid_steps

# Shifts have settled when they change by less than this part of the distance at which points match.
_SETTLED = 0.02
# A shift makes some population of any batch fit some of any other. So two batches that had no bond
# as given count as sharing something only if they end above this bar.
_SHARED = Bar(0.3, 0.6)
# Strong local effects keep shared populations farther apart than the automatic price. A second
# attempt multiplies it by this. That also joins more of what differs, so its bar is higher.
_MARKUP, _SHARED_AFTER_MARKUP = 2.5, Bar(0.55, np.inf)
# Shifts that no pull called for must raise the weakest overlap by this part of itself, or by so
# many times 1 / sqrt(points). Less follows chance; more misses the offsets of small batches.
_GAIN, _GAIN_OVER_CHANCE = 0.4, 1.2
# They must also bring it to this; or, as a few points can fill only so much, to this a point.
_GAINED, _GAINED_PER_POINT = 0.45, 0.022


@dataclass(frozen=True)
class Settings:
    n_clusters: int | None
    max_iter: int
    tick: Callable[[], object]  # called after each round
    room: float = 1.0  # the matcher's, for local shifts


@dataclass(frozen=True)
class Alignment:
    fields: list[Field]
    links: list[Link]  # between the aligned samples
    groups: list[Array]  # batches of different groups share nothing, and were not aligned
    n_iter: int
    converged: bool


def align(matcher: Matcher, reference: int | None, settings: Settings) -> Alignment:
    """A map for each of the matcher's samples."""
    given = matcher.match([sample.points for sample in matcher.samples])
    result = _attempt(matcher, given, reference, settings, 1.0, _SHARED)
    if len(result.groups) > 1 and matcher.price is None:
        second = _attempt(matcher, given, reference, settings, _MARKUP, _SHARED_AFTER_MARKUP)
        result = min(result, second, key=lambda attempt: len(attempt.groups))
    if len(result.groups) > 1:
        return _align_groups(matcher, result.groups, reference, settings)
    return result


def aligned_points(matcher: Matcher, fields: Sequence[Field]) -> list[Array]:
    return [s.points + f.at(s.points) for s, f in zip(matcher.samples, fields, strict=True)]


def _attempt(
    matcher: Matcher,
    given: list[Link],
    reference: int | None,
    settings: Settings,
    markup: float,
    bar: Bar,
) -> Alignment:
    """Align all batches, and see at their own prices which of them that has connected."""
    fields = [Field.rigid(np.zeros(sample.points.shape[1])) for sample in matcher.samples]
    n_iter, converged = 0, True
    if given:
        working = matcher if markup == 1 else replace(matcher, markup=markup)
        for latest, settled in _rounds(working, given, reference, settings):
            converged = settled and n_iter < settings.max_iter
            if n_iter == settings.max_iter:
                break
            fields, n_iter = latest, n_iter + 1
            settings.tick()
    links = matcher.match(aligned_points(matcher, fields)) if n_iter else given
    sharing = [
        (link.a, link.b)
        for link, start in zip(links, given, strict=True)
        if start.passes(BOND) or link.passes(bar)
    ]
    return Alignment(fields, links, groups(len(fields), sharing), max(n_iter, 1), converged)


def _align_groups(
    matcher: Matcher, found: list[Array], reference: int | None, settings: Settings
) -> Alignment:
    """Each group on its own, from where its batches were given."""
    by_batch: dict[int, Field] = {}
    final, parts = [], []
    for group in found:
        members = group.tolist()
        own_reference = members.index(reference) if reference in members else None
        own = Matcher.of([matcher.samples[k] for k in members], matcher.price, matcher.n_jobs)
        parts.append(align(own, own_reference, settings))
        by_batch.update(zip(members, parts[-1].fields, strict=True))
        final += [group[inner] for inner in parts[-1].groups]
    fields = [by_batch[k] for k in sorted(by_batch)]
    n_iter, converged = max(p.n_iter for p in parts), all(p.converged for p in parts)
    return Alignment(
        fields, matcher.match(aligned_points(matcher, fields)), final, n_iter, converged
    )


def _rounds(
    matcher: Matcher, given: list[Link], reference: int | None, settings: Settings
) -> Iterator[tuple[list[Field], bool]]:
    """The maps after each round, and whether they have settled."""
    start, links = search(matcher, reference)
    count = settings.n_clusters or clusters.automatic_count(matcher.samples)
    if not _has_effect(matcher, given, links, count):
        return
    for shifts, change in rigid_rounds(matcher, start, reference):
        yield list(map(Field.rigid, shifts)), change < _SETTLED
        if change < _SETTLED:
            break
    if count > 1:
        roomy = matcher if settings.room == 1 else replace(matcher, room=settings.room)
        yield from _local_rounds(roomy, shifts, reference, count)


def _has_effect(matcher: Matcher, given: list[Link], shifted: list[Link], count: int) -> bool:
    """Whether the batches differ by more than chance and their shares of the populations."""
    before, after = matcher.weakest_overlap(given), matcher.weakest_overlap(shifted)
    fewest = min(sample.size for sample in matcher.samples)
    gains = after - before > min(_GAIN * before, _GAIN_OVER_CHANCE / fewest**0.5)
    points = [sample.points for sample in matcher.samples]
    return (
        not matcher.connects(given, CONTACT)
        or (gains and after > min(_GAINED, _GAINED_PER_POINT * fewest))
        or shows_effect(given, points, None, wary=True)
        or shows_effect(given, points, clusters.find(matcher.samples, points, count)[2], wary=True)
    )


def _local_rounds(
    matcher: Matcher, shifts: Array, reference: int | None, count: int
) -> Iterator[tuple[list[Field], bool]]:
    samples, points = matcher.samples, matcher.shifted(shifts)
    centres, width, shares = clusters.find(samples, points, count)
    links = matcher.match(points, bridge=True)
    if not shows_effect(links, points, shares, wary=False):
        return
    sizes = [sample.size for sample in samples]
    while True:
        shifts = shifts + rigid_steps(samples, links, matcher.shifted(shifts), reference)
        local = local_shifts(samples, links, matcher.shifted(shifts), shares, reference)
        fields = [Field(centres - own, own, width).unfolded() for own in local + shifts[:, None]]
        moves = np.empty(len(samples))
        for k, (sample, field) in enumerate(zip(samples, fields, strict=True)):
            shares[k] = field.memberships(sample.points)
            before, points[k] = points[k], sample.points + shares[k] @ field.shifts
            moves[k] = sample.weights @ np.linalg.norm(points[k] - before, axis=1)
        settled = bool(np.average(moves, weights=sizes) < _SETTLED * matcher.reach)
        yield fields, settled
        if settled:
            return
        links = matcher.match(points, bridge=True)
