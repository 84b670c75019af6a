"""The time limit of a fit, which every loop below it can see without being handed it.

It acts twice. Once the time is up, `is_late` tells the methods to finish with what they have. If
that takes too long, `stop_if_overdue` raises `OutOfTimeError` in whatever loop is running, but only
inside `interruptible`, whose caller falls back on its best result so far.
"""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf
from time import monotonic

from .threads import compiler

_GRACE_SECONDS = 0.5  # after the limit, in which a method may turn its iterate into a plan
_GRACE_SHARE = 0.1  # of the limit, in place of those seconds if it is longer


class OutOfTimeError(Exception):
    """The time limit and its grace have passed."""


class _Deadline:
    def __init__(self, seconds: float, clock: Callable[[], float]) -> None:
        self.clock, self.end = clock, clock() + seconds
        self.due = self.end  # earlier within `keeping_time`
        self.grace = max(_GRACE_SECONDS, _GRACE_SHARE * seconds)
        self.seconds, self.has_acted = seconds, False
        self.interrupt_at = inf  # outside `interruptible`, never


_current: ContextVar[_Deadline | None] = ContextVar("deadline", default=None)


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """Give the block so many seconds, not counting those in which Numba compiles or loads code."""
    if seconds is None:
        yield
        return
    token = _current.set(_Deadline(seconds, _clock_without_compiling))
    try:
        yield
    finally:
        _current.reset(token)


def has_time_limit() -> bool:
    return _current.get() is not None


def seconds_of_limit() -> float:
    return inf if (deadline := _current.get()) is None else deadline.seconds


def share_of_limit() -> float:
    """The share of the time limit that has passed; 0 without one. No result may depend on it."""
    if (deadline := _current.get()) is None:
        return 0.0
    return 1 - (deadline.end - deadline.clock()) / deadline.seconds


def is_late() -> bool:
    """Whether the time is up. Ask only where the answer changes what happens next."""
    if (deadline := _current.get()) is None:
        return False
    deadline.has_acted = deadline.has_acted or deadline.clock() > deadline.due
    return deadline.has_acted


def pacer(n_steps: int) -> Callable[[], None]:
    """A function to call after each step of a loop, if what follows takes ``n_steps`` such steps.

    It makes `is_late` true early enough to end within the grace, but not before half of the limit.
    """
    deadline, times = _current.get(), deque[float](maxlen=3)

    def step() -> None:
        if deadline is not None:
            times.append(now := deadline.clock())
            if len(times) == 3 and now > deadline.due - deadline.seconds / 2:
                needed = n_steps * min(times[1] - times[0], now - times[1])
                deadline.has_acted |= now + needed > deadline.due + deadline.grace

    return step


@contextmanager
def keeping_time(share: float) -> Iterator[None]:
    """Within the block, `is_late` is true once only this ``share`` of the limit is left."""
    if (deadline := _current.get()) is None:
        yield
        return
    due, deadline.due = deadline.due, deadline.end - share * deadline.seconds
    try:
        yield
    finally:
        deadline.due = due


def was_cut_short() -> bool:
    """Whether the limit has changed the course of the fit, which must then say so."""
    return (deadline := _current.get()) is not None and deadline.has_acted


def stop_if_overdue() -> None:
    """Call this in any loop that may run for long."""
    if (deadline := _current.get()) is None or deadline.interrupt_at == inf:
        return
    if deadline.clock() > deadline.interrupt_at:
        deadline.has_acted = True
        raise OutOfTimeError


@contextmanager
def interruptible(grace: float = 1.0) -> Iterator[None]:
    """Leave the block early once the limit, and this share of its ``grace``, have passed."""
    if (deadline := _current.get()) is None:
        yield
        return
    outer = deadline.interrupt_at
    deadline.interrupt_at = deadline.due + grace * deadline.grace
    try:
        yield
    except OutOfTimeError:
        pass
    finally:
        deadline.interrupt_at = outer


def _clock_without_compiling() -> float:
    """It stands still while any thread compiles, since that thread keeps Python busy for all."""
    return monotonic() - compiler.seconds
