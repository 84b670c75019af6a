"""The steps of an alignment: even out the shares, shift, undo the gains, and shift again."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from skmpot._utils.arrays import Array

from .gains import Gain, factors_by_price, fit_factors, gains_of, limited_by_neighbours
from .links import BONDED, Link, Linker, OverlapThreshold, groups, mean_overlap
from .maps import Field, automatic_count, centring_steps, find_clusters, local_shifts, rigid_steps
from .populations import balanced
from .rigid import initial_shifts, rigid_rounds
from .rivals import ambiguous_batches
from .significance import has_batch_effect, has_local_effect

# The rounds stop when the rows move by less than this part of the matching radius.
_TOLERANCE = 0.02
# A shift can lay any population on any other. So batches that were not `BONDED` as given count as
# sharing a population only if they pass this higher threshold once aligned.
_SHARED = OverlapThreshold(overlap=0.25, coverage=0.6)
# Strong local effects keep shared populations beyond the automatic price, so a retry multiplies it.
_RETRY_PRICE_FACTOR = 2.5
# The higher price also joins more of what differs, so the retry must show more overlap.
_SHARED_ON_RETRY = OverlapThreshold(overlap=0.55)

# The evidence of `fit_factors`, a ratio of variances, above which a gain is undone.
_GAIN_EVIDENCE = 1.2
# The same if only matched rows show the gain, as wrong matches also make deviations differ.
_GAIN_EVIDENCE_IF_MATCHED = 3.0
# The most estimates of the gains from matched rows. Each costs another alignment.
_MAX_GAIN_ROUNDS = 4
# Under this share of matched mass, the shifts may have matched just one population of several.
_POOR_OVERLAP = 1 / 3
# A gain common to all features is tried above this factor, and must raise the overlap by as much.
_LARGE_GAIN = 1.5
# Batches of the same populations match this share of their mass ...
_ALIKE_OVERLAP = 0.8
# ... at this many times the automatic price, which allows for local effects.
_ALIKE_PRICE_FACTOR = 1.5


@dataclass(frozen=True)
class Options:
    """The parameters as they were at the fit. ``None`` is automatic."""

    max_cost: float | None
    n_clusters: int | None
    max_iter: int
    scale: bool | None = False
    few_pairs: bool = False  # saves time where each of several columns of labels needs a fit


@dataclass(frozen=True)
class Run:
    """What stays the same through all attempts at one alignment."""

    options: Options
    tick: Callable[[], object] = lambda: None  # called after each round
    capacity: float = 1.0  # `Linker.capacity` in the rounds of local shifts


@dataclass(frozen=True)
class Alignment:
    linker: Linker  # whose samples have had their gains undone
    fields: list[Field]  # the map of each batch
    points: list[Array]  # the samples, aligned
    links: list[Link]  # the plans between those points
    groups: list[Array]  # batches of different groups share nothing, and were not aligned
    n_iter: int
    converged: bool
    ambiguous: Sequence[int] = ()  # the batches that another shift would explain about as well


def align(linker: Linker, reference: int | None, run: Run) -> Alignment:
    """A map for each of the linker's samples. The batch at ``reference``, if any, stays."""
    if (samples := balanced(linker.samples)) is None:
        result = _align_with_gains(linker, reference, run)
        return replace(result, ambiguous=ambiguous_batches(result.linker, result.points))
    result = _align_with_gains(replace(linker, samples=samples), reference, run)
    # The overlaps that are reported are those of the batches' real shares.
    pairs = zip(result.linker.samples, linker.samples, strict=True)
    linker = replace(linker, samples=[replace(new, weights=old.weights) for new, old in pairs])
    return replace(result, linker=linker, links=linker.match(result.points))


def _align_with_gains(linker: Linker, reference: int | None, run: Run) -> Alignment:
    best = _align_by_shifts(linker, reference, run)
    if run.options.scale is False or not best.links:
        return best
    factors = _initial_factors(best, reference, run)
    if factors is not None:
        best = _align_scaled(linker, factors, reference, run)
    # Matching pairs similar rows, which biases the factors towards 1, so the estimate is repeated.
    for _ in range(_MAX_GAIN_ROUNDS):
        step, evidence = fit_factors(best.linker.samples, best.links, reference, matched=True)
        is_required = factors is None and run.options.scale
        needed = _GAIN_EVIDENCE_IF_MATCHED if factors is None else _GAIN_EVIDENCE
        if evidence < needed and not is_required:
            break
        factors = step if factors is None else factors * step
        latest = _align_scaled(linker, factors, reference, run)
        if mean_overlap(latest.links) < mean_overlap(best.links) and not is_required:
            break
        best = latest
    return best


def _initial_factors(shifted: Alignment, reference: int | None, run: Run) -> Array | None:
    """Factors that undo a gain too large for the matched rows to show, or None."""
    linker, samples, links = shifted.linker, shifted.linker.samples, shifted.links
    # If the batches hold the same populations, the deviations of all their rows tell the gains.
    factors, evidence = fit_factors(samples, links, reference, matched=False)
    if run.options.scale or evidence > _GAIN_EVIDENCE:
        factors = limited_by_neighbours(samples, factors, reference)
        if _hold_same_populations(shifted, gains_of(samples, factors)):
            return factors
    # If not, the distances between neighbours still tell a large gain that all features share.
    factors = factors_by_price(samples, reference)
    is_large = factors.max() > _LARGE_GAIN * factors.min()
    if is_large and linker.weakest_overlap(links) < _POOR_OVERLAP:
        _, trial = initial_shifts(_scaled(linker, gains_of(samples, factors)), reference)
        if mean_overlap(trial) > _LARGE_GAIN * mean_overlap(links):
            return factors
    return None


def _hold_same_populations(alignment: Alignment, gains: list[Gain]) -> bool:
    """Whether each two batches, centred and scaled, match nearly all of their mass."""
    scaled = cache(lambda k: gains[k].applied(alignment.linker.samples[k]))
    for link in sorted(alignment.links, key=lambda link: link.plan.mass):  # likely failures first
        pair = [scaled(link.a), scaled(link.b)]
        linker = Linker(pair, [(0, 1)], price=None, n_jobs=1, price_factor=_ALIKE_PRICE_FACTOR)
        if linker.match([s.points - s.moments.mean for s in pair])[0].plan.mass < _ALIKE_OVERLAP:
            return False
    return True


def _scaled(linker: Linker, gains: list[Gain]) -> Linker:
    return replace(linker, samples=list(map(Gain.applied, gains, linker.samples)))


def _align_scaled(linker: Linker, factors: Array, reference: int | None, run: Run) -> Alignment:
    gains = gains_of(linker.samples, factors)
    result = _align_by_shifts(_scaled(linker, gains), reference, run)
    fields = [replace(field, gain=gain) for field, gain in zip(result.fields, gains, strict=True)]
    return replace(result, fields=fields)


def _align_by_shifts(linker: Linker, reference: int | None, run: Run) -> Alignment:
    """Align all batches together; failing that, at a higher price; failing that, in groups."""
    given = linker.match([sample.points for sample in linker.samples])
    attempt = partial(_align_together, linker, given, reference, run)
    result = attempt(1.0, _SHARED)
    if len(result.groups) > 1 and linker.price is None:
        retry = attempt(_RETRY_PRICE_FACTOR, _SHARED_ON_RETRY)
        result = min(result, retry, key=lambda alignment: len(alignment.groups))
    if len(result.groups) > 1:
        return _align_groups(linker, result.groups, reference, run)
    return result


def _align_together(
    linker: Linker,
    given: list[Link],
    reference: int | None,
    run: Run,
    price_factor: float,
    shared: OverlapThreshold,
) -> Alignment:
    """Move the batches at ``price_factor`` times the prices, and group them at the plain ones."""
    samples = linker.samples
    moving = linker if price_factor == 1 else replace(linker, price_factor=price_factor)
    fields = [Field.rigid(np.zeros(sample.points.shape[1])) for sample in samples]
    fields, n_iter, converged = _until_stopped(_rounds(moving, given, reference, run), fields, run)
    points, links = _aligned_points(linker, fields), given
    if n_iter:
        steps = centring_steps(samples, moving.last_links(), points, reference)
        fields = [replace(f, shifts=f.shifts + t) for f, t in zip(fields, steps, strict=True)]
        points = list(map(np.add, points, steps))
        links = linker.match(points)
    sharing = [
        (link.a, link.b)
        for link, start in zip(links, given, strict=True)
        if start.passes(BONDED) or link.passes(shared)
    ]
    found = groups(len(samples), sharing)
    return Alignment(linker, fields, points, links, found, max(n_iter, 1), converged)


def _align_groups(linker: Linker, found: list[Array], reference: int | None, run: Run) -> Alignment:
    """Align each group separately, from where its batches were given."""
    by_batch: dict[int, Field] = {}
    final, parts = [], []
    for group in found:
        members = group.tolist()
        group_reference = members.index(reference) if reference in members else None
        group_linker = Linker.of([linker.samples[k] for k in members], linker.price, linker.n_jobs)
        parts.append(_align_by_shifts(group_linker, group_reference, run))
        by_batch.update(zip(members, parts[-1].fields, strict=True))
        final += [group[inner] for inner in parts[-1].groups]
    fields = [by_batch[k] for k in sorted(by_batch)]
    n_iter, converged = max(p.n_iter for p in parts), all(p.converged for p in parts)
    points = _aligned_points(linker, fields)
    return Alignment(linker, fields, points, linker.match(points), final, n_iter, converged)


def _aligned_points(linker: Linker, fields: Sequence[Field]) -> list[Array]:
    return [s.points + f.at(s.rows) for s, f in zip(linker.samples, fields, strict=True)]


# The maps after each round, and how far the rows moved in it, in matching radii.
Rounds = Iterator[tuple[list[Field], float]]


def _until_stopped(rounds: Rounds, fields: list[Field], run: Run) -> tuple[list[Field], int, bool]:
    """The budget: ``max_iter`` rounds in all. Returns the maps, the count, and if they settled."""
    n_iter = 0
    for latest, _ in rounds:
        if n_iter == run.options.max_iter:
            return fields, n_iter, False
        fields, n_iter = latest, n_iter + 1
        run.tick()
    return fields, n_iter, True


def _until_settled(rounds: Rounds) -> Rounds:
    """The end of a stage: its first round that moves the rows by less than the tolerance."""
    for fields, change in rounds:
        yield fields, change
        if change < _TOLERANCE:
            return


def _rounds(linker: Linker, given: list[Link], reference: int | None, run: Run) -> Rounds:
    """Find a start, test for an effect, shift each batch whole, and then cluster by cluster."""
    if not given:
        return  # a single batch
    start, links = initial_shifts(linker, reference)
    n_clusters = run.options.n_clusters or automatic_count(linker.samples)
    if not has_batch_effect(linker, given, links, n_clusters):
        return
    rigid = rigid_rounds(linker, start, reference)
    for fields, change in _until_settled((list(map(Field.rigid, t)), move) for t, move in rigid):
        yield fields, change
    if n_clusters > 1:
        shifts = np.vstack([field.shifts for field in fields])
        if run.capacity != 1:
            linker = replace(linker, capacity=run.capacity)
            linker.match(linker.shifted(shifts))
        yield from _until_settled(_local_rounds(linker, shifts, reference, n_clusters))


def _local_rounds(linker: Linker, shifts: Array, reference: int | None, n_clusters: int) -> Rounds:
    """Alternate the plans with least squares for a shift of each batch in each cluster."""
    samples, points = linker.samples, linker.shifted(shifts)
    centres, width, memberships = find_clusters(samples, points, n_clusters)
    links = linker.last_links(connect=True)
    if not has_local_effect(links, points, memberships):
        return
    sizes = [sample.size for sample in samples]
    while True:
        shifts = shifts + rigid_steps(samples, links, linker.shifted(shifts), reference)
        local = local_shifts(samples, links, linker.shifted(shifts), memberships, reference)
        fields = [Field(centres - t, t, width).order_preserving() for t in local + shifts[:, None]]
        moves = np.empty(len(samples))
        for k, (sample, field) in enumerate(zip(samples, fields, strict=True)):
            memberships[k] = field.memberships(sample.rows)
            before, points[k] = points[k], sample.points + memberships[k] @ field.shifts
            moves[k] = sample.weights @ np.linalg.norm(points[k] - before, axis=1)
        yield fields, float(np.average(moves, weights=sizes)) / linker.radius
        links = linker.match(points, connect=True)
