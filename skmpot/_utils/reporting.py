"""What a fit tells the user: progress bars, and warnings that point at the user's own line."""

import inspect
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import sklearn
from tqdm import tqdm

Report = Callable[[int, float | None, float | None], None]  # (iterations so far, eta, gap)


class _SafeStderr:
    """Ignores writes where standard error is None or closed, as under pythonw."""

    def __init__(self) -> None:
        self._stream = sys.stderr

    def write(self, text: str) -> None:
        with suppress(AttributeError, OSError, ValueError):
            self._stream.write(text)

    def flush(self) -> None:
        with suppress(AttributeError, OSError, ValueError):
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _bar(name: str, unit: str, total: int | None = None) -> tqdm:
    stream: Any = _SafeStderr()
    return tqdm(desc=name, unit=unit, total=total, file=stream, dynamic_ncols=True)


@contextmanager
def sweep_progress(name: str, verbose: int) -> Iterator[Report | None]:
    """The solver's callback for a bar of sweeps, with η and the latest known gap."""
    if not verbose:
        yield None
        return
    with _bar(name, " sweeps") as bar:
        shown: dict[str, float] = {}

        def report(n_iter: int, eta: float | None, gap: float | None) -> None:
            shown.update((k, v) for k, v in [("eta", eta), ("gap", gap)] if v is not None)
            bar.set_postfix(shown, refresh=False)
            bar.update(n_iter - bar.n)

        yield report


@contextmanager
def batch_progress(
    name: str, verbose: int, total: int | None, unit: str = " fits"
) -> Iterator[Callable[[], object]]:
    """A function that advances a bar of ``total`` steps by one."""
    if not verbose:
        yield lambda: None
        return
    with _bar(name, unit, total) as bar:
        yield bar.update


Notice = tuple[str, type[Warning]]  # a warning's message and category

# A warning is attributed to the first caller outside these folders.
_LIBRARIES = (f"{Path(__file__).parents[1]}{os.sep}", f"{Path(sklearn.__file__).parent}{os.sep}")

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
