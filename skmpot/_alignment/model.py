"""What a fit learns from one column of labels, and how a new batch is added to it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skmpot._utils.arrays import Array, ratio

from .covariates import Effect, fit_effect
from .links import Linker
from .maps import Field, automatic_count, nearest_centres, place_centres
from .procedure import Alignment, Options, Run, align
from .samples import Batch, Frame, Sample, SampledRows, thin

_MIN_SAMPLE = 600  # points that stand for a batch of a small table, which is quick
_MAX_SAMPLE = 1500  # and of a large one, which sees rarer populations
_DISTANCES_PER_ROW = 50  # between those sizes a plan has this many, so time is linear in the rows
# Points that stand for all fitted batches when a new one arrives.
_POOL_SIZE = 2000
# A new batch may hold a population at this many times its share in the pool, and still match all
# of it there. Less pulls its surplus to other populations; more weakens every pull.
_POOL_CAPACITY = 5.0
# In the frame, a price beyond this matches everything or nothing, and would only cost digits.
_PRICE_RANGE = 1e9


class Summary(NamedTuple):
    """How the rounds went."""

    groups: list[Array]
    weakest_overlap: float
    n_iter: int
    converged: bool
    max_cost: float
    ambiguous: Sequence[int]

    @classmethod
    def of(cls, alignment: Alignment, frame: Frame) -> Summary:
        linker, links = alignment.linker, alignment.links
        max_cost = linker.price_of(linker.samples) * frame.unit * frame.unit
        weakest = linker.weakest_overlap(links) if links else 1.0
        n_iter, converged = alignment.n_iter, alignment.converged
        return cls(alignment.groups, weakest, n_iter, converged, max_cost, alignment.ambiguous)


class Findings(NamedTuple):
    summary: Summary
    overlap: Array
    kept: list[Array]
    determined: list[int]  # the covariates that the batches determine


@dataclass(frozen=True)
class Model:
    """The map of each batch, and a pool of their rows as they were given."""

    options: Options
    frame: Frame
    fields: list[Field]
    pool: list[Array]
    pool_weights: list[Array]
    effect: Effect | None = None  # in the frame's unit
    pool_effects: Array | None = None

    def move(self, k: int, points: Array) -> Array:
        return self.fields[k].move(points, self.frame)

    def move_new(
        self, batch: Batch, covariates: Array, n_jobs: int | None
    ) -> tuple[Array, Summary]:
        """Align a batch onto the fitted ones, which count as a single reference."""
        aligned = np.vstack([self.move(k, points) for k, points in enumerate(self.pool)])
        target = Batch(aligned, np.concatenate(self.pool_weights), 1.0, self.pool_effects)
        effects = (
            self.frame.unit * self.effect.at(covariates, batch.weights) if self.effect else None
        )
        batch = batch._replace(batch_weight=1.0, effects=effects)
        frame, _, samples = _sample(
            [SampledRows(target, _POOL_SIZE), SampledRows(batch, _MAX_SAMPLE)]
        )
        linker = _linker(frame, samples, self.options, n_jobs)
        alignment = align(linker, 0, Run(self.options, capacity=_POOL_CAPACITY))
        return alignment.fields[1].move(batch.points, frame), Summary.of(alignment, frame)

    def to_plain(self) -> dict[str, Any]:
        parts = {"options": vars(self.options), "frame": vars(self.frame)}
        parts["effect"] = vars(self.effect) if self.effect else {}
        return vars(self) | parts | {"fields": [field.to_plain() for field in self.fields]}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Model:
        return cls(
            Options(**plain["options"]),
            Frame(**plain["frame"]),
            [Field.from_plain(field) for field in plain["fields"]],
            plain["pool"],
            plain["pool_weights"],
            Effect(**plain["effect"]) if plain.get("effect") else None,
            plain.get("pool_effects"),
        )


def learn(
    batches: Sequence[Batch],
    covariates: Sequence[Array],
    n_categories: list[int],
    reference: int | None,
    options: Options,
    n_jobs: int | None,
    tick: Callable[[], object],
) -> tuple[Model, Findings]:
    """Align the batches, as they would be without the effect of their ``covariates``."""
    mean_rows = np.mean([np.count_nonzero(batch.weights) for batch in batches])
    size = int(np.clip(np.sqrt(_DISTANCES_PER_ROW * mean_rows), _MIN_SAMPLE, _MAX_SAMPLE))
    frame, draws, samples = _sample([SampledRows(batch, size) for batch in batches])
    effect, determined = None, list[int]()
    if n_categories:
        rows, counts = zip(*(draw.core(frame) for draw in draws), strict=True)
        effect, determined = fit_effect(rows, counts, covariates, n_categories)
        for draw, values, weights in zip(draws, covariates, counts, strict=True):
            draw.batch = draw.batch._replace(effects=frame.unit * effect.at(values, weights))
        samples = [draw.sample(frame) for draw in draws]
    alignment = align(_linker(frame, samples, options, n_jobs), reference, Run(options, tick))

    shares = _kept_shares(alignment)
    kept = [
        draw.spread_to_rows(frame, values, alignment.linker.price_of([sample]))
        for draw, sample, values in zip(draws, samples, shares, strict=True)
    ]
    pool, weights, effects = _pool(draws, samples)
    model = Model(
        options, frame, alignment.fields, pool, weights, effect, effects if effect else None
    )
    summary = Summary.of(alignment, frame)
    return model, Findings(summary, _overlaps(alignment, shares), kept, determined)


def _sample(draws: list[SampledRows]) -> tuple[Frame, list[SampledRows], list[Sample]]:
    frame, samples = Frame.around([draw.points for draw in draws]), []
    for k, draw in enumerate(draws):
        sample = draw.sample(frame)
        draws[k] = draw.without_heaps(frame, sample)
        samples.append(sample if draws[k] is draw else draws[k].sample(frame))
    return frame, draws, samples


def _linker(frame: Frame, samples: list[Sample], options: Options, n_jobs: int | None) -> Linker:
    price = options.max_cost
    if price is not None:
        price = float(np.clip(price / frame.unit / frame.unit, 1 / _PRICE_RANGE, _PRICE_RANGE))
    return Linker.of(samples, price, n_jobs, options.few_pairs)


def _pool(
    draws: list[SampledRows], samples: Sequence[Sample]
) -> tuple[list[Array], list[Array], Array]:
    """About `_POOL_SIZE` rows in all and their weights, batch by batch; and their effects."""
    sizes = np.array([sample.size for sample in samples])
    points, weights, effects = [], [], []
    for draw, share in zip(draws, sizes / sizes.sum(), strict=True):
        chosen, shares = thin(draw.weights, max(round(share * _POOL_SIZE), 1))
        points.append(draw.points[chosen])
        weights.append(shares * share)
        effects.append(draw.effects(draw.chosen[chosen]))
    return points, weights, np.vstack(effects)


def _kept_shares(alignment: Alignment) -> list[Array]:
    """For each sampled point, the largest share that it matches with any one batch."""
    samples = alignment.linker.samples
    masses = [np.zeros(len(sample.weights)) for sample in samples]
    for link in alignment.links:
        for k, matched in zip((link.a, link.b), link.marginals(), strict=True):
            masses[k] = np.maximum(masses[k], matched)
    return [np.minimum(mass / s.weights, 1) for mass, s in zip(masses, samples, strict=True)]


def _overlaps(alignment: Alignment, kept: list[Array]) -> Array:
    """The share of mass that each two batches match; an estimate for pairs without a link."""
    m, linker = len(kept), alignment.linker
    a, b = np.array(linker.pairs, dtype=np.intp).reshape(-1, 2).T
    matched = np.array([link.plan.mass for link in alignment.links])
    matrix = np.zeros((m, m))
    if len(matched) < m * (m - 1) // 2:
        matrix = _common_mass(linker.samples, alignment.points, kept)
        matrix *= ratio(matched.sum(), matrix[a, b].sum())
    matrix[a, b] = matrix[b, a] = matched
    np.fill_diagonal(matrix, 1)
    return np.minimum(matrix, 1)


def _common_mass(samples: Sequence[Sample], points: list[Array], kept: list[Array]) -> Array:
    """The intersections of the batches' histograms of matched mass, over common clusters."""
    centres = place_centres(samples, points, automatic_count(samples))
    histograms = np.array(
        [
            np.bincount(nearest_centres(X, centres), sample.weights * shares, len(centres))
            for X, sample, shares in zip(points, samples, kept, strict=True)
        ]
    )
    return np.array([np.minimum(histogram, histograms).sum(axis=1) for histogram in histograms])
