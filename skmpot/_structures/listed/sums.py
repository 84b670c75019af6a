"""Kernels on a list of tuples. Most read only the tuples' points in one measure."""

import numpy as np

from skmpot._arrays import Array
from skmpot._compiled import kernel

# Masses are raised to exp(-DEPTH), since denormals are slow and a sum of 0 has no logarithm.
DEPTH = 300.0
LIGHTEST = float(np.exp(-DEPTH))


def as_points(indices: Array) -> Array:
    """Indices in the one type that the kernels take."""
    return np.ascontiguousarray(indices, dtype=np.uint32)


@kernel
def add_up(points: Array, masses: Array, sums: Array) -> None:
    """Add each tuple's mass to its point's sum."""
    for t in range(len(points)):
        sums[points[t]] += masses[t]


@kernel
def multiply(points: Array, masses: Array, factors: Array) -> None:
    """Multiply each tuple's mass by its point's factor."""
    for t in range(len(points)):
        masses[t] = max(masses[t] * factors[points[t]], LIGHTEST)


@kernel
def subtract(points: Array, values: Array, potential: Array) -> None:
    """Take its point's potential off each tuple's value."""
    for t in range(len(points)):
        values[t] -= potential[points[t]]


@kernel
def lower(points: Array, values: Array, least: Array) -> None:
    """Lower each point's number to the least value of its tuples."""
    for t in range(len(points)):
        least[points[t]] = min(least[points[t]], values[t])


@kernel
def fill_greedily(tuples: Array, spare: Array, mass: float, masses: Array) -> float:
    """Give each tuple in turn what all its points can spare; return the mass that is left."""
    for t in range(len(tuples)):
        taken = mass
        for point in tuples[t]:
            taken = min(taken, spare[point])
        for point in tuples[t]:
            spare[point] -= taken
        masses[t] = taken
        mass -= taken
    return mass
