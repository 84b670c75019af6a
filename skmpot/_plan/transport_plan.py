"""The transport plan that users see."""

from collections.abc import Iterator, Sequence
from copy import copy
from math import prod
from numbers import Integral
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from skmpot._core.parts import Block, Part, ProductPart, SparsePart, sample_parts
from skmpot._utils.arrays import Array
from skmpot._utils.memory import memory_limit, require_memory

from .star import StarPart
from .stored import part_from_state, part_to_state

# Of pickled plans and estimators. Every release reads all the formats before its own.
FORMAT = 4

# Gradients skip a product part with less mass than this. Rounding adds one, of mass up to ``tol``,
# and since it covers all pairs it would double their work.
_LIGHT_PATCH = 1e-4

# A sparse pair may lack 1e-6 of the mass: these two shares, and 1e-7 in `Part.pair_blocks`.
_LIGHT_PARTS = 2e-7  # dropped as whole parts
_LIGHT_ENTRIES = 6e-7  # dropped as the lightest entries of each block
_PEAK_BYTES = 56  # per entry of a sparse pair: its pieces, their concatenation and the result
_LIST_BYTES = 40  # per index of a list of tuples, at the peak of merging and sorting them
_MOST_AXES = 64  # of a NumPy array


class TransportPlan:
    """The mass on each tuple of one point from every measure, stored without the tensor.

    Estimators return it as ``plan_``. Only :meth:`toarray` and ``np.asarray(plan)`` build the
    tensor, and both refuse one that exceeds the estimator's ``max_memory``.

    With a barycenter's ``skip_cost``, a tuple may skip some measures. :meth:`tuples` and
    :meth:`sample` have -1 for them. The other methods leave out the tuples that skip any of the
    measures that they show, so their masses may sum to less than ``s_``.

    Attributes
    ----------
    shape : tuple of int
        The number of points in each measure.

    Examples
    --------
    >>> from skmpot import Measure, MultiMarginalPartialOT
    >>> measures = [Measure([0.0, 1.0, 9.0]), Measure([1.1, 0.2, -7.0])]
    >>> plan = MultiMarginalPartialOT(s=2 / 3, solver="exact").fit(measures).plan_
    >>> plan.pair(0, 1).round(2)
    array([[0.  , 0.33, 0.  ],
           [0.33, 0.  , 0.  ],
           [0.  , 0.  , 0.  ]])
    """

    __module__ = "skmpot"

    shape: tuple[int, ...]
    _mass: float
    _parts: list[Part]  # of mass 1 together
    _indices: list[Array]  # the points that the parts' axes stand for
    _max_memory: float | str
    _skips = False  # whether the index after each measure's last point stands for skipping it

    @classmethod
    def _of(
        cls,
        shape: Sequence[int],
        mass: float,
        parts: list[Part],
        indices: list[Array],
        max_memory: float | str,
    ) -> TransportPlan:
        plan = cls()
        plan.shape, plan._mass, plan._parts = tuple(shape), mass, parts
        plan._indices, plan._max_memory = indices, max_memory
        return plan

    def _with_last_points_as_skips(self) -> TransportPlan:
        plan = copy(self)
        plan.shape, plan._skips = tuple(n - 1 for n in self.shape), True
        return plan

    def marginal(self, k: int) -> Array:
        """The mass transported from each point of one measure.

        Parameters
        ----------
        k : int
            The position of the measure.

        Returns
        -------
        ndarray of shape (n_k,)
            Sums to ``s_``.
        """
        k = self._axis(k)
        masses = np.zeros(self._sizes[k])
        for part in self._parts:
            masses[self._indices[k]] += self._mass * part.marginals()[k]
        return masses[: self.shape[k]]

    def pair(self, i: int, j: int, *, sparse: bool = False) -> Any:
        """The plan between two of the measures.

        Parameters
        ----------
        i, j : int
            The positions of two different measures.
        sparse : bool, default=False
            Return a sparse matrix, which is built without the dense one. A smooth plan then
            drops its lightest entries, which hold under 1e-6 of its mass in all.

        Returns
        -------
        ndarray or scipy.sparse.csr_array of shape (n_i, n_j)
            The mass of all tuples that hold both points.
        """
        i, j = self._axis(i), self._axis(j)
        if i == j:
            raise ValueError(f"pair needs two different measures; for one, use marginal({i}).")
        if sparse:
            limit = memory_limit(self._max_memory)
            masses, places = _sparse_pair(self._parts, (i, j), self._indices, limit)
            joint = csr_array((self._mass * masses, places), (self._sizes[i], self._sizes[j]))
            joint.resize(self.shape[i], self.shape[j])
            return joint
        remedies = "Use sparse=True, marginal(k) or sample(n)"
        self._require_memory([i, j], f"pair({i}, {j})", remedies)
        return self._assemble([i, j], lambda part: part.pair(i, j))

    def tuples(self) -> tuple[Array, Array]:
        """The tuples of a sparse plan, heaviest first.

        ``solver="exact"`` and a free support always give a sparse plan. A smooth one raises a
        ``ValueError``. The list may be far larger than the plan, and must fit in ``max_memory``.

        Returns
        -------
        indices : ndarray of shape (n_tuples, n_measures)
            In each row, the index of one point from every measure, or -1. No row repeats.
        masses : ndarray of shape (n_tuples,)
            The mass of each tuple. They are positive, and sum to ``s_``.
        """
        if not all(isinstance(part, SparsePart | StarPart) for part in self._parts):
            raise ValueError(
                "This plan is smooth: it spreads its mass over too many tuples to list. Draw some "
                "with sample(n), or fit with solver='exact' for a sparse plan."
            )
        if not self._parts:
            return self.sample(0), np.empty(0)
        first, *others = (  # without the axis of a fixed support
            SparsePart(self.shape, self._embedded(part.tuples), self._mass * part.masses)
            for part in map(self._listed, self._parts)
        )
        whole = first.merged(*others)
        order = np.argsort(-whole.masses, kind="stable")
        return whole.tuples[order], whole.masses[order]

    def sample(self, n: int, random_state: Any = 0) -> Array:
        """Draw tuples in proportion to their mass, by stratified sampling.

        Parameters
        ----------
        n : int
            The number of tuples.
        random_state : int, numpy.random.Generator or None, default=0
            The seed. By default every call gives the same tuples.

        Returns
        -------
        ndarray of shape (n, n_measures)
            In each row, the index of one point from every measure, or -1.
        """
        if not isinstance(n, Integral) or n < 0:
            raise ValueError(f"n must be a whole number of tuples, 0 or more, but is {n!r}.")
        if n == 0:
            return np.empty((0, len(self.shape)), dtype=np.intp)
        if not self._parts:
            raise ValueError("A plan of mass 0 has no tuples to draw. Fit with s > 0.")
        return self._embedded(sample_parts(self._parts, n, np.random.default_rng(random_state)))

    def toarray(self) -> Array:
        """The whole tensor.

        Returns
        -------
        ndarray of shape (n_1, ..., n_m)
            The mass of every tuple.
        """
        axes = list(range(len(self.shape)))
        remedies = "Use marginal(k), pair(i, j) or sample(n)"
        self._require_memory(axes, "The plan's tensor", remedies)
        if len(axes) > _MOST_AXES:
            raise ValueError(
                f"The plan's tensor would have {len(axes)} dimensions, which is more than NumPy "
                f"allows. {remedies}."
            )
        return self._assemble(axes, lambda part: part.toarray(len(axes)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("A TransportPlan stores no array to share; allow a copy.")
        return self.toarray().astype(dtype, copy=False)

    def __repr__(self) -> str:
        return f"TransportPlan(shape={self.shape}, mass={self._mass:.6g})"

    def __getstate__(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "shape": self.shape,
            "mass": self._mass,
            "parts": [part_to_state(part) for part in self._parts],
            "indices": self._indices,
            "max_memory": self._max_memory,
            "skips": self._skips,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > FORMAT:
            raise ValueError(
                f"This plan was stored in format {state['format']}, but this skmpot reads "
                f"formats up to {FORMAT}. Upgrade skmpot."
            )
        self.shape, self._mass = state["shape"], state["mass"]
        self._parts = [part_from_state(*part) for part in state["parts"]]
        self._indices, self._max_memory = state["indices"], state["max_memory"]
        self._skips = state.get("skips", False)

    @property
    def _sizes(self) -> tuple[int, ...]:
        return tuple(n + self._skips for n in self.shape)

    @property
    def _is_sparse(self) -> bool:
        return all(isinstance(part, SparsePart) for part in self._parts)

    @property
    def _has_atoms(self) -> bool:
        """Whether the plan is a star with a last axis for a barycenter's atoms."""
        return any(isinstance(p, StarPart) and len(p.shape) > len(self.shape) for p in self._parts)

    def _listed(self, part: Part) -> SparsePart:
        if isinstance(part, SparsePart):
            return part
        assert isinstance(part, StarPart)
        m, n, limit = len(self.shape), len(part.tuple_masses()), memory_limit(self._max_memory)
        what = f"A list of {n:,} tuples of {m} measures"
        require_memory(_LIST_BYTES * n * m, limit, what, "Use sample(n) or pair(i, j, sparse=True)")
        return part.listed(range(m))

    def _draw(self, n: int) -> Array:
        """As `sample`, with the point of a fixed support last."""
        tuples = sample_parts(self._parts, n, np.random.default_rng(0))
        return np.column_stack([self._embedded(tuples), tuples[:, len(self.shape) :]])

    def _moments(self, values: Sequence[Array]) -> list[Array]:
        """For each point, the sum of ``mass * sum(values[l][v[l]])`` over its tuples.

        The values of a fixed support come last.
        """
        indices: list[Any] = [*self._indices, slice(None)]
        lengths, values = list(map(len, values)), list(values)
        if self._skips:
            for k in range(len(self.shape)):
                values[k] = np.pad(values[k], [(0, 1), (0, 0)])
        used = [V[indices[k]] for k, V in enumerate(values)]
        totals = [np.zeros(V.shape) for V in values]
        for part in self._parts:
            for k, moment in enumerate(part.moments(used)):
                totals[k][indices[k]] += self._mass * moment
        return [total[:n] for total, n in zip(totals, lengths, strict=True)]

    def _pair_blocks(self, i: int, j: int) -> Iterator[Block]:
        """Pieces that add up to ``pair(i, j)``, less a light patch. A fixed support is last."""
        for part in self._parts:
            if isinstance(part, ProductPart) and part.mass < _LIGHT_PATCH:
                continue
            for *places, block in part.pair_blocks(i, j):
                for side, k in enumerate((i, j)):
                    if k < len(self.shape):
                        places[side] = self._indices[k][places[side]]
                        if self._skips:
                            real = np.flatnonzero(places[side] < self.shape[k])
                            block = csr_array(block) if issparse(block) else block
                            block = block[:, real] if side else block[real]
                            places[side] = places[side][real]
                yield places[0], places[1], self._mass * block

    def _centres(self, n: int) -> tuple[Array, Array]:
        """At most ``n`` tuples, with their masses, that stand for the plan."""
        if not self._parts:
            return self.sample(0), np.empty(0)
        part = self._parts[0]
        if len(self._parts) == 1 and isinstance(part, SparsePart) and len(part.masses) <= n:
            return self._embedded(part.tuples), self._mass * part.masses
        tuples, counts = np.unique(self.sample(n), axis=0, return_counts=True)
        return tuples, counts * (self._mass / n)

    def _axis(self, k: int) -> int:
        m = len(self.shape)
        if not isinstance(k, Integral) or not -m <= k < m:
            raise IndexError(
                f"The plan has {m} measures, at positions 0 to {m - 1}, but got {k!r}. "
                "measure_labels_ gives the label at each position."
            )
        return int(k) % m

    def _embedded(self, tuples: Array) -> Array:
        """From the parts' indices to the user's."""
        points = np.column_stack([kept[tuples[:, k]] for k, kept in enumerate(self._indices)])
        return np.where(points == self.shape, -1, points) if self._skips else points

    def _require_memory(self, axes: list[int], what: str, remedies: str) -> None:
        size = prod(self.shape[k] for k in axes)
        require_memory(8 * size, memory_limit(self._max_memory), what, remedies)

    def _assemble(self, axes: list[int], dense: Any) -> Array:
        shape = tuple(self.shape[k] for k in axes)
        if not self._parts:
            return np.zeros(shape)
        total = dense(self._parts[0])
        for part in self._parts[1:]:
            total += dense(part)
        total *= self._mass
        if total.shape != (sizes := tuple(self._sizes[k] for k in axes)):
            whole = np.zeros(sizes)
            whole[np.ix_(*(self._indices[k] for k in axes))] = total
            total = whole
        return total[tuple(map(slice, shape))]


def _sparse_pair(
    parts: Sequence[Part], axes: tuple[int, int], indices: Sequence[Array], limit: float
) -> tuple[Array, tuple[Array, Array]]:
    """The masses of ``parts`` on two axes with their places, some of which may repeat.

    ``indices`` has the points that each axis stands for, and ``limit`` is in bytes.
    """
    i, j = axes
    pieces, n_entries = [(np.empty(0), np.empty(0, np.intp), np.empty(0, np.intp))], 0
    for part in parts:
        is_smooth = not isinstance(part, SparsePart | StarPart)
        if is_smooth and part.marginals()[i].sum() <= _LIGHT_PARTS / len(parts):
            continue
        for rows, columns, block in part.pair_blocks(i, j):
            if issparse(block):
                block = block.tocoo()
                kept = block.data > (_negligible(block.data) if is_smooth else 0.0)
                masses, row, column = block.data[kept], block.row[kept], block.col[kept]
            else:
                row, column = np.nonzero(block > _negligible(block))
                masses = block[row, column]
            pieces.append((masses, indices[i][rows[row]], indices[j][columns[column]]))
            n_entries += is_smooth * len(masses)  # a list of tuples is in memory already
            require_memory(
                _PEAK_BYTES * n_entries,
                limit,
                f"The plan is smooth: a part of pair({i}, {j}, sparse=True) alone",
                "Use sample(n), fit with a smaller gap_rtol or with solver='exact'",
            )
    masses, row, column = map(np.concatenate, zip(*pieces, strict=True))
    return masses, (row, column)


def _negligible(masses: Array) -> float:
    """A threshold such that the masses up to it sum to at most `_LIGHT_ENTRIES` of all."""
    budget = _LIGHT_ENTRIES * masses.sum()
    # Half of the budget pays for the bulk, which then need not be sorted.
    floor = budget / (2 * max(masses.size, 1))
    light = np.sort(masses[(masses > floor) & (masses <= budget)])
    n_dropped = np.searchsorted(np.cumsum(light), budget / 2)
    return float(np.nextafter(light[n_dropped], 0) if n_dropped < len(light) else budget)
