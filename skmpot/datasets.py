"""Generators for the three experiments of the paper by Le, Nguyen, Nguyen, Pham and Ho."""

from numbers import Integral, Real

import numpy as np
from sklearn.utils import check_random_state, check_scalar

from skmpot._utils.arrays import Array

__all__ = ["make_contaminated_clouds", "make_contaminated_histograms", "make_uniform_costs"]


def make_contaminated_clouds(
    n_inliers: int = 10,
    n_outliers: int = 1,
    *,
    random_state: int | np.random.RandomState | None = None,
) -> list[Array]:
    """Draw three clouds in the plane, each with a group of outliers.

    The inliers are unit Gaussians around (0, 0), (1, 1) and (-1, 1), and the outliers around
    (0, 5), (5, 5) and (-5, 5). With a fixed seed, raising ``n_outliers`` adds points and leaves the
    others in place.

    Parameters
    ----------
    n_inliers : int, default=10
        The number of inliers in each cloud.
    n_outliers : int, default=1
        The number of outliers in each cloud.
    random_state : int, RandomState instance or None, default=None
        An int gives the same clouds on every call.

    Returns
    -------
    list of 3 ndarrays of shape (n_inliers + n_outliers, 2)
        The clouds, with the outliers in the last rows.

    Examples
    --------
    >>> from skmpot.datasets import make_contaminated_clouds
    >>> [cloud.shape for cloud in make_contaminated_clouds(10, 2, random_state=0)]
    [(12, 2), (12, 2), (12, 2)]
    """
    check_scalar(n_inliers, "n_inliers", Integral, min_val=1)
    check_scalar(n_outliers, "n_outliers", Integral, min_val=0)
    # Rows vary slowest, so more of them only lengthen the random stream.
    points = check_random_state(random_state).standard_normal((n_inliers + n_outliers, 3, 2))
    points[:n_inliers] += [(0, 0), (1, 1), (-1, 1)]
    points[n_inliers:] += [(0, 5), (5, 5), (-5, 5)]
    return [points[:, k].copy() for k in range(3)]


def make_contaminated_histograms(
    n_bins: int = 100, *, contamination: float = 0.1
) -> tuple[Array, Array]:
    """Build three Gaussian histograms, each with a small second mode far from the first.

    In terms of mean and variance, the main modes are N(50, 25), N(45, 25) and N(55, 9), and the
    contaminating ones N(5, 4), N(90, 4) and N(10, 9). The paper gives no variance for the second
    main mode; 25 is this library's choice.

    Parameters
    ----------
    n_bins : int, default=100
        The number of evenly spaced bins in [0, 100).
    contamination : float, default=0.1
        The share of each histogram's mass in its contaminating mode.

    Returns
    -------
    grid : ndarray of shape (n_bins,)
        The bins' positions.
    histograms : ndarray of shape (3, n_bins)
        The bins' masses. Each row sums to 1.

    Examples
    --------
    >>> from skmpot.datasets import make_contaminated_histograms
    >>> grid, histograms = make_contaminated_histograms()
    >>> grid[histograms.argmax(axis=1)]
    array([50., 45., 55.])
    """
    check_scalar(n_bins, "n_bins", Integral, min_val=2)
    check_scalar(contamination, "contamination", Real)
    if not 0 <= contamination <= 1:
        raise ValueError(f"contamination must lie between 0 and 1; got {contamination}.")
    grid = np.linspace(0.0, 100.0, n_bins, endpoint=False)
    signal = _gaussians(grid, means=[50, 45, 55], variances=[25, 25, 9])
    noise = _gaussians(grid, means=[5, 90, 10], variances=[4, 4, 9])
    return grid, (1 - contamination) * signal + contamination * noise


def make_uniform_costs(
    n_measures: int = 3,
    n_points: int = 10,
    *,
    random_state: int | np.random.RandomState | None = None,
) -> tuple[list[Array], Array]:
    """Draw a problem for ``cost="precomputed"``, with costs uniform in [0, 1).

    The default sizes are those of the paper's experiment on convergence. The paper does not
    describe that experiment's costs or weights; these are this library's choice.

    Parameters
    ----------
    n_measures : int, default=3
        The number of measures.
    n_points : int, default=10
        The number of points in each.
    random_state : int, RandomState instance or None, default=None
        An int gives the same costs on every call.

    Returns
    -------
    weights : list of n_measures ndarrays of shape (n_points,)
        Uniform weights that sum to 1.
    cost_tensor : ndarray of shape (n_points,) * n_measures
        The costs.

    Examples
    --------
    >>> from skmpot.datasets import make_uniform_costs
    >>> weights, cost_tensor = make_uniform_costs(random_state=0)
    >>> cost_tensor.shape
    (10, 10, 10)
    """
    check_scalar(n_measures, "n_measures", Integral, min_val=2)
    check_scalar(n_points, "n_points", Integral, min_val=1)
    cost_tensor = check_random_state(random_state).random_sample((n_points,) * n_measures)
    return [np.full(n_points, 1 / n_points) for _ in range(n_measures)], cost_tensor


def _gaussians(grid: Array, means: list[int], variances: list[int]) -> Array:
    densities = np.exp(-((grid - np.c_[means]) ** 2) / (2 * np.c_[variances]))
    return densities / densities.sum(axis=1, keepdims=True)
