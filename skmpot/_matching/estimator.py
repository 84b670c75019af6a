"""The public clusterer that matches the rows of several lists."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from itertools import count
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skmpot._core.metric import Metric
from skmpot._utils.arrays import Array, row_blocks
from skmpot._utils.deadline import interruptible, time_limit, was_cut_short
from skmpot._utils.memory import memory_limit, require_memory
from skmpot._utils.reporting import Report, sweep_progress, warn
from skmpot._utils.sklearn_private import Interval, StrOptions, validate_parameters
from skmpot._validation.inputs import check_features, keep_features
from skmpot._validation.labels import label_array, quoted, spelled_as_fitted
from skmpot._validation.persistence import from_state, to_state

from .checks import links_within, stray_measures, warn_of_jumps
from .costs import Costs, DenseCosts, SparseCosts
from .lists import Lists, read_lists
from .pairs import Task, link_factors
from .price import choose_price
from .solve import attach, find_groups
from .sparse_rows import SPARSE_METRICS, point_costs, sparse_metric

_FINEST_RTOL = 1e-9  # a smaller gap cannot be told from rounding errors
_PRICE_SHARE = 0.5  # of max_time, after which the search for a price leaves the rest to the groups


# Not a ClusterMixin, which promises to cluster a bare table. The tags say that it is a clusterer.
class MultiwayMatcher(BaseEstimator):
    """Find which rows of several lists are the same object.

    A group has at most one row of each list, or measure, and need not have one of every measure.
    The groups minimise the sum of ``metric(x, y) - max_cost`` over the pairs of rows within them,
    and come with a proved lower bound. See :doc:`/guide/matching` and :doc:`/methods/matching`.

    Parameters
    ----------
    max_cost : float or "auto", default="auto"
        The cost, under ``metric``, above which two rows are better apart; by default a *squared*
        distance. ``"auto"`` takes a cost up to which rows find partners more often than chance
        would have it, and warns if there is none.
    cost : {"pairwise", "chain"}, default="pairwise"
        ``"chain"`` sums over each group's consecutive rows only, in the order of the measures.
        That is tracking, and is one assignment. In a table, a measure without rows does not count.
    max_skip : int, default=0
        For a chain, how many measures a link may pass over. Each divides the link's term by 3.
    min_size : int, default=2
        Smaller groups get the label -1. They still count in ``objective_``.
    metric : str or callable, default="sqeuclidean"
        A name that :func:`scipy.spatial.distance.cdist` knows, ``"haversine"`` for latitude and
        longitude in radians, or a callable on two points. With ``"precomputed"``, ``X`` is a square
        matrix over all rows; two rows whose entry is inf, or absent from a sparse matrix, are never
        a term of the sum. A cost is read from the earlier measure's row to the later's.
        Sparse rows take ``"cosine"``, ``"euclidean"``, ``"sqeuclidean"``, ``"cityblock"``, or a
        callable on two sparse matrices of one row.
    metric_params : dict, default=None
        The options of a named metric (``p``, ``w``, ``V`` or ``VI``), or keywords for a callable.
    gap_rtol : float, default=1e-2
        The gap to meet is ``gap_ <= gap_rtol * abs(objective_)``.
    max_time : float, default=None
        Seconds, compilation aside, after which ``fit`` stops with the best groups and bound so far,
        and warns. Only such a fit may differ from run to run.
    max_memory : float or "auto", default="auto"
        The memory to stay within, in bytes. ``"auto"`` is half of what the process may use.
    n_jobs : int, default=None
        The number of threads that search for near pairs. The result does not depend on it.
    verbose : int, default=0
        If not 0, show a progress bar with the gap.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        Each row's group, or -1, in the order of the rows.
    groups_ : ndarray of shape (n_groups, n_measures)
        Each group's row in each measure, or -1. Rows are counted within their measure, also if
        ``X`` is one table.
    cluster_centers_ : {ndarray, sparse array} of shape (n_groups, n_features)
        The groups' means, sparse if ``X`` is. Absent with ``metric="precomputed"``.
    objective_ : float
        The sum that is minimised. It is 0 without any group, and otherwise negative.
    lower_bound_ : float
        No groups have a lower sum.
    gap_ : float
        ``objective_ - lower_bound_``.
    converged_ : bool
        Whether the gap meets ``gap_rtol``.
    max_cost_ : float
        The price that was used.
    measure_labels_ : ndarray of shape (n_measures,)
        The labels of the measures, in the order of the columns of ``groups_``.
    n_features_in_ : int
        The number of features seen in :meth:`fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they were all strings.

    See Also
    --------
    MultiMarginalPartialOT : Matches mass, in tuples that hold a point of every measure.
    skmpot.plotting.GroupDisplay : The groups, and the evidence for the price.

    Examples
    --------
    >>> from skmpot import MultiwayMatcher
    >>> X = [[0.0], [5.0], [5.1], [9.0], [0.2], [4.9]]
    >>> matcher = MultiwayMatcher(max_cost=1.0)
    >>> matcher.fit_predict(X, sample_measure=["a", "a", "b", "b", "c", "c"]).tolist()
    [0, 1, 1, -1, 0, 1]
    >>> matcher.groups_.tolist()
    [[0, -1, 0], [1, 0, 1]]
    """

    _parameter_constraints: dict[str, list[Any]] = {
        "max_cost": [Interval(Real, -1e100, 1e100, closed="neither"), StrOptions({"auto"})],
        "cost": [StrOptions({"pairwise", "chain"})],
        "max_skip": [Interval(Integral, 0, None, closed="left")],
        "min_size": [Interval(Integral, 1, None, closed="left")],
        "metric": [str, callable],
        "metric_params": [Mapping, None],
        "gap_rtol": [Interval(Real, 0, None, closed="left")],
        "max_time": [Interval(Real, 0, None, closed="right"), None],
        "max_memory": [Interval(Real, 0, None, closed="neither"), StrOptions({"auto"})],
        "n_jobs": [Integral, None],
        "verbose": ["verbose"],
    }

    __metadata_request__fit = {"sample_measure": True}
    __metadata_request__predict = {"sample_measure": True}

    def __init__(
        self,
        max_cost: float | str = "auto",
        *,
        cost: str = "pairwise",
        max_skip: int = 0,
        min_size: int = 2,
        metric: str | Callable[..., Any] = "sqeuclidean",
        metric_params: Mapping[str, Any] | None = None,
        gap_rtol: float = 1e-2,
        max_time: float | None = None,
        max_memory: float | str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.max_cost = max_cost
        self.cost = cost
        self.max_skip = max_skip
        self.min_size = min_size
        self.metric = metric
        self.metric_params = metric_params
        self.gap_rtol = gap_rtol
        self.max_time = max_time
        self.max_memory = max_memory
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None, *, sample_measure: Any = None) -> Self:
        """Find the groups.

        If this fails, an earlier fit stays as it was.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features), or sequence of measures
            One table, or a list, tuple, dict by label or 3-D array of measures, which may be empty.
            With ``metric="precomputed"``, a dense or sparse matrix of shape (n_samples, n_samples).
        y : object, default=None
            Never read.
        sample_measure : array-like of shape (n_samples,), default=None
            For a table or a matrix, the measure of each row. The measures come in sorted order of
            label, or in the order of an ordered categorical.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        validate_parameters(self)
        if self.max_skip and self.cost != "chain":
            raise ValueError(
                f"max_skip={self.max_skip} is for cost='chain'. With cost='pairwise' a group may "
                "skip any measures, so leave max_skip at 0."
            )
        max_skip = int(self.max_skip) if self.cost == "chain" else None
        bar = sweep_progress(type(self).__name__, self.verbose)
        with bar as report, time_limit(None if self.max_time is None else float(self.max_time)):
            memory = memory_limit(self.max_memory)
            lists = read_lists(X, sample_measure, self.metric == "precomputed", memory)
            if max_skip is not None:
                lists.measures.warn_if_misordered("cost='chain'")
            metric, costs = self._costs(lists)
            price, is_doubtful, is_hurried = self._price(costs)
            task = self._task(costs, price, max_skip, lists.spare_memory, report)
            found, is_cut_short = find_groups(task), is_hurried or was_cut_short()
            links, strays = links_within(found.labels, is_closed=max_skip is None), []
            if not is_cut_short:
                with interruptible():
                    strays = stray_measures(costs, price, *links)

        is_kept = np.bincount(found.labels, minlength=len(found.labels)) >= self.min_size
        groups = np.where(is_kept, np.cumsum(is_kept) - 1, -1)[found.labels]
        rows = np.flatnonzero(groups >= 0)
        for name in ("groups_", "cluster_centers_"):
            self.__dict__.pop(name, None)
        self.labels_ = lists.in_input_order(groups)
        self.objective_, self.lower_bound_ = float(found.objective), float(found.bound)
        self.gap_ = self.objective_ - self.lower_bound_
        self.converged_ = not is_cut_short and self.gap_ <= task.gap_rtol * abs(self.objective_)
        self.max_cost_, self.measure_labels_ = price, label_array(lists.measures.labels)
        keep_features(self, lists.measures)
        if metric is None:
            self.n_features_in_ = len(groups)
        else:
            self.cluster_centers_ = _means(lists.points, rows, groups[rows], metric)
        # Plain data, so that a pickle names no private class. Rows are in the solver's order.
        self._fitted: dict[str, Any] = {
            "points": lists.points,
            "rows": lists.rows,
            "positions": lists.positions,
            "sizes": costs.sizes,
            "groups": groups,
            "labels": lists.measures.labels,
            "columns": lists.measures.columns,
            "metric": None if metric is None else (metric.function, metric.options),
            "max_skip": max_skip,
        }
        if max_skip is not None:
            warn_of_jumps(lists.measures.labels, costs.measure[list(links)], max_skip)
        self._warn_about_fit(lists, is_doubtful, strays, is_cut_short)
        return self

    def fit_predict(self, X: Any, y: Any = None, *, sample_measure: Any = None) -> Array:
        """Find the groups, and return ``labels_``.

        Parameters
        ----------
        X, y, sample_measure : object
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples,)
            Each row's group, or -1.
        """
        return self.fit(X, sample_measure=sample_measure).labels_

    def predict(self, X: Any, *, sample_measure: Any = None) -> Array:
        """Match the rows of each new measure one to one with the fitted groups.

        A row's gain from a group is what it would add to the objective. In a chain, a new measure
        follows the last fitted one, and one with a fitted label takes that one's place.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features), or sequence of measures
            The new rows. With ``metric="precomputed"``, their costs to the fitted rows.
        sample_measure : array-like of shape (n_samples,) or label, default=None
            For a table, the measure of each row. Without it the table is one new measure.

        Returns
        -------
        ndarray of shape (n_samples,)
            Each row's group, or -1.
        """
        check_is_fitted(self)
        fitted = self._fitted
        check = partial(check_features, self, fitted["columns"])
        memory = memory_limit(self.max_memory)
        lists = read_lists(X, sample_measure, fitted["metric"] is None, memory, check)
        labels, found = lists.measures.labels, []
        is_new = lists.measures.source == "position" and len(labels) != len(fitted["labels"])
        places = {} if is_new else {label: k for k, label in enumerate(fitted["labels"])}
        if lists.measures.source != "position":
            labels = spelled_as_fitted(labels, fitted["labels"])
        for label, stop, size in zip(labels, np.cumsum(lists.sizes), lists.sizes, strict=True):
            place = places.get(label, len(fitted["labels"]))
            found.append(self._attach(lists, slice(stop - size, stop), place))
            follows = place == len(fitted["labels"]) and lists.measures.source != "position"
            if follows and fitted["max_skip"] is not None and (found[-1] >= 0).any():
                ends = np.array([[place - 1], [place]])
                warn_of_jumps([*fitted["labels"], label], ends, fitted["max_skip"])
        return lists.in_input_order(np.concatenate(found))

    @cached_property
    def groups_(self) -> Array:
        """Each group's row in each measure, or -1."""
        # Made on first use: for a long chain it is far larger than the data.
        check_is_fitted(self)
        groups, sizes, positions = (self._fitted[key] for key in ("groups", "sizes", "positions"))
        n_groups, m, rows = int(groups.max()) + 1, len(sizes), np.flatnonzero(groups >= 0)
        what = f"groups_, of {n_groups:,} groups by {m:,} measures,"
        require_memory(8 * n_groups * m, memory_limit(self.max_memory), what, "Use labels_")
        table = np.full((n_groups, m), -1, np.intp)
        table[groups[rows], np.arange(m).repeat(sizes)[rows]] = positions[rows]
        return table

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.estimator_type = "clusterer"
        tags.input_tags.pairwise = self.metric == "precomputed"
        tags.input_tags.sparse = callable(self.metric) or self.metric in (
            *SPARSE_METRICS,
            "precomputed",
        )
        tags.input_tags.three_d_array = self.metric != "precomputed"
        return tags

    def __getstate__(self) -> dict[str, Any]:
        state = to_state(self)
        state["attributes"] = _with_rows(state["attributes"], _to_plain)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        from_state(self, state | {"attributes": _with_rows(state["attributes"], _from_plain)})

    def _task(
        self, costs: Costs, price: float, max_skip: int | None, memory: float, report: Report | None
    ) -> Task:
        rtol, steps = max(float(self.gap_rtol), _FINEST_RTOL), count(1)

        def show(gap: float | None) -> None:
            if report is not None:
                report(next(steps), None, gap)

        return Task(costs, price, max_skip, rtol, memory, self.n_jobs, show)

    def _price(self, costs: Costs) -> tuple[float, bool, bool]:
        """The price, whether the data leave it in doubt, and whether time cut its search short."""
        if not isinstance(self.max_cost, str):
            return float(self.max_cost), False, False
        with time_limit(None if self.max_time is None else _PRICE_SHARE * float(self.max_time)):
            return *choose_price(costs, self.cost == "chain"), was_cut_short()

    def _costs(self, lists: Lists) -> tuple[Metric | None, Costs]:
        if lists.matrix is None:
            if sparse.issparse(lists.points) and isinstance(self.metric, str):
                # Refuse the metrics whose options would next be estimated from dense rows.
                sparse_metric(self.metric, self.metric_params or {})
            metric = Metric.for_points(self.metric, [lists.points], None, self.metric_params)
            return metric, point_costs(lists.points, lists.sizes, metric.function, metric.options)
        if self.metric_params:
            raise ValueError("metric='precomputed' takes no metric_params. Remove them.")
        if sparse.issparse(lists.matrix):
            pairs = lists.matrix[lists.rows][:, lists.rows].tocoo()
            return None, SparseCosts(pairs.row, pairs.col, pairs.data, lists.sizes)
        matrix = lists.matrix
        if self.cost == "pairwise" and not all(
            np.allclose(matrix[rows], matrix[:, rows].T, rtol=1e-4, atol=0)
            for rows in row_blocks(*matrix.shape)
        ):
            warn(
                "The precomputed matrix is not symmetric. Only its entries from an earlier "
                "measure's row to a later one's are read. Pass (X + X.T) / 2 to use both."
            )
        return None, DenseCosts(matrix, lists.rows, lists.sizes)

    def _attach(self, lists: Lists, span: slice, place: int) -> Array:
        """The groups of the rows of one measure, which stands at this place in a chain."""
        fitted, n_new = self._fitted, span.stop - span.start
        groups, m = fitted["groups"], len(fitted["sizes"])
        measure, members = np.arange(m).repeat(fitted["sizes"]), np.flatnonzero(groups >= 0)
        factors = np.ones(len(members))
        if fitted["max_skip"] is not None:  # each track's latest row within reach
            skipped = place - 1 - measure[members]
            members = members[(skipped >= -1) & (skipped <= fitted["max_skip"])][::-1]
            members = np.sort(members[np.unique(groups[members], return_index=True)[1]])
            factors = link_factors(place - 1 - measure[members])
        if not (n_new and len(members)):
            return np.full(n_new, -1, np.intp)
        sizes = [*np.bincount(measure[members], minlength=m), n_new]
        costs: Costs
        if lists.matrix is None:
            parts = [fitted["points"][members], lists.points[span]]
            if any(map(sparse.issparse, parts)):
                points = sparse.vstack(list(map(sparse.csr_array, parts)), format="csr")
            else:
                points = np.vstack(parts)
            costs = point_costs(points, sizes, *fitted["metric"])
        else:
            block = lists.matrix[lists.rows[span]][:, fitted["rows"][members]]
            if not sparse.issparse(block):  # zeros must stay
                block = sparse.coo_array((block.ravel(), np.indices(block.shape).reshape(2, -1)))
            pairs = block.tocoo()
            costs = SparseCosts(pairs.col, len(members) + pairs.row, pairs.data, sizes)
        task = self._task(costs, self.max_cost_, None, lists.spare_memory, None)
        return attach(task, groups[members], factors)

    def _warn_about_fit(
        self, lists: Lists, is_doubtful: bool, strays: list[int], is_cut_short: bool
    ) -> None:
        if np.count_nonzero(lists.sizes) < 2:
            warn(
                "X holds the rows of one measure only, so there is nothing to match. Pass a list "
                "of measures, or each row's measure as sample_measure; y is never read. In a "
                "pipeline, that needs sklearn.set_config(enable_metadata_routing=True)."
            )
        elif is_doubtful and not strays:
            warn(
                "No shared objects stand out: a row's nearest row in another measure is hardly "
                f"nearer than chance would have it. The groups at max_cost='auto', which is "
                f"{self.max_cost_:.3g}, may be accidents. Scale each feature by its error, remove "
                "any shift between the measures, or give max_cost."
            )
        elif strays:
            names = quoted([lists.measures.labels[k] for k in strays])
            warn(
                f"{'Measures' if strays[1:] else 'Measure'} {names} may be shifted, or hold other "
                "objects than the rest. Few of those rows lie as close to a group as the others "
                "do, and the groups that they join may be accidents. Remove the shift, as the "
                "guide to matching shows, or leave those rows out."
            )
        if not self.converged_:
            cause, remedy = "The bound no longer improved", "Raise gap_rtol, or lower max_cost"
            if is_cut_short:
                cause, remedy = f"max_time={self.max_time:g} ended the fit", "Raise max_time"
            warn(
                f"{cause} at a gap of {self.gap_:.3g} on an objective of {self.objective_:.3g}, "
                f"with gap_rtol={self.gap_rtol:g}. The groups and the bound are valid. {remedy}.",
                ConvergenceWarning,
            )


def _means(points: Any, rows: Array, groups: Array, metric: Metric) -> Any:
    """The mean of each group, given the groups of some rows."""
    _, first, counts = np.unique(groups, return_index=True, return_counts=True)
    if sparse.issparse(points):
        shape = len(first), points.shape[0]
        return sparse.csr_array((1 / counts[groups], (groups, rows)), shape) @ points
    # Measured from each group's first row, so that longitudes can go the short way round.
    means = points[rows[first]]
    for axis, feature in enumerate(points.T):
        offsets = feature[rows] - means[groups, axis]
        if metric.name == "haversine" and axis == 1:
            offsets = (offsets + np.pi) % (2 * np.pi) - np.pi
        means[:, axis] += np.bincount(groups, offsets, len(first)) / counts
    return means


def _with_rows(attributes: dict[str, Any], convert: Callable[[Any], Any]) -> dict[str, Any]:
    """The attributes, with the two that may be sparse converted."""
    if "cluster_centers_" not in attributes:
        return attributes
    fitted = attributes["_fitted"] | {"points": convert(attributes["_fitted"]["points"])}
    centres = convert(attributes["cluster_centers_"])
    return attributes | {"_fitted": fitted, "cluster_centers_": centres}


def _to_plain(rows: Any) -> Any:
    """A CSR array as the arguments that build it, which any version of SciPy reads."""
    return ((rows.data, rows.indices, rows.indptr), rows.shape) if sparse.issparse(rows) else rows


def _from_plain(rows: Any) -> Any:
    return sparse.csr_array(*rows) if isinstance(rows, tuple) else rows
