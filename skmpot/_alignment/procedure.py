"""The rounds of matching and moving, and the tests that decide which of them run."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice

import numpy as np
from scipy.sparse import csr_array

from skmpot._utils.arrays import Array, ratio

from .gains import Gain, factors_by_price, fit_factors, gains_of, within_local
from .links import BOND, CONTACT, Bar, Link, Linker, groups
from .maps import Field, automatic_count, centring_steps, find_clusters, local_shifts, rigid_steps
from .samples import Sample

# Shifts have settled when they change by less than this part of the distance at which points match.
_SETTLED = 0.02
# A shift can bring any population onto any other. So two batches that did not pass `BOND` as given
# count as sharing a population only if they pass this higher bar once aligned.
_SHARED = Bar(0.25, 0.6)
# Strong local effects keep shared populations farther apart than the automatic price. A second
# attempt multiplies it by this. That also joins more of what differs, so its bar is higher.
_MARKUP, _SHARED_AFTER_MARKUP = 2.5, Bar(0.55, np.inf)
# Trial shifts show a batch effect if they raise the weakest overlap by `_RISE / sqrt(points)`, and
# to above `_RISEN`. Less follows chance; more misses the offsets of small batches.
_RISE, _RISEN = 1.2, 0.45

# The evidence of `fit_factors` that calls for a gain. Matched rows need more, since wrong matches
# also make the deviations differ.
_GAIN_OF_ALL, _GAIN_OF_MATCHED = 1.2, 3.0
# The most estimates from matched rows, each of which takes another fit.
_GAIN_ROUNDS = 4
# Batches of the same populations match this share of their mass at so many times the price.
_ALIKE, _ALIKE_MARKUP = 0.8, 1.5
# Under this overlap, a gain common to all features is tried if it exceeds this factor, and kept if
# it multiplies the overlap by as much. Shifts alone can match one population of three or four.
_POOR_OVERLAP, _LARGE_GAIN = 1 / 3, 1.5


@dataclass(frozen=True)
class Options:
    """The parameters as they were at the fit. ``None`` is automatic."""

    max_cost: float | None
    n_clusters: int | None
    max_iter: int
    scale: bool | None = False
    few_pairs: bool = False  # as each row is matched once for every column of labels


@dataclass(frozen=True)
class Run:
    """What stays the same through all attempts at one alignment."""

    options: Options
    tick: Callable[[], object] = lambda: None  # called after each round
    room: float = 1.0  # `Linker.room` in the rounds of local shifts


@dataclass(frozen=True)
class Alignment:
    linker: Linker  # whose samples have had their gains undone
    fields: list[Field]
    points: list[Array]  # the samples, aligned
    links: list[Link]  # between those
    groups: list[Array]  # batches of different groups share nothing, and were not aligned
    n_iter: int
    converged: bool

    @property
    def overlap(self) -> float:
        return float(np.mean([link.plan.mass for link in self.links]))


def align(linker: Linker, reference: int | None, run: Run) -> Alignment:
    """A map for each of the linker's samples: shifts, and again after any gain is undone."""
    best, samples = _align_by_shifts(linker, reference, run), linker.samples
    if run.options.scale is False or not best.links:
        return best

    def undone(gains: list[Gain]) -> Linker:
        return replace(linker, samples=list(map(Gain.applied, gains, samples)))

    def scaled(factors: Array) -> Alignment:
        gains = gains_of(samples, factors)
        result = _align_by_shifts(undone(gains), reference, run)
        fields = [replace(f, gain=gain) for f, gain in zip(result.fields, gains, strict=True)]
        return replace(result, fields=fields)

    # If the batches hold the same populations, all their rows tell the gains, however large.
    # If not, the distances between neighbours still tell a large gain that all features share.
    factors = None
    guess, evidence = fit_factors(samples, best.links, reference, matched=False)
    if is_shown := run.options.scale or evidence > _GAIN_OF_ALL:
        guess = within_local(samples, guess, reference)
    if is_shown and _are_alike(best, gains_of(samples, guess)):
        best, factors = scaled(guess), guess
    elif (
        linker.weakest_overlap(best.links) < _POOR_OVERLAP
        and (guess := factors_by_price(samples, reference)).max() > _LARGE_GAIN * guess.min()
    ):
        _, links = search(undone(gains_of(samples, guess)), reference)
        if np.mean([link.plan.mass for link in links]) > _LARGE_GAIN * best.overlap:
            best, factors = scaled(guess), guess
    # The matched rows tell the rest. Matching pairs similar rows, which biases the factors towards
    # 1, so the estimate is repeated.
    for _ in range(_GAIN_ROUNDS):
        step, evidence = fit_factors(best.linker.samples, best.links, reference, matched=True)
        is_due = factors is None and run.options.scale
        if not is_due and evidence < (_GAIN_OF_MATCHED if factors is None else _GAIN_OF_ALL):
            break
        guess = step if factors is None else factors * step
        latest = scaled(guess)
        if latest.overlap < best.overlap and not is_due:
            break
        best, factors = latest, guess
    return best


def _are_alike(alignment: Alignment, gains: list[Gain]) -> bool:
    """Whether each two batches match nearly whole, once they are centred and scaled."""
    scaled = cache(lambda k: gains[k].applied(alignment.linker.samples[k]))
    for link in sorted(alignment.links, key=lambda link: link.plan.mass):
        two = [scaled(link.a), scaled(link.b)]
        linker = Linker(two, [(0, 1)], None, 1, _ALIKE_MARKUP)
        if linker.match([s.points - s.moments.mean for s in two])[0].plan.mass < _ALIKE:
            return False
    return True


def _align_by_shifts(linker: Linker, reference: int | None, run: Run) -> Alignment:
    given = linker.match([sample.points for sample in linker.samples])
    result = _attempt(linker, given, reference, run, 1.0, _SHARED)
    if len(result.groups) > 1 and linker.price is None:
        second = _attempt(linker, given, reference, run, _MARKUP, _SHARED_AFTER_MARKUP)
        result = min(result, second, key=lambda attempt: len(attempt.groups))
    if len(result.groups) > 1:
        return _align_groups(linker, result.groups, reference, run)
    return result


def _aligned_points(linker: Linker, fields: Sequence[Field]) -> list[Array]:
    return [s.points + f.at(s.rows) for s, f in zip(linker.samples, fields, strict=True)]


def _attempt(
    linker: Linker,
    given: list[Link],
    reference: int | None,
    run: Run,
    markup: float,
    bar: Bar,
) -> Alignment:
    """Align all batches at prices times ``markup``, and group them at the plain prices."""
    fields = [Field.rigid(np.zeros(sample.points.shape[1])) for sample in linker.samples]
    n_iter, converged = 0, True
    if given:
        working = linker if markup == 1 else replace(linker, markup=markup)
        for latest, settled in _rounds(working, given, reference, run):
            converged = settled and n_iter < run.options.max_iter
            if n_iter == run.options.max_iter:
                break
            fields, n_iter = latest, n_iter + 1
            run.tick()
    points = _aligned_points(linker, fields)
    if n_iter:
        means = [
            s.moments.mean + np.average(own - s.points, axis=0, weights=s.core)
            for s, own in zip(linker.samples, points, strict=True)
        ]
        steps = centring_steps(linker.samples, working.last_links(), np.array(means), reference)
        fields = [replace(f, shifts=f.shifts + t) for f, t in zip(fields, steps, strict=True)]
        points = list(map(np.add, points, steps))
    links = linker.match(points) if n_iter else given
    sharing = [
        (link.a, link.b)
        for link, start in zip(links, given, strict=True)
        if start.passes(BOND) or link.passes(bar)
    ]
    return Alignment(
        linker, fields, points, links, groups(len(fields), sharing), max(n_iter, 1), converged
    )


def _align_groups(linker: Linker, found: list[Array], reference: int | None, run: Run) -> Alignment:
    """Each group on its own, from where its batches were given."""
    by_batch: dict[int, Field] = {}
    final, parts = [], []
    for group in found:
        members = group.tolist()
        own_reference = members.index(reference) if reference in members else None
        own = Linker.of([linker.samples[k] for k in members], linker.price, linker.n_jobs)
        parts.append(_align_by_shifts(own, own_reference, run))
        by_batch.update(zip(members, parts[-1].fields, strict=True))
        final += [group[inner] for inner in parts[-1].groups]
    fields = [by_batch[k] for k in sorted(by_batch)]
    n_iter, converged = max(p.n_iter for p in parts), all(p.converged for p in parts)
    points = _aligned_points(linker, fields)
    return Alignment(linker, fields, points, linker.match(points), final, n_iter, converged)


def _rounds(
    linker: Linker, given: list[Link], reference: int | None, run: Run
) -> Iterator[tuple[list[Field], bool]]:
    """The maps after each round, and whether they have settled."""
    start, links = search(linker, reference)
    count = run.options.n_clusters or automatic_count(linker.samples)
    if not _has_effect(linker, given, links, count):
        return
    for shifts, change in rigid_rounds(linker, start, reference):
        yield list(map(Field.rigid, shifts)), change < _SETTLED
        if change < _SETTLED:
            break
    if count > 1:
        if run.room != 1:
            linker = replace(linker, room=run.room)
            linker.match(linker.shifted(shifts))
        yield from _local_rounds(linker, shifts, reference, count)


def _has_effect(linker: Linker, given: list[Link], shifted: list[Link], count: int) -> bool:
    """Whether the batches differ by more than chance and their shares of the populations."""
    before, after = linker.weakest_overlap(given), linker.weakest_overlap(shifted)
    fewest = min(sample.size for sample in linker.samples)
    rises = after - before > _RISE / fewest**0.5
    points = [sample.points for sample in linker.samples]
    return (
        not linker.connects(given, CONTACT)
        or (rises and after > _RISEN)
        or shows_effect(given, points, None, wary=True)
        or _means_differ(linker.samples, given)
        or shows_effect(given, points, find_clusters(linker.samples, points, count)[2], wary=True)
    )


def _local_rounds(
    linker: Linker, shifts: Array, reference: int | None, count: int
) -> Iterator[tuple[list[Field], bool]]:
    samples, points = linker.samples, linker.shifted(shifts)
    centres, width, shares = find_clusters(samples, points, count)
    links = linker.last_links(bridge=True)
    if not shows_effect(links, points, shares, wary=False):
        return
    sizes = [sample.size for sample in samples]
    while True:
        shifts = shifts + rigid_steps(samples, links, linker.shifted(shifts), reference)
        local = local_shifts(samples, links, linker.shifted(shifts), shares, reference)
        fields = [Field(centres - own, own, width).unfolded() for own in local + shifts[:, None]]
        moves = np.empty(len(samples))
        for k, (sample, field) in enumerate(zip(samples, fields, strict=True)):
            shares[k] = field.memberships(sample.rows)
            before, points[k] = points[k], sample.points + shares[k] @ field.shifts
            moves[k] = sample.weights @ np.linalg.norm(points[k] - before, axis=1)
        settled = bool(np.average(moves, weights=sizes) < _SETTLED * linker.reach)
        yield fields, settled
        if settled:
            return
        links = linker.match(points, bridge=True)


# Lengths here are in reaches: the distance up to which points match.
# Points of a batch in the search, its rounds from each start, and the step at which it stops.
# More points and rounds find better starts, and are slower.
_SEARCH_POINTS, _SEARCH_ROUNDS, _SEARCH_SETTLED = 200, 12, 0.05
# Shifts this close are the same answer.
_SAME = 0.25
# The starts are judged by the share of each batch that has a partner. So small a share is noise.
_SLIVER = 0.05
# Centring moves different populations onto each other more readily than the other start. So it
# wins only if the mass that it leaves without a partner is under this part of the other's.
_CLEARLY_LESS = 0.7
# Steps that keep their direction are lengthened by up to this factor. More may leap too far.
_MAX_STRIDE = 8.0


def rigid_rounds(
    linker: Linker, shifts: Array, reference: int | None
) -> Iterator[tuple[Array, float]]:
    """Match and move, without end. Yields the shifts, and how far they may be from settling."""
    stride, last = 1.0, np.zeros_like(shifts)
    while True:
        points = linker.shifted(shifts)
        links = linker.match(points, bridge=True)
        steps = rigid_steps(linker.samples, links, points, reference)
        # No step exceeds the reach, which is short in few dimensions. If each step is `left` times
        # the last, the whole way is 1 / (1 - left) steps; the stride at most doubles towards that.
        left = np.vdot(steps, last) / np.vdot(last, last) if last.any() else 0.0
        stride = float(np.clip(stride / max(1 - left, 0.5), 1, _MAX_STRIDE))
        shifts, last = shifts + stride * steps, steps
        yield shifts, stride * np.linalg.norm(steps, axis=1).max() / linker.reach


def search(linker: Linker, reference: int | None) -> tuple[Array, list[Link]]:
    """Rough shifts, and the links at them. One start leaves the batches be; one centres them."""
    coarse = replace(linker, samples=[s.thinned(_SEARCH_POINTS) for s in linker.samples])
    centres = np.array([sample.moments.mean for sample in linker.samples])
    says = [sample.say for sample in linker.samples]
    middle = np.average(centres, 0, says) if reference is None else centres[reference]
    near = _descend(coarse, np.zeros_like(centres), reference)
    near_links = linker.match(linker.shifted(near))
    if _shares(linker, _partnered(linker, near_links)).min() > 1 - _SLIVER:
        return near, near_links  # no start can do clearly better
    centred = middle - centres
    if np.linalg.norm(centred - near, axis=1).max() > _SAME * linker.reach:
        centred = _descend(coarse, centred, reference)
    distance = np.linalg.norm(centred - near, axis=1).max() / linker.reach
    if distance < _SAME:
        return near, near_links
    links = linker.match(linker.shifted(centred))
    has_stayed = np.linalg.norm(near, axis=1).max() / linker.reach < distance / 2
    if _is_better(linker, links, near_links, has_stayed):
        return centred, links
    return near, near_links


def _is_better(linker: Linker, centred: list[Link], near: list[Link], has_stayed: bool) -> bool:
    """Whether the centred start has done better than the one that left the batches be."""
    has, near_has = _partnered(linker, centred), _partnered(linker, near)
    lost = _shares(linker, list(map(np.greater, near_has, has)))
    if has_stayed and lost.max() > _SLIVER and linker.connects(near, CONTACT):
        return False
    if fewer_groups := len(linker.groups(near, BOND)) - len(linker.groups(centred, BOND)):
        return fewer_groups > 0
    alone, near_alone = 1 - _shares(linker, has), 1 - _shares(linker, near_has)
    differ = np.abs(alone - near_alone) > _SLIVER
    return bool(alone[differ].sum() < _CLEARLY_LESS * near_alone[differ].sum())


def _descend(linker: Linker, shifts: Array, reference: int | None) -> Array:
    rounds = rigid_rounds(linker, shifts, reference)
    for shifts, change in islice(rounds, _SEARCH_ROUNDS):
        if change < _SEARCH_SETTLED:
            return shifts
    return shifts


def _partnered(linker: Linker, links: list[Link]) -> list[Array]:
    """The points of each batch that have one of any other within the price."""
    masks = [np.zeros(len(sample.weights), bool) for sample in linker.samples]
    for link in links:
        masks[link.a] |= link.reached[0]
        masks[link.b] |= link.reached[1]
    return masks


def _shares(linker: Linker, masks: list[Array]) -> Array:
    return np.array([s.weights @ mask for s, mask in zip(linker.samples, masks, strict=True)])


# Standard deviations above chance. Less follows noise; more misses faint effects in small batches.
# The second applies once the batches are known to differ.
_WARY_THRESHOLD, _THRESHOLD = 3.5, 1.5
# Partners are closer than random points of a cluster, so the pulls understate its noise. Without
# any local effect their squared sum is about this many times what random signs give.
_UNDERSTATED = 1.4
# A wary test weighs a match by (1 - cost / price) to this power. More ignores real effects too.
_WARINESS = 4
# Matched points that a pair's test reads. Its time is their square.
_TESTED_POINTS = 400


def shows_effect(
    links: list[Link], points: Sequence[Array], memberships: Sequence[Array] | None, *, wary: bool
) -> bool:
    """Whether matched points are pulled the same way: all of them, or those of each cluster.

    Without this test small batches drift: chance matches between neighbouring populations pull
    them a little closer, which makes more such matches.

    ``wary`` listens mostly to close matches. An effect pulls those too, whereas the surplus of
    one population is matched with that of another only just under the price.
    """
    moments = np.array([_agreement(link, points, memberships, wary) for link in links])
    if not wary:
        moments[:, 0] /= _UNDERSTATED
    return _is_beyond_chance(moments, _WARY_THRESHOLD if wary else _THRESHOLD)


def _means_differ(samples: Sequence[Sample], links: list[Link]) -> bool:
    """Whether the means of whole batches differ by more than chance.

    In many dimensions few points match before alignment, so the means are the stronger evidence.
    A pair counts only if its plan moves points by about the gap between the means. Otherwise the
    gap may come from different populations.
    """
    points, moments = [sample.points for sample in samples], []
    for link in links:
        a, b, count = samples[link.a], samples[link.b], link.counts.sum()
        gap = b.moments.mean - a.moments.mean
        misfit = count * gap - link.counts @ link.moves(points)
        if misfit @ misfit < 2 * link.plan.price * count:
            middle = a.moments.mean + gap * a.size / (a.size + b.size)
            a, b = (own.thinned(_TESTED_POINTS // 2) for own in (a, b))
            pulls = [-a.core[:, None] * (a.points - middle), b.core[:, None] * (b.points - middle)]
            moments.append(_under_random_signs(np.vstack(pulls)))
    return bool(moments) and _is_beyond_chance(np.array(moments), _WARY_THRESHOLD)


def _is_beyond_chance(moments: Array, threshold: float) -> bool:
    """Whether the links' summed statistic is ``threshold`` standard deviations above its mean.

    It is a sum of squares, whose cube root is close to normal.
    """
    total, mean, variance = moments.sum(axis=0)
    spread = ratio(np.sqrt(variance), 3 * mean)
    return bool(ratio(np.cbrt(ratio(total, mean)) - 1 + spread**2, spread) > threshold)


def _agreement(
    link: Link, points: Sequence[Array], memberships: Sequence[Array] | None, wary: bool
) -> tuple[float, float, float]:
    """`_under_random_signs` for the pulls on the matched points."""
    plan = link.plan
    if not len(plan.masses):
        return 0.0, 0.0, 0.0
    counts = link.counts
    if wary:
        counts = counts * (1 - plan.costs / plan.price) ** _WARINESS
    # The arcs of one point are not independent, so they are summed on the side of fewer points.
    side, ends = (link.a, plan.rows) if len(plan.f) <= len(plan.g) else (link.b, plan.columns)
    matched, place = np.unique(ends, return_inverse=True)
    some = slice(None, None, 1 + len(matched) // _TESTED_POINTS)
    pulls = (csr_array((counts, (place, np.arange(len(ends))))) @ link.moves(points))[some]
    return _under_random_signs(
        pulls, None if memberships is None else memberships[side][matched[some]]
    )


def _under_random_signs(
    pulls: Array, memberships: Array | None = None
) -> tuple[float, float, float]:
    """The squared sum of the pulls, and its mean and variance if their signs were random."""
    products = pulls @ pulls.T
    if memberships is not None:
        products *= memberships @ memberships.T
    total, mean = products.sum(), products.trace()
    np.fill_diagonal(products, 0)
    return total, mean, 2 * np.vdot(products, products)
