"""What is known of each named metric: its spellings, its options and where it is undefined."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from skmpot._utils.arrays import Array, ratio, row_blocks
from skmpot._utils.deadline import stop_if_overdue

WEIGHTED = "weighted "  # before the name of a metric that has weights on the features
_CANCELLED = 0.01  # share of |x|^2 + |y|^2; a squared distance below it has lost two digits
_MOST_INEXACT = 0.05  # share of a block's entries; for more, SciPy is quicker on the whole block

CONVEX = {  # in x - y
    *("chebyshev", "cityblock", "euclidean", "mahalanobis"),
    *("minkowski", "seuclidean", "sqeuclidean"),
}
NON_NEGATIVE = CONVEX | {
    *("braycurtis", "canberra", "correlation", "cosine"),
    *("hamming", "haversine", "jaccard", "jensenshannon"),
}
# SciPy applies these boolean metrics to any numbers, so their costs can be negative.
SYMMETRIC = NON_NEGATIVE | {"dice", "rogerstanimoto", "russellrao", "sokalsneath", "yule"}

_OTHER_SPELLINGS = {
    "chebyshev": "ch cheb cheby chebychev",
    "cityblock": "c cb cblock",
    "correlation": "co",
    "cosine": "cos",
    "euclidean": "e eu euclid",
    "hamming": "h ha hamm matching",
    "jaccard": "j ja jacc",
    "jensenshannon": "js",
    "mahalanobis": "mah mahal",
    "minkowski": "m mi pnorm",
    "seuclidean": "s se",
    "sqeuclidean": "sqe sqeuclid",
}
_NAMES = {other: name for name, others in _OTHER_SPELLINGS.items() for other in others.split()}

_OPTIONS = {  # any other metric takes w
    "haversine": [],
    "jensenshannon": [],
    "mahalanobis": ["VI"],
    "minkowski": ["p", "w"],
    "seuclidean": ["V"],
}

_TWO_ZERO_VECTORS = "It is undefined between two zero vectors. Drop such points."
WHY_UNDEFINED = {  # the cause of a NaN, and the remedy
    "braycurtis": _TWO_ZERO_VECTORS,
    "correlation": "It is undefined for a point whose coordinates are all equal. Drop such points.",
    "cosine": "It is undefined for a zero vector, which has no direction. Drop such points.",
    "dice": f"{_TWO_ZERO_VECTORS} It is meant for booleans: pass X > 0.",
    "mahalanobis": "VI must be positive semi-definite, as the inverse of a covariance is.",
    "sokalsneath": f"{_TWO_ZERO_VECTORS} It is meant for booleans: pass X > 0.",
}

# A share of the largest variance. Directions with less are rounding errors of collinear columns.
_MIN_VARIANCE_SHARE = 1e-13

# Distances up to this are 0: for proportional rows SciPy takes the root of a rounding error.
_JENSEN_SHANNON_NOISE = 3e-8

# Operations on coordinates in one call of cdist, which neither max_time nor Ctrl-C can interrupt.
# They take about 0.1 s under the slowest metric.
_BLOCK_WORK = 1 << 22
# Operations that a pair of points counts as at least, so that a block stays in the cache.
_LEAST_PAIR_WORK = 32


def canonical(spelling: str) -> str:
    """The standard name for a spelling of a metric. An unknown one is refused."""
    name = _NAMES.get(spelling.lower(), spelling.lower())
    if name == "precomputed":
        raise ValueError(
            "metric='precomputed' is not taken here. To give costs as matrices, use "
            "MultiMarginalPartialOT(cost='precomputed') or PartialBarycenter(metric='precomputed')."
        )
    if name not in SYMMETRIC:  # as every known metric is
        raise ValueError(
            f"metric={spelling!r} is not known to scipy.spatial.distance.cdist. Use one of its "
            "names, such as 'sqeuclidean' or 'cityblock', 'haversine', or a callable on two points."
        )
    return name


def checked_options(name: str, params: Mapping[str, Any], d: int) -> dict[str, Any]:
    """Copies of the user's ``metric_params`` for points of ``d`` features, as floats."""
    known = _OPTIONS.get(name, ["w"])
    if unknown := [key for key in params if key not in known]:
        raise ValueError(
            f"metric_params has {unknown[0]!r}, but metric={name!r} takes "
            f"{' and '.join(map(repr, known)) or 'no options'}. Remove it."
        )
    rules: dict[str, tuple[tuple[int, ...], Callable[[Array], Any], str]] = {
        "p": ((), lambda p: p > 0, "a positive number"),
        "w": ((d,), lambda w: np.isfinite(w) & (w >= 0), f"{d} finite numbers, 0 or more"),
        "V": ((d,), lambda V: np.isfinite(V) & (V > 0), f"{d} finite, positive variances"),
        "VI": ((d, d), np.isfinite, f"a finite matrix of shape ({d}, {d})"),
    }
    options = {}
    for key, given in params.items():
        if given is None:  # SciPy's way to ask for the default
            continue
        shape, is_valid, wanted = rules[key]
        value = np.array(given)
        if value.dtype.kind not in "biuf" or value.shape != shape or not is_valid(value).all():
            raise ValueError(f"metric_params[{key!r}] must be {wanted}, but is {given!r}.")
        options[key] = value.astype(float, order="C") if shape else float(value)
    return options


def _variances(points: Array) -> dict[str, Array]:
    if len(constant := np.flatnonzero(np.ptp(points, axis=0) == 0)):
        raise ValueError(
            f"The metric 'seuclidean' divides by each column's variance, and column {constant[0]} "
            "is constant, so every cost would be NaN. Drop that column, or give the variances as "
            "metric_params={'V': ...}."
        )
    return {"V": points.var(axis=0, ddof=1)}


def _inverse_covariance(points: Array) -> dict[str, Array]:
    """By way of the correlations, since ``pinv`` would drop a column that has a small scale."""
    scales = ratio((np.ptp(points, axis=0) > 0).astype(float), points.std(axis=0))
    correlation = np.atleast_2d(np.cov(((points - points.mean(axis=0)) * scales).T))
    inverse = np.linalg.pinv(correlation, _MIN_VARIANCE_SHARE, hermitian=True)
    return {"VI": inverse * np.outer(scales, scales)}


ESTIMATED = {"seuclidean": _variances, "mahalanobis": _inverse_covariance}


def unit_vectors(places: Array) -> Array:
    """The points on the unit sphere at these latitudes and longitudes."""
    if places.shape[1] != 2 or np.abs(places[:, 0]).max(initial=0) > np.pi / 2 + 1e-6:
        raise ValueError(
            "The metric 'haversine' needs two features: a latitude between -pi/2 and pi/2, "
            "then a longitude, both in radians. Convert degrees with np.radians."
        )
    (cos_north, cos_east), (sin_north, sin_east) = np.cos(places.T), np.sin(places.T)
    return np.column_stack([cos_north * cos_east, cos_north * sin_east, sin_north])


def _angles(chords: Array) -> Array:
    """``2 * arcsin(chords / 2)``, in place."""
    np.minimum(np.multiply(chords, 0.5, out=chords), 1.0, out=chords)
    return np.multiply(np.arcsin(chords, out=chords), 2.0, out=chords)


PAIRED: dict[str, Callable[[Array, Array], Array]] = {
    "chebyshev": lambda X, Y: np.abs(X - Y).max(axis=1),
    "cityblock": lambda X, Y: np.abs(X - Y).sum(axis=1),
    "euclidean": lambda X, Y: np.sqrt(np.square(X - Y).sum(axis=1)),
    "haversine": lambda X, Y: _angles(np.linalg.norm(unit_vectors(X) - unit_vectors(Y), axis=1)),
    "sqeuclidean": lambda X, Y: np.square(X - Y).sum(axis=1),
}


def matrix(name: str, X: Array, Y: Array, options: dict[str, Any]) -> Array:
    """The cost from each row of ``X`` to each row of ``Y``, which may be NaN."""
    pair_work = max(X.shape[1] ** (2 if name == "mahalanobis" else 1), _LEAST_PAIR_WORK)
    if len(X) * len(Y) * pair_work <= _BLOCK_WORK:
        return _block(name, X, Y, options)
    costs = np.empty((len(X), len(Y)))
    for rows in row_blocks(len(X), len(Y) * pair_work, _BLOCK_WORK):
        for columns in row_blocks(len(Y), pair_work, _BLOCK_WORK):
            costs[rows, columns] = _block(name, X[rows], Y[columns], options)
    return costs


def by_product(name: str, X: Array, Y: Array) -> Array:
    """A Euclidean `matrix` from ``|x|**2 + |y|**2 - 2 * x @ y``, far sooner in many dimensions.

    Where that would lose over two digits, or overflow, the cost comes from the differences.
    """
    with np.errstate(all="ignore"):
        left, right = X - (centre := Y.mean(axis=0)), Y - centre
        x_squares, y_squares = (np.einsum("ij,ij->i", Z, Z) for Z in (left, right))
        costs = left @ (-2 * right.T)
        for block in row_blocks(len(X), len(Y)):
            stop_if_overdue()
            squares, sizes = costs[block], x_squares[block, None] + y_squares
            squares += sizes
            inexact = np.flatnonzero(~(squares > _CANCELLED * sizes))
            if len(inexact) > _MOST_INEXACT * squares.size:
                squares[:] = matrix("sqeuclidean", X[block], Y, {})
            else:
                rows, columns = np.divmod(inexact, len(Y))
                squares[rows, columns] = PAIRED["sqeuclidean"](X[block][rows], Y[columns])
    return np.sqrt(costs, out=costs) if name == "euclidean" else costs


def _block(name: str, X: Array, Y: Array, options: dict[str, Any]) -> Array:
    if name == "haversine":
        return _angles(cdist(unit_vectors(X), unit_vectors(Y)))
    costs = cdist(X, Y, name, **options)
    if name == "jensenshannon":
        costs[~(costs > _JENSEN_SHANNON_NOISE)] = 0.0
    return costs
