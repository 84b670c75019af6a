"""Kernels: plain functions on arrays, which Numba compiles on first use and caches on disk.

Numba's cache watches only a kernel's own file, so a kernel calls no kernel of another file. Each
new combination of argument types compiles again, so callers pass contiguous, writable arrays of
fixed dtypes.
"""

from collections.abc import Callable
from functools import cached_property, partial
from pickle import UnpicklingError
from typing import Any, ClassVar


class Kernel:
    """Stands in for the compiled function, so that ``import skmpot`` does not import Numba."""

    caches = True
    instances: ClassVar[list["Kernel"]] = []

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self._function = function
        self._options = {"nogil": True, "error_model": "numpy", **options}
        self.instances.append(self)

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self._compiled(*arguments)
        except TimeoutError:  # an OSError too, but from the caller's alarm
            raise
        except (OSError, EOFError, UnpicklingError):  # from the cache, before the kernel ran
            _stop_caching()
            return self._compiled(*arguments)

    @property
    def _numba_type_(self) -> Any:
        """Lets one kernel call another."""
        return self._compiled._numba_type_

    @cached_property
    def _compiled(self) -> Any:
        try:
            return self._compile(self.caches)
        except RuntimeError:  # no folder can be written to
            return self._compile(cache=False)

    def _compile(self, cache: bool) -> Any:
        import numba

        return numba.njit(cache=cache, **self._options)(self._function)


def _stop_caching() -> None:
    """For all kernels, since the fault may lie with one that another calls."""
    Kernel.caches = False
    for each in Kernel.instances:
        vars(each).pop("_compiled", None)


def kernel(function: Callable[..., Any]) -> Kernel:
    """Compile ``function`` with strict floating-point arithmetic."""
    return Kernel(function)


# May reorder sums, and so use vector instructions. Infinities keep their meaning.
vector_kernel = partial(Kernel, fastmath={"reassoc", "contract", "nsz"})
