"""The settings of a solve."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, Self

_overrides: ContextVar[Mapping[str, Any]] = ContextVar("overrides", default=MappingProxyType({}))


@dataclass(frozen=True)
class Settings:
    """The estimators' parameters of the same names, and a few that users cannot set."""

    eta: float | str = "auto"
    entropy: str = "joint"
    gap_rtol: float = 1e-2
    gap_atol: float = 0.0
    form: str = "auto"
    solver: str = "sinkhorn"
    tol: float = 1e-4
    max_iter: int = 10_000
    max_time: float | None = None
    max_memory: float | str = "auto"
    n_jobs: int | None = None
    n_atoms: int | None = None
    init: Any = None  # the atoms to start from, of which there are n_atoms
    sparse: bool = False  # return one list of tuples, such as a free support needs for its atoms

    # For tests and benchmarks, through `override_settings`.
    methods: tuple[str, ...] = ()  # names of methods that the router tries first, at any size
    as_if_large: bool = False  # take no shortcut for small problems, so that they run all stages

    @property
    def given_eta(self) -> float | None:
        """The eta to solve at, or None where the aim is a gap."""
        return None if self.solver == "exact" or isinstance(self.eta, str) else self.eta

    def overridden(self) -> Self:
        """With the values of the enclosing `override_settings`."""
        return replace(self, **_overrides.get())


@contextmanager
def override_settings(**values: Any) -> Iterator[None]:
    """Give these settings to every solve within the block."""
    token = _overrides.set({**_overrides.get(), **values})
    try:
        yield
    finally:
        _overrides.reset(token)
