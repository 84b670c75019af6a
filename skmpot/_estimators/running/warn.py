"""Warnings that point at the user's own line, and that a batch can collect."""

import inspect
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

import sklearn

Notice = tuple[str, type[Warning]]

_LIBRARIES = (
    str(Path(__file__).parents[2]) + os.sep,
    os.path.dirname(sklearn.__file__) + os.sep,
)

# warnings.catch_warnings is shared by all threads, so it cannot tell concurrent fits apart.
_collected: ContextVar[list[Notice] | None] = ContextVar("collected", default=None)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning, or hand it to the enclosing ``collected_warnings``."""
    collected = _collected.get()
    if collected is not None:
        collected.append((message, category))
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_LIBRARIES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def collected_warnings() -> Iterator[list[Notice]]:
    """Gather this thread's calls of ``warn`` in a list."""
    notices: list[Notice] = []
    token = _collected.set(notices)
    try:
        yield notices
    finally:
        _collected.reset(token)
