"""A cost stored as a tensor, and a plan stored likewise.

The kernel ``exp((sum(F) - C) / eta)`` is built around the potentials of the moment, and then
multiplied by scalings as they move. It is rebuilt only when a sum that matters underflows:
absorption, as in Schmitzer 2019, "Stabilized sparse scaling algorithms for entropy regularized
transport problems".
"""

from collections.abc import Sequence
from math import prod

import numpy as np

from skmpot._core.objectives import Function, Tensor
from skmpot._core.parts import Part
from skmpot._plan.dense import DensePart
from skmpot._primitives.c_transform import Stored, c_transform
from skmpot._primitives.scalings import DEPTH, logs_of, scaling
from skmpot._solve.common.interfaces import SAMPLE_SIZE, Smooth, Update, matters
from skmpot._solve.common.request import Candidate, Request
from skmpot._solve.common.strategies import TensorMethod
from skmpot._solve.to_gap.two_measures import DensePairMethod
from skmpot._utils.arrays import (
    FORBIDDEN,
    Array,
    along,
    balanced_split,
    expectation,
    outer_product,
    outer_sum,
    row_blocks,
    to_mass,
)
from skmpot._utils.compiled import kernel
from skmpot._utils.sampling import draw

BYTES_PER_TUPLE = 16  # a float for the cost, and one for the kernel or the plan
MOST_AXES = 30  # much of NumPy fails on arrays of 32 dimensions

OTHER_COSTS = (
    "Use fewer points or measures, or a cost that needs no tensor: cost='pairwise' or 'chain' "
    "with a metric, a sparse cost_tensor, or PartialBarycenter"
)

# Kernel entries have the floor exp(-DEPTH), which is lost to rounding in a sum of this mean.
_LEAST_RESOLVED = float(np.exp(35 - DEPTH))
_LEAST_SCALING = float(np.exp(-DEPTH))  # floor of a product of scalings, against denormal numbers
_ONE = np.ones(1)  # the scaling of no axes


def dense(request: Request) -> Candidate | None:
    """Any cost on the measures' own points."""
    if request.m > MOST_AXES:
        return None
    objective, n_bytes = request.objective, BYTES_PER_TUPLE * request.n_tuples
    strategy = TensorMethod().strategy_for(request.settings)
    candidate = Candidate(n_bytes, lambda: DenseCost(objective.tensor()), strategy)
    if isinstance(objective, Tensor | Function):
        return candidate._replace(remedy=OTHER_COSTS)
    return candidate if request.terms else None


def dense_pair(request: Request) -> Candidate | None:
    """Two measures at a given eta, where the network simplex serves for the LP."""
    if request.m != 2 or (candidate := dense(request)) is None:
        return None
    return candidate._replace(strategy=DensePairMethod().at_eta)


class DenseCost(Smooth):
    """The tensor is folded into a matrix, with half of the measures on each side.

    One product with a vector sums out one half, and what is left serves every measure of the other.
    """

    structure = "dense"

    def __init__(self, tensor: Array) -> None:
        self.shape = tensor.shape
        split = balanced_split(self.shape)
        self._halves = range(split), range(split, tensor.ndim)
        self._matrix = np.ascontiguousarray(tensor).reshape(prod(self.shape[:split]), -1)
        self._kernel: Array | None = None
        self._absorbed: list[Array] = []
        self._eta = 0.0

    @property
    def tensor(self) -> Array:
        return self._matrix.reshape(self.shape)

    @property
    def gains_from_threads(self) -> bool:
        return self._matrix.size >= 2_000_000

    def sweep(self, potentials: Sequence[Array], eta: float, update: Update) -> list[Array]:
        F = list(potentials)
        if eta == 0:
            for side, half in enumerate(self._halves):
                minima, _ = self._minimise_other_half(side, F)
                for k in half:
                    g = _slices(self._reduced(minima, half, F, k), k - half[0]).min(axis=1)
                    F[k] = update(k, np.minimum(g, FORBIDDEN))
            return F
        if self._kernel is None or eta != self._eta:
            self._absorb(F, eta, 0)
        for side, half in enumerate(self._halves):
            half_sums = self._contract_other_half(side, F)
            for k in half:
                g, unresolved = self._soft_min(k, half, F, *half_sums)
                F[k] = update(k, g)
                if unresolved is not None and matters(unresolved, F[k], g, eta).any():
                    self._absorb(F, eta, k)
                    half_sums = self._contract_other_half(side, F)
                    F[k] = update(k, self._soft_min(k, half, F, *half_sums)[0])
        return F

    def gibbs(self, potentials: Sequence[Array], eta: float) -> Part:
        masses = self._exponents(potentials)
        self._kernel = None  # the plan takes over its memory
        for rows in row_blocks(*masses.shape):
            to_mass(np.divide(masses[rows], eta, out=masses[rows]))
        return DensePart(masses.reshape(self.shape))

    def total(self, part: Part) -> float:
        assert isinstance(part, DensePart)
        masses = part.tensor.reshape(self._matrix.shape)
        blocks = row_blocks(*masses.shape)
        return float(sum(expectation(masses[rows], self._matrix[rows]).sum() for rows in blocks))

    def independent(self, shares: Sequence[Array]) -> tuple[list[Array], float]:
        left, right = (outer_product([shares[k] for k in half]).ravel() for half in self._halves)
        mean = sum(
            expectation(np.outer(left[rows], right), self._matrix[rows]).sum()
            for rows in row_blocks(*self._matrix.shape)
        )
        return list(shares), float(mean)

    def at(self, tuples: Array) -> Array:
        return self.tensor[tuple(tuples.T)]

    def pricing(self, potentials: Sequence[Array]) -> Array:
        found = []
        for side, half in enumerate(self._halves):
            minima, partners = self._minimise_other_half(side, potentials)
            positions = np.arange(minima.size).reshape(minima.shape)
            for k in half:
                best = _slices(self._reduced(minima, half, potentials, k), k - half[0]).argmin(1)
                position = _slices(positions, k - half[0])[np.arange(len(best)), best]
                row, column = (
                    (partners[position], position) if side else (position, partners[position])
                )
                found.append(row * self._matrix.shape[1] + column)
        return np.column_stack(np.unravel_index(np.concatenate(found), self.shape))

    def least(self) -> float:
        return float(self._matrix.min())

    def sample_terms(self, weights: Sequence[Array], rng: np.random.Generator) -> list[Array]:
        tuples = np.column_stack([draw(r, SAMPLE_SIZE, rng) for r in weights])
        # Row minima show the scale even where nearly all tuples are priced out.
        rows = rng.integers(len(self._matrix), size=min(32, len(self._matrix)))
        return [np.append(self.at(tuples), [self._matrix[row].min() for row in rows])]

    def _sum_over(self, side: int, F: Sequence[Array]) -> Array:
        return outer_sum([F[k] for k in self._halves[side]]).ravel()

    def _exponents(self, F: Sequence[Array]) -> Array:
        """``sum(F) - C``, in the kernel's memory."""
        values = np.empty_like(self._matrix) if self._kernel is None else self._kernel
        left, right = self._sum_over(0, F), self._sum_over(1, F)
        for rows in row_blocks(*values.shape):
            np.subtract(right, self._matrix[rows], out=values[rows])
            values[rows] += left[rows, None]
        return values

    def _absorb(self, F: Sequence[Array], eta: float, k: int) -> None:
        """Build the kernel around ``F``, with largest entry 1 for each point of measure ``k``."""
        self._absorbed, self._eta = list(F), eta
        self._absorbed[k] = np.zeros(self.shape[k])
        self._kernel = self._exponents(self._absorbed)
        side = int(k in self._halves[1])
        half = self._halves[side]
        shape = [self.shape[axis] for axis in half]
        largest = _slices(self._kernel.max(axis=1 - side).reshape(shape), k - half[0]).max(axis=1)
        self._absorbed[k] = np.minimum(-largest, FORBIDDEN)
        shift = np.broadcast_to(along(self._absorbed[k], (k - half[0],), len(half)), shape).ravel()
        for rows in row_blocks(*self._kernel.shape):
            block = self._kernel[rows]
            block += shift if side else shift[rows, None]
            block /= eta
            np.exp(np.maximum(block, -DEPTH, out=block), out=block)

    def _scaling(self, axes: Sequence[int], F: Sequence[Array]) -> tuple[Array, float]:
        """The flat product of the scalings of ``axes``, at most 1, and the constant taken out."""
        product, shift = _ONE, 0.0
        for k in axes:
            factors, largest, _ = scaling(F[k], self._absorbed[k], self._eta)
            product = factors if product is _ONE else _floored_outer(product, factors)
            shift += largest
        return product, shift

    def _contract_other_half(self, side: int, F: Sequence[Array]) -> tuple[Array, float]:
        factors, shift = self._scaling(self._halves[1 - side], F)
        assert self._kernel is not None
        return (factors @ self._kernel if side else self._kernel @ factors), shift

    def _soft_min(
        self, k: int, half: range, F: Sequence[Array], half_sums: Array, shift: float
    ) -> tuple[Array, Array | None]:
        """The soft minima, and which of them underflowed, if any did."""
        before, first_shift = self._scaling(range(half.start, k), F)
        after, second_shift = self._scaling(range(k + 1, half.stop), F)
        sums = _contract_around(half_sums.reshape(len(before), -1, len(after)), before, after)
        shift += first_shift + second_shift
        g, least = logs_of(sums, self._absorbed[k], -shift, self._eta, 0.0)
        resolved = self._matrix.size * _LEAST_RESOLVED
        return g, sums < resolved if least < resolved else None

    def _minimise_other_half(self, side: int, F: Sequence[Array]) -> tuple[Array, Array]:
        """For each tuple of one half, the least of ``C - F`` over the other, and where it is."""
        matrix = Stored(self._matrix.T if side else self._matrix)
        best = c_transform(matrix, self._sum_over(1 - side, F))
        shape = [self.shape[k] for k in self._halves[side]]
        return best.least.reshape(shape), best.columns[:, 0].clip(0)

    def _reduced(self, minima: Array, half: range, F: Sequence[Array], k: int) -> Array:
        return minima - outer_sum([np.zeros(len(F[k])) if i == k else F[i] for i in half])


def _slices(tensor: Array, axis: int) -> Array:
    """A matrix with a row for each index of ``axis``."""
    before = prod(tensor.shape[:axis])
    return (
        tensor.reshape(before, tensor.shape[axis], -1)
        .swapaxes(0, 1)
        .reshape(tensor.shape[axis], -1)
    )


@kernel
def _floored_outer(left: Array, right: Array) -> Array:
    product = np.empty(len(left) * len(right))
    for i in range(len(left)):
        for j in range(len(right)):
            product[i * len(right) + j] = max(left[i] * right[j], _LEAST_SCALING)
    return product


@kernel
def _contract_around(tensor: Array, before: Array, after: Array) -> Array:
    """Sum over the first and the last of three axes, with those weights."""
    sums = np.zeros(tensor.shape[1])
    for a in range(len(before)):
        for i in range(len(sums)):
            for b in range(len(after)):
                sums[i] += tensor[a, i, b] * max(before[a] * after[b], _LEAST_SCALING)
    return sums
