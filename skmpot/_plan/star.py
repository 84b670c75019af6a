"""A sparse plan of many measures, stored as each measure's plan to some common atoms.

Lay out an atom's mass on the interval [0, 1), once for each measure, in the order in which that
measure's entries are stored. Each place in the interval then names a point of every measure, which
is a tuple: the north-west corner rule. With ``N`` entries there are up to ``N`` tuples, so a list
of them would take ``N * m`` indices. All but `StarPart.listed` work on the entries alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skmpot._core.parts import Block, Part, SparsePart
from skmpot._utils.arrays import Array, ratio
from skmpot._utils.sampling import draw

_SAME_PLACE = 1e-10  # share of an atom's mass; places that are nearer differ by rounding errors


class Leg(NamedTuple):
    """One measure's plan to the atoms."""

    atoms: Array
    points: Array
    masses: Array


class Entries:
    """The entries of all legs, end to end. A *run* is those of one leg at one atom."""

    def __init__(self, shape: Sequence[int], legs: Sequence[Leg]) -> None:
        self.atoms, points, self.masses = map(np.concatenate, zip(*legs, strict=True))
        self.ends = np.cumsum([len(leg.masses) for leg in legs])
        self.legs = np.repeat(np.arange(len(legs)), np.diff(self.ends, prepend=0))
        self.points = points + np.cumsum([0, *shape[:-1]])[self.legs]  # among those of all legs
        self.n_atoms = int(self.atoms.max(initial=-1)) + 1
        self.runs = self.legs * self.n_atoms + self.atoms
        self.shares = ratio(self.masses, np.bincount(self.runs, self.masses)[self.runs])

    def means(self, values: Array) -> Array:
        """The mean of the entries' values in each run, with a row for each leg."""
        shape = len(self.ends), self.n_atoms
        return np.bincount(self.runs, self.shares * values, shape[0] * shape[1]).reshape(shape)

    def deviations(self, values: Array) -> Array:
        """Each entry's value less the mean of its run."""
        return values - self.means(values).ravel()[self.runs]

    def places(self) -> Array:
        """Where each entry starts in [0, 1). The entries of a run must be adjacent."""
        is_first = np.diff(self.runs, prepend=-1) != 0
        # Taking 1 off at each run keeps the sums small, and so their digits.
        before = np.cumsum(self.shares - is_first) - self.shares
        return before - before[is_first][np.cumsum(is_first) - 1]

    def by_leg(self, values: Array) -> list[Array]:
        return np.split(values, self.ends[:-1])


class _Tuples:
    """The glued tuples, in order: an entry is in those from its ``first`` up to its ``stop``."""

    def __init__(self, entries: Entries) -> None:
        self.entries = entries
        places = entries.atoms + np.minimum(entries.places(), 1 - 2 * _SAME_PLACE)
        order = np.argsort(places)
        is_new = np.diff(places[order], prepend=-1.0) > _SAME_PLACE
        self.first = np.empty(len(order), np.intp)
        self.first[order] = np.cumsum(is_new) - 1
        self.stop = np.roll(self.first, -1)
        self.stop[entries.ends - 1] = np.count_nonzero(is_new)
        self._bounds = np.append(places[order[is_new]], entries.n_atoms)
        self.atoms, self.shares = entries.atoms[order[is_new]], np.diff(self._bounds)
        masses = np.bincount(entries.atoms, entries.masses) / len(entries.ends)
        self.masses = self.shares * masses[self.atoms]

    def sums(self, values: Array) -> Array:
        """For each tuple, the sum of its entries' values."""
        n = len(self.atoms)
        steps = np.bincount(self.first, values, n + 1) - np.bincount(self.stop, values, n + 1)
        return np.cumsum(steps[:-1])

    def means(self, values: Array) -> Array:
        """For each entry, the mean of its tuples' values. One too light for any takes the next."""
        reached = np.append(0.0, np.cumsum(self.shares * values))
        lengths = self._bounds[self.stop] - self._bounds[self.first]
        means = ratio(reached[self.stop] - reached[self.first], lengths)
        return np.where(self.stop - self.first > 1, means, values[self.first])


@dataclass
class StarPart(Part):
    """Each leg is sorted by atom, and all legs bring an atom the same positive mass."""

    shape: tuple[int, ...]
    legs: list[Leg]

    @classmethod
    def of(cls, shape: Sequence[int], legs: Sequence[Leg]) -> StarPart:
        """From any legs. An atom gets the least mass that one brings, and is dropped at none."""
        n_atoms = 1 + max(int(leg.atoms.max(initial=0)) for leg in legs)
        brought = [np.bincount(leg.atoms, leg.masses, n_atoms) for leg in legs]
        least, sorted_legs = np.min(brought, axis=0), []
        numbers = np.cumsum(least > 0) - 1
        for (atoms, points, masses), total in zip(legs, brought, strict=True):
            masses = masses * ratio(least, total)[atoms]
            kept = np.flatnonzero(masses)
            kept = kept[np.argsort(atoms[kept], kind="stable")]
            sorted_legs.append(Leg(numbers[atoms[kept]], points[kept], masses[kept]))
        return cls(tuple(shape), sorted_legs)

    def with_atoms_as_axis(self) -> StarPart:
        """With a last axis for the atoms, as a fixed support has."""
        masses = np.bincount(self.legs[0].atoms, self.legs[0].masses)
        each = np.arange(len(masses))
        return StarPart((*self.shape, len(each)), [*self.legs, Leg(each, each, masses)])

    def marginals(self) -> list[Array]:
        axes = zip(self.legs, self.shape, strict=True)
        return [np.bincount(leg.points, leg.masses, n) for leg, n in axes]

    def listed(self, axes: Sequence[int]) -> SparsePart:
        """The tuples on some axes."""
        part = StarPart(tuple(self.shape[k] for k in axes), [self.legs[k] for k in axes])
        masses = part.tuple_masses()
        return SparsePart(part.shape, part.tuples_at(np.arange(len(masses))), masses)

    def tuple_masses(self) -> Array:
        """In the order of gluing."""
        return self._glued().masses

    def tuples_at(self, chosen: Array) -> Array:
        """Some of the tuples, by their places in the order of gluing."""
        glued = self._glued()
        columns = zip(self.legs, glued.entries.by_leg(glued.stop), strict=True)
        return np.column_stack(
            [leg.points[np.searchsorted(stops, chosen, "right")] for leg, stops in columns]
        )

    def pair(self, i: int, j: int) -> Array:
        return self.listed([i, j]).pair(0, 1)

    def pair_blocks(self, i: int, j: int) -> Iterator[Block]:
        return self.listed([i, j]).pair_blocks(0, 1)

    def toarray(self, ndim: int) -> Array:
        return self.listed(range(ndim)).toarray(ndim)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return self.tuples_at(draw(self.tuple_masses(), n, rng))

    def rescale(self, factors: Sequence[Array]) -> None:
        glued = self._glued()
        product, counts = np.ones(len(glued.masses)), glued.entries.by_leg(glued.stop - glued.first)
        for leg, factor, count in zip(self.legs, factors, counts, strict=False):
            if (factor != 1).any():
                product *= np.repeat(factor[leg.points], count)
        self.scale_tuples(product)

    def scale_tuples(self, factors: Array) -> None:
        """Multiply each tuple's mass, in place. They come in the order of gluing."""
        glued = self._glued()
        entries, largest = glued.entries, factors.max()  # equal factors then lose no digits
        means = largest + glued.means(factors - largest)
        means[means < _SAME_PLACE * largest] = (
            0.0  # or rounding would leave some of a dropped tuple
        )
        scaled = entries.by_leg(entries.masses * means)
        legs = [leg._replace(masses=masses) for leg, masses in zip(self.legs, scaled, strict=True)]
        self.legs = StarPart.of(self.shape, legs).legs

    def moments(self, values: Sequence[Array]) -> list[Array]:
        glued, stacked = self._glued(), np.vstack(values)
        entries, totals = glued.entries, np.empty(stacked.shape)
        listed = np.flatnonzero(glued.stop > glued.first)
        stand_ins = listed[np.searchsorted(listed, np.arange(len(glued.first)))]
        for c, column in enumerate(stacked.T):
            at_atoms = entries.means(column[entries.points]).sum(axis=0)
            deviations = entries.deviations(column[entries.points])
            sums = at_atoms[entries.atoms] + glued.means(glued.sums(deviations))
            sums += deviations - deviations[stand_ins]  # for an entry too light to be in a tuple
            totals[:, c] = np.bincount(entries.points, entries.masses * sums, len(stacked))
        return np.split(totals, np.cumsum(self.shape[:-1]))

    def atom_means(self, points: Sequence[Array], shares: Array) -> Array:
        """The mean of what each atom receives, with these shares for the measures."""
        entries, m = Entries(self.shape[: len(points)], self.legs[: len(points)]), len(points)
        # From one of its points, so that an atom of equal points lies exactly on them.
        anchors = np.flatnonzero(np.diff(entries.runs, prepend=-1)).reshape(m, -1)[shares.argmax()]
        means = np.vstack(points)[entries.points[anchors]]
        for c, x in enumerate(np.vstack(points).T):
            means[:, c] += shares @ entries.means(x[entries.points] - means[entries.atoms, c])
        return means

    def scatter_of_sums(self, values: Sequence[Array]) -> float:
        """``sum(mass * |S - its atom's mean S|**2)``, for tuples' ``S = sum(values[k][v[k]])``."""
        glued = self._glued()
        entries = glued.entries
        sums = (glued.sums(entries.deviations(x[entries.points])) for x in np.vstack(values).T)
        return sum(float(glued.masses @ np.square(S)) for S in sums)

    def to_fields(self) -> dict[str, Any]:
        return {"shape": self.shape, "legs": list(map(tuple, self.legs))}

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> StarPart:
        return cls(fields["shape"], list(map(Leg._make, fields["legs"])))

    def _glued(self) -> _Tuples:
        return _Tuples(Entries(self.shape, self.legs))
