"""The optional import of matplotlib, and what the displays share in drawing."""

from __future__ import annotations

from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The default colour cycle repeats after ten, so a longer legend would mislead.
_MAX_NAMED_MEASURES = 10
_MOST_AVOIDED_POINTS = 20_000


def require_pyplot() -> ModuleType:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "skmpot.plotting needs matplotlib, which comes with the 'plot' extra. Run "
            'pip install ".[plot]" in a clone of skmpot, or pip install matplotlib.'
        ) from error
    return pyplot


def axes_or_new(ax: Axes | None) -> Axes:
    return require_pyplot().subplots()[1] if ax is None else ax


def legend_entries(labels: Sequence[Any] | None, m: int) -> list[str | None]:
    """A legend entry for each measure, or none where there are too many."""
    if m > _MAX_NAMED_MEASURES:
        return [None] * m
    named = range(m) if labels is None else labels
    return [str(label) if isinstance(label, str) else f"measure {label}" for label in named]


def legend_place(n_points: int) -> Literal["best", "upper right"]:
    """Looking for the emptiest corner takes seconds among very many points."""
    return "best" if n_points <= _MOST_AVOIDED_POINTS else "upper right"
