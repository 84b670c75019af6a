"""Kernels: plain functions on arrays, which Numba compiles on first use and caches on disk.

A kernel may call any other kernel, and read constants from any file. Each new combination of
argument types compiles again, so callers pass contiguous, writable arrays of fixed dtypes. A kernel
returns no NamedTuple to Python: Numba crashes if Ctrl-C is pending when it builds one.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from .deadline import stop_if_overdue
from .threads import compiler


class Kernel:
    """Stands in for the compiled function, so that ``import skmpot`` does not import Numba."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self.function = function
        # Unless fastmath is set, Numba inherits it from whichever kernel calls this one first.
        self.options = {"nogil": True, "error_model": "numpy", "fastmath": False, **options}

    def __call__(self, *arguments: Any) -> Any:
        stop_if_overdue()
        try:
            return self._compiled(*arguments)
        except SystemError as error:
            # Ctrl-C while Numba builds a returned tuple arrives wrapped in SystemErrors.
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            raise cause or error from None

    @property
    def _numba_type_(self) -> Any:
        """Numba reads this attribute when one kernel calls another."""
        return self._compiled._numba_type_

    @cached_property
    def _compiled(self) -> Any:
        return compiler.run(self._make_dispatcher)

    def _make_dispatcher(self) -> Any:
        import numba

        dispatcher: Any = numba.njit(**self.options)(self.function)
        if dispatcher is not self.function:  # NUMBA_DISABLE_JIT returns the plain function
            compile_for = dispatcher.compile
            # Numba would compile a kernel again for each constant that another one passes to it.
            dispatcher.compile = lambda types: compiler.run(
                compile_for, tuple(map(numba.types.unliteral, types))
            )
            try:
                dispatcher._cache = _DiskCache(self, dispatcher._cache)
            except Exception:  # Numba's private classes have changed
                self._use_numbas_cache(dispatcher)
        return dispatcher

    def _use_numbas_cache(self, dispatcher: Any) -> None:
        """It names its files after the function, so a name with a checksum keeps them fresh."""
        checksum = hashlib.sha256(repr([*_dependencies(self, (), set())]).encode())
        self.function.__qualname__ = f"{self.function.__name__}_{checksum.hexdigest()[:16]}"
        with suppress(RuntimeError):  # no folder can be written to
            dispatcher.enable_caching()


def kernel(function: Callable[..., Any]) -> Kernel:
    """Compile ``function`` with strict floating-point arithmetic."""
    return Kernel(function)


# May reorder sums, and so use vector instructions. Infinities keep their meaning.
vector_kernel = partial(Kernel, fastmath={"reassoc", "contract", "nsz"})


class _DiskCache:
    """Takes the place of Numba's cache, which watches only a kernel's own file.

    There is one file for each kernel, machine and list of argument types. It starts with a checksum
    of the machine code together with all that the code was compiled from. So a file that is stale
    or damaged does not match, and is written anew.

    Files go to the folder that Numba chooses. They are also read from those that it passes over
    for being read-only, as an installation in a container's image is.
    """

    def __init__(self, kernel: Kernel, replaced: Any) -> None:
        """Look up every private name here, so that a change in Numba raises an error here."""
        from numba.core import caching, serialize

        if not (hasattr(replaced, "load_overload") and hasattr(replaced, "save_overload")):
            raise AttributeError("Numba's cache has other methods.")
        self._kernel, self._dumps, function = kernel, serialize.dumps, kernel.function
        self._reduce, self._rebuild = caching.CompileResult._reduce, caching.CompileResult._rebuild
        first: Any = caching.InTreeCacheLocator
        if vars(caching.config)["CACHE_DIR"]:
            first = caching.UserProvidedCacheLocator
        self._folders = [
            locator(function, function.__code__.co_filename).get_cache_path()
            for locator in (first, caching.UserWideCacheLocator)
        ]
        self.cache_path = None  # the folder to write to
        with suppress(RuntimeError):  # there is none
            self.cache_path = caching.CompileResultCacheImpl(function).locator.get_cache_path()
            self._folders.append(self.cache_path)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for folder in dict.fromkeys(self._folders):
            with suppress(Exception):  # whatever is wrong with the file, compiling is the remedy
                content = Path(folder, self._name(signature, context.codegen())).read_bytes()
                checksum, code = content[:32], content[32:]  # SHA-256 has 32 bytes
                if checksum == self._checksum(signature, code):
                    return self._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self.cache_path is None:
            return
        temporary = Path(self.cache_path, f"{uuid.uuid4().hex[:16]}.tmp")
        with suppress(Exception):  # the next process compiles again
            if not compiled.library.has_dynamic_globals:  # addresses, valid in this process only
                code = self._dumps(self._reduce(compiled))
                temporary.write_bytes(self._checksum(signature, code) + code)
                os.replace(temporary, temporary.with_name(self._name(signature, compiled.codegen)))
        with suppress(OSError):
            temporary.unlink()

    def _name(self, signature: Any, codegen: Any) -> str:
        import llvmlite
        import numba

        versions = sys.version, np.__version__, numba.__version__, llvmlite.__version__
        config: Any = numba.config  # its settings are made at run time
        build = codegen.magic_tuple(), config.BOUNDSCHECK, int(config.OPT)
        variant = hashlib.sha256(repr((signature, versions, build)).encode()).hexdigest()[:16]
        function = self._kernel.function
        module = function.__module__.rpartition(".")[2]
        return f"{module}.{function.__name__}.{variant}.nbc"

    def _checksum(self, signature: Any, code: bytes) -> bytes:
        sources = [*_dependencies(self._kernel, (), set()), *_field_names(signature)]
        return hashlib.sha256(repr(sources).encode() + code).digest()


def _dependencies(value: Any, names: tuple[str, ...], seen: set[int]) -> Iterator[Any]:
    """All that compiled code takes from ``value``, in terms that are the same in every process.

    For a kernel that is its options, its bytecode and the same for each global that it
    names. Line numbers are left out. ``names`` are the attributes that may be read from a module.
    """
    parts: Any = ()
    if isinstance(value, Kernel | ModuleType) and id(value) in seen:
        yield (value.function if isinstance(value, Kernel) else value).__name__
    elif isinstance(value, Kernel):
        seen.add(id(value))
        function = value.function
        names, scope = _names_used(function.__code__), function.__globals__
        parts = [function.__name__, function.__code__, function.__defaults__]
        parts += [*value.options.items(), *((name, scope[name]) for name in names if name in scope)]
        parts += [cell.cell_contents for cell in function.__closure__ or ()]
    elif isinstance(value, ModuleType):
        yield value.__name__
        if value.__name__.partition(".")[0] == __name__.partition(".")[0]:
            for name in names:
                yield from _dependencies(vars(value).get(name), names, seen | {id(value)})
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames, value.co_argcount
        parts = value.co_consts
    elif isinstance(value, tuple | set | frozenset):
        yield len(value), getattr(value, "_fields", None)
        parts = value if isinstance(value, tuple) else sorted(value, key=repr)
    elif isinstance(value, type) and issubclass(value, tuple):
        parts = [value.__name__, vars(value).get("_fields"), value.__new__.__defaults__]
    else:
        yield pickle.dumps(value, protocol=4)
    for part in parts:
        yield from _dependencies(part, names, seen)


def _names_used(code: CodeType) -> tuple[str, ...]:
    """The globals and attributes that ``code`` and the functions inside it name."""
    inner = (_names_used(each) for each in code.co_consts if isinstance(each, CodeType))
    return sum(inner, code.co_names)


def _field_names(types: Any) -> Iterator[Any]:
    """Numba's name for the type of a NamedTuple leaves out which field is which."""
    for each in types:
        yield getattr(each, "fields", None)
        yield from _field_names(getattr(each, "types", ()))
