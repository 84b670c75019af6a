"""Covariates whose effect must stay: reading them, and fitting that effect within the batches."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from skmpot._utils.arrays import Array, ratio, weighted_quantile
from skmpot._validation.labels import factorise, is_missing, is_one_label, quoted

from .samples import shrinkage

# The quantiles at which a number's spline has its knots.
_KNOTS = (0.05, 0.35, 0.65, 0.95)
# A combination of terms with less than this share of its variance within batches has none.
_NO_VARIANCE = 1e-9


def columns_of(table: Any) -> dict[Any, Any]:
    """The columns of a frame by name, or of an array by position. A vector is one column."""
    if hasattr(table, "column_names"):  # of Arrow
        return {name: table[name] for name in table.column_names}
    if hasattr(table, "columns"):
        if len(set(table.columns)) < len(table.columns):
            raise ValueError(f"The columns {quoted(list(table.columns))} repeat a name.")
        return {name: table[name] for name in table.columns}
    if isinstance(table, dict):
        return table
    array = np.array(table, dtype=object) if isinstance(table, list | tuple) else table
    return dict(enumerate(array.T)) if getattr(array, "ndim", 1) == 2 else {0: table}


def fitted_columns(table: Any, names: list[Any], source: str) -> dict[Any, Any]:
    """The columns that had these names in fit. Without names, they count by position."""
    columns = columns_of(table)
    if set(columns) == set(names):
        return {name: columns[name] for name in names}
    if len(columns) == len(names) and list(range(len(names))) in (names, list(columns)):
        return dict(zip(names, columns.values(), strict=True))
    raise ValueError(
        f"{source} has the columns {quoted(list(columns))}, but in fit it had {quoted(names)}. "
        "Pass the same ones."
    )


def read_covariates(
    table: Any, n_rows: int, fitted: dict[Any, list[Any] | None] | None = None
) -> tuple[Array, dict[Any, list[Any] | None]]:
    """The covariates as floats, and by name each one's categories, or None for a number.

    A category becomes its position. NaN stands for a missing value, or a category not ``fitted``.
    """
    columns = {} if table is None else columns_of(table)
    if fitted is not None and table is not None:
        columns = fitted_columns(table, list(fitted), "sample_covariates")
    categories = dict(fitted or {})
    values = np.full((n_rows, len(fitted or columns)), np.nan)
    for k, (name, column) in enumerate(columns.items()):
        distinct, codes = factorise(_entries(column, n_rows))
        present = [entry for entry in distinct if not is_missing(entry)]
        are_numbers = set(map(_kind, present)) in (set(), {"numbers"}, {"times"})
        if fitted is None:
            is_categorical = str(getattr(column, "dtype", "")) == "category" or not are_numbers
            categories[name] = sorted(present, key=str) if is_categorical else None
            _check_categories(name, categories[name] or [], n_rows)
        if (known := categories[name]) is not None:
            place = {entry: float(position) for position, entry in enumerate(known)}
        elif are_numbers and np.isfinite(numbers := list(map(_number, present))).all():
            place = dict(zip(present, numbers, strict=True))
        else:
            raise ValueError(
                f"The covariate {name!r} must hold finite numbers. Write NaN for a missing one."
            )
        values[:, k] = np.array([place.get(entry, np.nan) for entry in distinct], float)[codes]
    return values, categories


def _entries(column: Any, n_rows: int) -> Array:
    # As objects, or NumPy would turn a NaN among strings into the category "nan".
    entries = np.asarray(column, dtype=object if isinstance(column, list | tuple) else None)
    if np.ma.isMaskedArray(column):
        entries = np.array(column.tolist(), dtype=object)
    if entries.shape != (n_rows,) or not is_one_label(entries[0]):
        raise ValueError(
            f"sample_covariates has a column of shape {entries.shape}, but X has {n_rows} rows. "
            "Give a row of covariates for each row of X."
        )
    return _days(entries) if entries.dtype.kind in "Mm" else entries


def _kind(entry: Any) -> str:
    is_period = hasattr(entry, "to_timestamp")  # of pandas
    if is_period or isinstance(entry, date | time | timedelta | np.datetime64 | np.timedelta64):
        return "times"
    return "numbers" if isinstance(entry, Real | Decimal) else "text"


def _number(entry: Any) -> float:
    """A number as a float, and a time in days: since 1970 in UTC, if it is a date."""
    if _kind(entry) == "numbers":
        return float(entry)
    if hasattr(entry, "to_timestamp"):
        entry = entry.to_timestamp()
    if isinstance(entry, time):
        entry = datetime.combine(date(1970, 1, 1), entry)
    if isinstance(entry, datetime) and entry.tzinfo is not None:
        entry = entry.astimezone(UTC).replace(tzinfo=None)
    is_duration = isinstance(entry, timedelta | np.timedelta64)
    return float(_days(np.timedelta64(entry) if is_duration else np.datetime64(entry)))


def _days(times: Any) -> Any:
    return (times - np.zeros((), f"{times.dtype.kind}8[D]")) / np.timedelta64(1, "D")


def _check_categories(name: Any, categories: list[Any], n_rows: int) -> None:
    if len(kinds := sorted(set(map(_kind, categories)))) > 1:
        raise ValueError(
            f"The covariate {name!r} mixes {' and '.join(kinds)}: {quoted(categories[::-1])}. "
            "Write NaN or None for a missing value."
        )
    if len(categories) > n_rows / 2:
        raise ValueError(
            f"The covariate {name!r} has {len(categories)} categories in {n_rows} rows, such as "
            f"{categories[0]!r}. If these are numbers, convert them; if they name rows, drop them."
        )


@dataclass(frozen=True)
class Effect:
    """The part ``terms(covariates) @ slopes`` of a row that its covariates explain.

    A category has an indicator. A number has itself, and a natural cubic spline's *bends*:
    ``c[k] - c[-2]`` for ``c[k] = ((x - t[k])₊³ - (x - t[-1])₊³) / (t[-1] - t[k])``, at knots ``t``.
    """

    n_categories: list[int]  # 0 for a number
    knots: list[Array]
    means: Array  # of the terms
    slopes: Array

    def at(self, covariates: Array, weights: Array) -> Array:
        """For the rows of one batch."""
        terms = _terms(covariates, self.n_categories, self.knots)[0] - self.means
        return _filled(terms, weights) @ self.slopes


def fit_effect(
    points: Sequence[Array],
    weights: Sequence[Array],
    covariates: Sequence[Array],
    n_categories: list[int],
) -> tuple[Effect, list[int]]:
    """The effect by least squares beside an offset for each batch, and the covariates it misses.

    Those are the ones that the batches determine. ``weights`` count rows, batch by batch.
    """
    all_weights = np.concatenate(weights)
    knots = [_knots(column, all_weights) for column in np.vstack(covariates).T]
    _, owners, is_bend = _terms(covariates[0][:1], n_categories, knots)
    sums = counts = np.zeros(len(owners))
    for values, row_weights in zip(covariates, weights, strict=True):
        terms = _terms(values, n_categories, knots)[0]
        sums = sums + row_weights @ np.nan_to_num(terms)
        counts = counts + row_weights @ ~np.isnan(terms)
    means, p = ratio(sums, counts), len(owners)

    # The sums of products of the terms with [terms, features], within and between the batches.
    within, squares, centres = np.zeros((p, p + points[0].shape[1])), 0.0, []
    for X, row_weights, values in zip(points, weights, covariates, strict=True):
        table = np.hstack([_filled(_terms(values, n_categories, knots)[0] - means, row_weights), X])
        centres.append(np.average(table, axis=0, weights=row_weights))
        table -= centres[-1]
        within += (table[:, :p].T * row_weights) @ table
        squares += row_weights @ table[:, p:] ** 2
    sizes = np.array([row_weights.sum() for row_weights in weights])
    offsets = centres - np.average(centres, axis=0, weights=sizes)
    total = within + (offsets[:, :p].T * sizes) @ offsets

    missed, bases = [], []
    for k in range(len(knots)):
        shares, axes = _directions(within, total, np.eye(p)[:, (owners == k) & ~is_bend])
        bases.append(axes[:, shares > _NO_VARIANCE])
        if (shares <= _NO_VARIANCE).any():
            missed.append(k)
    lines = np.hstack(bases)
    shares, axes = _directions(within, total, lines)  # several may be determined only together
    loads = np.square(axes[:, shares <= _NO_VARIANCE]).sum(axis=1) * total.diagonal()
    missed += owners[loads > _NO_VARIANCE**0.5].tolist()
    slopes = _slopes(within, total, lines, np.eye(p)[:, is_bend], squares, sizes)
    return Effect(n_categories, knots, means, slopes), missed


def _slopes(
    within: Array, total: Array, lines: Array, bends: Array, squares: Any, sizes: Array
) -> Array:
    """Least squares within batches, made steadier in two ways by empirical Bayes.

    Bends stay only as far as they exceed their noise. Straight slopes move towards those across
    all batches as far as the two differ by noise alone, which helps where batches hardly overlap.
    ``lines`` and ``bends`` span the terms of each kind.
    """
    p = len(within)
    shares, axes = _directions(within, total, lines)
    shares, axes = shares[shares > _NO_VARIANCE, None], axes[:, shares > _NO_VARIANCE]
    straight = axes @ (axes.T @ within / shares)  # the regression of everything on those terms
    rest = within - within[:, :p] @ straight
    bend_shares, bends = _directions(rest, total, bends)
    bends = bends[:, bend_shares > _NO_VARIANCE] / bend_shares[bend_shares > _NO_VARIANCE] ** 0.5
    scores = bends.T @ rest[:, p:]
    explained = (within[:, p:] * straight[:, p:]).sum(axis=0) + (scores**2).sum(axis=0)
    freedom = max(sizes.sum() - len(sizes) - len(shares) - len(scores), 1)
    noise = np.maximum(squares - explained, 0) / freedom
    slopes = bends @ (scores * shrinkage(scores, noise))
    inside, across = (axes.T @ (sums[:, p:] - sums[:, :p] @ slopes) for sums in (within, total))
    excess = inside / shares - across
    return slopes + axes @ (across + excess * shrinkage(excess, noise * np.abs(1 / shares - 1)))


def _directions(within: Array, total: Array, basis: Array) -> tuple[Array, Array]:
    """Orthonormal combinations of the terms in a span, and their shares of variance in batches."""
    variances, axes = np.linalg.eigh(basis.T @ total[:, : len(basis)] @ basis)
    varies = variances > _NO_VARIANCE * variances.max(initial=1.0)
    basis = basis @ axes[:, varies] / variances[varies] ** 0.5
    shares, axes = np.linalg.eigh(basis.T @ within[:, : len(basis)] @ basis)
    return shares, basis @ axes


def _knots(values: Array, weights: Array) -> Array:
    known = ~np.isnan(values) & (weights > 0)
    if not known.any():
        return np.zeros(1)
    values, shares = values[known], weights[known] / weights[known].sum()
    knots = np.unique([weighted_quantile(values, shares, share) for share in _KNOTS])
    return knots if len(knots) > 1 else np.unique([values.min(), values.max()])


def _terms(
    covariates: Array, n_categories: list[int], knots: list[Array]
) -> tuple[Array, Array, Array]:
    """The terms, NaN where a value is missing; the covariate of each; and which are bends."""
    blocks, owners, is_bend = [], [], []
    for k, (values, count, nodes) in enumerate(zip(covariates.T, n_categories, knots, strict=True)):
        if count:
            block = np.where(np.isnan(values)[:, None], np.nan, values[:, None] == np.arange(count))
        else:
            x, t = ((each - nodes[0]) / (np.ptp(nodes) or 1.0) for each in (values[:, None], nodes))
            cubes = (np.maximum(x - t[:-1], 0) ** 3 - np.maximum(x - 1, 0) ** 3) / (1 - t[:-1])
            block = np.hstack([x, cubes[:, :-1] - cubes[:, -1:]])
        blocks.append(block)
        owners += [k] * block.shape[1]
        is_bend += [j > 0 and not count for j in range(block.shape[1])]
    return np.hstack(blocks), np.array(owners), np.array(is_bend)


def _filled(terms: Array, weights: Array) -> Array:
    """A missing term takes its mean in the batch, or 0 if the whole batch lacks it."""
    missing = np.isnan(terms)
    return np.where(missing, ratio(weights @ np.nan_to_num(terms), weights @ ~missing), terms)
