"""The matrix of transport costs between many measures."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from skmpot._core.metric import Metric
from skmpot._transport.base import MASS_ROUNDING, BaseTransport, refuse_mass_and_price
from skmpot._utils.arrays import Array
from skmpot._utils.reporting import batch_progress, warn
from skmpot._utils.sklearn_private import validate_parameter_constraints
from skmpot._utils.threads import map_in_threads
from skmpot._validation.inputs import Measures, is_table, read_sequence

from .histograms import read_histograms
from .one_to_many import Histograms, MassRule, solve_strip, strips


def pairwise_costs(
    measures: Any,
    others: Any = None,
    *,
    points: Any = None,
    ground_cost: Any = None,
    s: float | None = None,
    relative_s: bool = False,
    max_cost: float | None = None,
    metric: Any = "sqeuclidean",
    metric_params: dict[str, Any] | None = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Array:
    """The exact cost of partial transport between every two measures.

    The matrix suits ``metric="precomputed"`` in scikit-learn's neighbours, clustering and
    embeddings.

    Parameters
    ----------
    measures : sequence of measures, or {array-like, sparse matrix} of shape (n_measures, n_bins)
        A list, tuple, dict or 3-D array of measures, each a 2-D array of points, a
        :class:`~skmpot.Measure` or a ``(points, weights)`` pair. With ``points`` or
        ``ground_cost``, a matrix with a histogram in each row. Rows are not normalised.
    others : sequence of measures, or {array-like, sparse matrix}, default=None
        The measures of the columns, in the same form. ``None`` is ``measures``.
    points : array-like of shape (n_bins, n_features) or (n_bins,), default=None
        Where the histograms' bins lie, such as the vectors of words. Time and memory follow the
        weights that are not zero.
    ground_cost : array-like of shape (n_bins, n_bins), default=None
        In place of ``points`` and ``metric``, the cost from each bin of ``measures`` to each bin
        of ``others``. ``inf`` forbids a match.
    s : float, default=None
        The mass to transport. ``None`` is the smaller total mass of each pair.
    relative_s : bool, default=False
        Read ``s`` as a share of each pair's smaller total mass.
    max_cost : float, default=None
        In place of ``s``, match only what is cheaper than this. An entry then also charges
        ``max_cost / 2`` for each unit of mass that either measure leaves out.
    metric : str or callable, default="sqeuclidean"
        As in :class:`~skmpot.MultiMarginalPartialOT`.
    metric_params : dict, default=None
        The options of a named metric, or keywords for a callable. By default ``V`` and ``VI`` are
        estimated from all points of ``measures`` and ``others``.
    n_jobs : int, default=None
        The number of threads, as in joblib. The result does not depend on it.
    verbose : int, default=0
        1 shows a progress bar.

    Returns
    -------
    ndarray of shape (len(measures), len(others))
        The costs. One is ``inf`` where the metric forbids too many matches to move ``s``.

    Examples
    --------
    >>> from skmpot import Measure, pairwise_costs
    >>> measures = [Measure([0, 1, 2, 50]), Measure([1, 2, 3, -40]), Measure([0, 1, 2, 90])]
    >>> pairwise_costs(measures, s=0.75).round(6)
    array([[0.  , 0.75, 0.  ],
           [0.75, 0.  , 0.75],
           [0.  , 0.75, 0.  ]])

    Histograms on three bins:

    >>> pairwise_costs([[1, 0, 0], [0.5, 0, 0.5]], [[0, 1, 0], [0, 0, 1]], points=[0, 1, 2])
    array([[1., 4.],
           [1., 2.]])
    """
    parameters = {"s": s, "relative_s": relative_s, "max_cost": max_cost, "metric": metric}
    parameters |= {"metric_params": metric_params, "n_jobs": n_jobs, "verbose": verbose}
    validate_parameter_constraints(
        BaseTransport._parameter_constraints, parameters, "pairwise_costs"
    )
    refuse_mass_and_price(s, max_cost)
    sides = {"measures": measures} | ({} if others is None else {"others": others})
    if points is None and ground_cost is None:
        histograms, labels = _read_sequences(sides, metric, metric_params)
    else:
        histograms, counts = read_histograms(sides, points, ground_cost, metric, metric_params)
        labels = [list(range(count)) for count in counts]
    histograms = histograms.with_stored_costs()
    names = [(label, side) for k, side in enumerate(sides) for label in labels[k]]
    rule = _mass_rule(histograms.totals, names, s, relative_s, max_cost)

    n_rows = len(labels[0])
    first_column = 0 if others is None else n_rows
    is_mirrored = others is None and histograms.bins.is_symmetric
    tasks = [
        (row, columns)
        for row in range(n_rows)
        for columns in strips(histograms, row, row if is_mirrored else first_column)
    ]
    costs, n_unproved = np.empty((n_rows, len(labels[-1]))), 0
    with batch_progress("pairwise_costs", verbose, len(tasks), " strips") as advance:
        results = map_in_threads(lambda task: solve_strip(histograms, *task, rule), tasks, n_jobs)
        for (row, columns), (strip, unproved) in zip(tasks, results, strict=True):
            costs[row, columns.start - first_column : columns.stop - first_column] = strip
            if is_mirrored:
                costs[columns, row] = strip
            n_unproved += unproved
            advance()
    if n_unproved:
        warn(
            f"{n_unproved} of the costs are upper bounds, not proved to be exact. Fit such a pair "
            "with MultiMarginalPartialOT(solver='exact') to see the gap and its cause.",
            ConvergenceWarning,
        )
    return costs


def _read_sequences(
    sides: dict[str, Any], metric: Any, metric_params: Any
) -> tuple[Histograms, list[list[Hashable]]]:
    """The measures of all ``sides``, and each side's labels."""
    read = [_read(X, name) for name, X in sides.items()]
    first, second = read[0].points[0].shape[1], read[-1].points[0].shape[1]
    if read[0].columns and read[-1].columns:
        first, second = read[0].columns, read[-1].columns
    if first != second:
        raise ValueError(
            f"The features differ: measures has {first}, and others has {second}. Give both the "
            "same columns, in the same order."
        )
    points = [X for side in read for X in side.points]
    weights = [r for side in read for r in side.weights]
    ground = Metric.for_points(metric, points, params=metric_params)
    return Histograms.of_measures(points, weights, ground), [side.labels for side in read]


def _read(X: Any, name: str) -> Measures:
    if sparse.issparse(X) or is_table(X, rows_allowed=False):
        raise ValueError(
            f"{name} is one table, but must be a sequence of measures. If its rows are histograms, "
            f"give their bins as points= or ground_cost=; if it is one measure, pass [{name}]."
        )
    try:
        return read_sequence(X, drop_weightless=True)
    except ValueError as error:
        raise ValueError(f"In {name}: {error}") from None


def _mass_rule(
    totals: Array,
    names: list[tuple[Hashable, str]],
    s: float | None,
    relative_s: bool,
    max_cost: float | None,
) -> MassRule:
    if s is None:
        return MassRule(price=None if max_cost is None else float(max_cost))
    if relative_s:
        if s > 1 + MASS_ROUNDING:
            raise ValueError(
                f"s={s:.9g} is above 1, but with relative_s=True it is a share of each pair's "
                "smaller total mass. Lower s, or set relative_s=False."
            )
        return MassRule(share=min(float(s), 1.0))
    if s > totals.min() * (1 + MASS_ROUNDING):
        label, side = names[totals.argmin()]
        raise ValueError(
            f"s={s:.9g} is above {totals.min():.9g}, the total mass of measure {label!r} in "
            f"{side}. Lower s, or give it as a share of each pair's smaller mass with "
            "relative_s=True."
        )
    return MassRule(limit=float(s))
