"""Array-likes and frames, turned into checked float64 arrays."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from sklearn.utils import check_array

from skmpot._utils.arrays import Array

from .labels import plain, quoted


def is_frame(values: Any) -> bool:
    """Whether this is a table with its columns' names in ``columns``, which pyarrow's is not."""
    return hasattr(values, "columns") and hasattr(values, "shape") and not _is_arrow(values)


def _is_arrow(values: Any) -> bool:
    return type(values).__module__.startswith("pyarrow")


def frame_columns(frame: Any) -> Iterable[tuple[Any, Any]]:
    """Each column with its name."""
    return frame.items() if hasattr(frame, "items") else ((c, frame[c]) for c in frame.columns)


def column_names(values: Any) -> list[Any] | None:
    """The names of a frame's columns, as plain data; ``None`` for anything else."""
    if not is_frame(values):
        return None
    # Other names, such as dates, would bring pandas classes into a pickle.
    names = map(plain, values.columns)
    return [name if isinstance(name, str | int | float) else (str(name),) for name in names]


def check_same_columns(values: Any, what: str, columns: list[Any] | None) -> None:
    """Refuse a frame whose columns differ from the measures', or from their order."""
    names = column_names(values)
    if names is not None and columns is not None and names != columns:
        raise ValueError(
            f"{what} has the columns {quoted(names)}, but the measures have {quoted(columns)}. "
            "Select the same columns in the same order."
        )


def refuse_containers(values: Any, what: str) -> None:
    """Refuse the objects that have a shape or columns, but are neither arrays nor frames."""
    if _is_arrow(values) and not hasattr(values, "null_count"):  # which a column has
        raise TypeError(
            f"{what} is a pyarrow {type(values).__name__}. Convert the table with .to_pandas() or "
            "polars.from_arrow, and pass that frame."
        )
    if hasattr(values, "obsm") and not is_frame(values):
        raise TypeError(
            f"{what} is an AnnData object. Pass one of its arrays, such as adata.obsm['X_pca'], "
            "with the labels as sample_measure=adata.obs['batch']."
        )


def depth(values: Any) -> int:
    """The number of dimensions, judged from first entries, so that ragged lists have one too."""
    if isinstance(values, list | tuple):
        return 1 + depth(values[0]) if values else 1
    return len(values.shape) if hasattr(values, "shape") else np.asarray(values).ndim


def as_floats(values: Any, what: str, *, table: bool = False, copy: bool = True) -> Array:
    """Convert ``values``, which errors call ``what``. NaN and infinity pass."""
    is_numeric = type(values) is np.ndarray and values.dtype.kind in "biuf" and values.size
    if is_numeric and (values.ndim == 2 if table else values.ndim > 0):
        # Nothing is left to check, and check_array would take longer than a small solve.
        return values.astype(np.float64, order="C", copy=copy)
    refuse_containers(values, what)
    if np.ma.isMaskedArray(values) and np.ma.is_masked(values):
        raise ValueError(f"{what} has masked entries. Drop them, or fill them in.")
    if is_frame(values):
        if text := [name for name, column in frame_columns(values) if _is_text(column)]:
            raise ValueError(
                f"{what} has text or dates in the columns {text}. Drop them or encode them as "
                "numbers. A column that names each row's measure belongs in sample_measure."
            )
    elif _is_text(values):
        raise ValueError(f"{what} holds text or dates. Encode them as numbers.")
    try:
        return check_array(
            values,
            dtype=np.float64,
            order="C",
            copy=copy,
            ensure_all_finite=False,
            ensure_2d=table,
            allow_nd=not table,
            ensure_min_samples=0,
        )
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{what} must be a dense, rectangular array of real numbers. {error}") from error


def as_points(values: Any, what: str, *, line: bool = False, copy: bool = True) -> Array:
    """An ``(n, d)`` array. With ``line``, 1-D values are points on a line."""
    if line and depth(values) == 1:
        return as_floats(values, what, copy=copy)[:, None]
    return as_floats(values, what, table=True, copy=copy)


def as_vector(values: Any, what: str, length: int | None, per: str) -> Array:
    """A new 1-D array of this length. Errors ask for one number ``per`` row, point or such."""
    vector = as_floats(values, what) if depth(values) else np.asarray(values)
    if vector.ndim != 1 or length not in (None, len(vector)):
        wanted = "be 1-D" if length is None else f"have shape ({length},)"
        raise ValueError(
            f"{what} has shape {vector.shape}, but must {wanted}. Give one number per {per}."
        )
    return vector


def first_fault(values: Array, *, signed: bool) -> tuple[int, str] | None:
    """The first row with NaN, infinity or, unless ``signed``, a negative entry; and which."""
    valid = np.isfinite(values) if signed else np.isfinite(values) & (values >= 0)
    if valid.all():
        return None
    index = tuple(np.argwhere(~valid)[0])
    entry = values[index]
    kind = "NaN" if np.isnan(entry) else "infinite" if np.isinf(entry) else "negative"
    return int(index[0]), kind


def _is_text(column: Any) -> bool:
    dtype = getattr(column, "dtype", None)
    if hasattr(dtype, "is_numeric"):  # polars
        return not (column.dtype.is_numeric() or str(dtype) in ("Boolean", "Null"))
    kind = getattr(dtype, "kind", "f")
    if kind == "O":
        return any(isinstance(entry, str | bytes) for entry in np.asarray(column).flat)
    return kind in "USTMm"
