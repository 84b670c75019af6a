"""Array-likes and frames, turned into checked float64 arrays."""

from typing import Any

import numpy as np
from sklearn.utils import check_array

from skmpot._arrays import Array


def is_frame(values: Any) -> bool:
    return hasattr(values, "columns") and hasattr(values, "shape")


def depth(values: Any) -> int:
    """The number of dimensions, judged from first entries, so that ragged lists have one too."""
    if isinstance(values, list | tuple):
        return 1 + depth(values[0]) if values else 1
    return len(values.shape) if hasattr(values, "shape") else np.asarray(values).ndim


def as_floats(values: Any, what: str, *, table: bool = False, copy: bool = True) -> Array:
    """Convert ``values``, which errors call ``what``. NaN and infinity pass."""
    if np.ma.isMaskedArray(values) and np.ma.is_masked(values):
        raise ValueError(f"{what} has masked entries. Drop them, or fill them in.")
    if is_frame(values):
        _refuse_text_columns(values, what)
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


def as_points(values: Any, what: str, *, line: bool = False) -> Array:
    """A new ``(n, d)`` array. With ``line``, 1-D values are points on a line."""
    if line and depth(values) == 1:
        return as_floats(values, what)[:, None]
    return as_floats(values, what, table=True)


def as_vector(values: Any, what: str, length: int | None, per: str) -> Array:
    """A new 1-D array, with one entry ``per`` something."""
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


def _refuse_text_columns(frame: Any, what: str) -> None:
    columns = frame.items() if hasattr(frame, "items") else ((c, frame[c]) for c in frame.columns)
    text = [name for name, column in columns if _is_text(column)]
    if text:
        raise ValueError(
            f"{what} has text or dates in the columns {text}. Drop them or encode them as "
            "numbers. A column that names each row's measure belongs in sample_measure."
        )
