"""Work on other threads: several at once, or Numba's, which Ctrl-C must not cut short."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from time import monotonic
from typing import Any

from joblib import cpu_count
from joblib.parallel import get_active_backend

# Tasks queued per thread, so that one slow task does not leave the other threads idle.
_TASKS_AHEAD = 8


def thread_count(n_jobs: int | None) -> int:
    """Read ``n_jobs`` as joblib does: -1 is all cores, and None is 1 or ``parallel_config``'s."""
    if n_jobs is None:
        n_jobs = get_active_backend()[1] or 1
    if n_jobs == 0:
        raise ValueError("n_jobs=0 has no meaning. Give a number of threads, or -1 for all cores.")
    return int(n_jobs) if n_jobs > 0 else max(1, cpu_count() + 1 + int(n_jobs))


def map_in_threads[Item, Result](
    function: Callable[[Item], Result], items: Iterable[Item], n_jobs: int | None
) -> Iterator[Result]:
    """As ``map``, lazy and in order, on ``n_jobs`` threads.

    joblib's ``Parallel`` would obey a backend that the caller chose for other work, and fail on
    one of processes. Each task sees the caller's context variables, such as its time limit.
    """
    n_threads = thread_count(n_jobs)
    if n_threads == 1:
        yield from map(function, items)
        return
    threads, context = ThreadPoolExecutor(n_threads), copy_context()
    try:
        yield from threads.map(
            lambda item: context.copy().run(function, item),
            items,
            buffersize=_TASKS_AHEAD * n_threads,
        )
    except BaseException as error:
        # Ctrl-C does not wait for the running tasks. An error does, as its handler may go on.
        threads.shutdown(wait=isinstance(error, Exception), cancel_futures=True)
        raise
    threads.shutdown()


class _Compiler:
    """Runs what imports Numba, compiles or loads code, in one thread at a time, and times it.

    Numba's modules import one another, so threads that import them at once can deadlock.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()  # compiling a kernel compiles those that it calls
        # The seconds of the finished runs, and the start of the current one. Other threads read
        # the two together.
        self._times: tuple[float, float | None] = 0.0, None

    @property
    def seconds(self) -> float:
        """The time that this process has spent compiling so far, in any thread."""
        finished, start = self._times
        return finished if start is None else finished + monotonic() - start

    def run[Result](self, function: Callable[..., Result], *arguments: Any) -> Result:
        return away_from_signals(self._run_alone, function, *arguments)

    def _run_alone[Result](self, function: Callable[..., Result], *arguments: Any) -> Result:
        with self._lock:
            finished, start = self._times
            if start is not None:  # within a run that is being timed
                return function(*arguments)
            self._times = finished, monotonic()
            try:
                return function(*arguments)
            finally:
                self._times = self.seconds, None


compiler = _Compiler()


def away_from_signals[Result](function: Callable[..., Result], *arguments: Any) -> Result:
    """Call ``function`` so that Ctrl-C ends the wait for it, but never cuts it short.

    Numba does not recover from an exception in the middle of its imports or of a compilation.
    Python raises the exceptions of signals in the main thread only.
    """
    if threading.current_thread() is not threading.main_thread():
        return function(*arguments)
    executor = ThreadPoolExecutor(1)
    try:
        outcome = executor.submit(function, *arguments)
    except RuntimeError:  # no thread can be started, as when Python is exiting
        return function(*arguments)
    finally:  # after Ctrl-C too, or an idle thread would keep Python from exiting
        executor.shutdown(wait=False)
    while not outcome.done():
        wait([outcome], timeout=0.1)  # on Windows, Ctrl-C cannot end a wait without a timeout
    return outcome.result()
