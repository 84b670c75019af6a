"""From the plans to shifts, by least squares."""

from collections.abc import Sequence

import numpy as np

from skmpot._arrays import Array, ratio

from .matching import Link
from .sample import Sample

# A local shift is held back by this share of the batch's points in the cluster, so that a sliver
# of wrong matches cannot drag them all. More leaves more of a real effect.
_MASS_RIDGE = 0.03
# It is halved where the batch has this few points in the cluster, as it then follows their noise.
_FEW_POINTS = 1.0
# A reference is fully trusted in a cluster where it has this part of the others' mean share.
_REFERENCE_PART = 0.25


def rigid_steps(
    samples: Sequence[Sample], links: list[Link], points: Sequence[Array], reference: int | None
) -> Array:
    """The move of each batch that brings matched points closest."""
    pulls = np.zeros((len(samples), points[0].shape[1]))
    for link in links:
        pull = link.counts @ link.moves(points)
        pulls[link.a] += pull
        pulls[link.b] -= pull
    system = _laplacian(len(samples), links, np.array([link.counts.sum() for link in links]))
    # Only differences are determined. The ridge picks one solution and is too small to bend it.
    system[np.diag_indices_from(system)] += 1e-9 * (1 + system.max())
    steps = np.linalg.solve(system, pulls)
    if reference is not None:
        return steps - steps[reference]
    return steps - np.average(steps, axis=0, weights=[sample.say for sample in samples])


def local_shifts(
    samples: Sequence[Sample],
    links: list[Link],
    points: Sequence[Array],
    memberships: Sequence[Array],
    reference: int | None,
) -> Array:
    """The shift of each batch in each cluster, from ``points`` that have moved only rigidly.

    Each cluster is solved alone. Solved together, the shifts would shrink every batch.
    """
    m, n_clusters = len(samples), memberships[0].shape[1]
    roots = [np.sqrt(shares) for shares in memberships]
    pulls = np.zeros((m, n_clusters, points[0].shape[1]))
    strengths = np.empty((len(links), n_clusters))
    for k, link in enumerate(links):
        both = roots[link.a][link.plan.rows] * roots[link.b][link.plan.columns]
        counts = both * link.counts[:, None]
        strengths[k], pull = counts.sum(axis=0), counts.T @ link.moves(points)
        pulls[link.a] += pull
        pulls[link.b] -= pull
    shares = np.array([s.weights @ part for s, part in zip(samples, memberships, strict=True)])
    sizes = shares * [[sample.size] for sample in samples]
    shifts = np.empty_like(pulls)
    for c in range(n_clusters):
        system = _laplacian(m, links, strengths[:, c])
        doubt = _FEW_POINTS * system.diagonal() / (sizes[:, c] + 1e-9)
        system[np.diag_indices(m)] += _MASS_RIDGE * sizes[:, c] + doubt + 1e-9
        shifts[:, c] = np.linalg.solve(system, pulls[:, c])
    return _anchored(shifts, shares, np.array([sample.say for sample in samples]), reference)


def _anchored(shifts: Array, shares: Array, says: Array, reference: int | None) -> Array:
    """The same differences, with each cluster's mass, or else the reference, staying put."""
    masses = shares * says[:, None]
    shifts = shifts - np.einsum("bc,bcd->cd", ratio(masses, masses.sum(axis=0)), shifts)
    if reference is not None:
        others = np.delete(shares, reference, axis=0).mean(axis=0)
        trust = np.minimum(ratio(shares[reference], _REFERENCE_PART * others), 1)
        shifts -= trust[:, None] * shifts[reference]
        shifts[reference] = 0
    return shifts


def _laplacian(m: int, links: list[Link], strengths: Array) -> Array:
    matrix = np.zeros((m, m))
    matrix[[link.a for link in links], [link.b for link in links]] = strengths
    matrix += matrix.T
    return np.diag(matrix.sum(axis=1)) - matrix
