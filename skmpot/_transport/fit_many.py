"""Many fits on joblib's workers, in order and with their warnings and errors."""

import os
import pickle
import threading
import traceback
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sized
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache, partial
from itertools import chain, islice
from typing import Any, Self

from joblib import Parallel, cpu_count, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from sklearn import config_context, get_config
from sklearn.base import BaseEstimator, clone
from threadpoolctl import ThreadpoolController

from skmpot._utils.reporting import Notice, batch_progress, collected_warnings, warn
from skmpot._utils.sklearn_private import validate_parameters
from skmpot._validation.conversion import as_vector

# Problems per worker that a generator fits ahead of its reader (a "window"). With more, workers
# are idle less often, but more results are held in memory.
_WINDOW_PER_WORKER = 32
# Problems in one task, at most. Sending a task takes about half as long as a small fit.
_MOST_PER_TASK = 16
# Tasks for each worker, at least, so that all workers finish at about the same time.
_TASKS_PER_WORKER = 16
# Tells this process from one with the same process id on another machine.
_IMPORT_ID = uuid.uuid4().hex

FitResult = tuple[Any, list[Notice]]  # a fitted clone or an exception, and the warnings


def fit_batch(
    estimator: BaseEstimator, problems: Iterable[Any], *, raise_errors: bool, stream: bool
) -> Iterator[Any]:
    """Fitted clones or exceptions. The backend and the parameters are those at this call.

    joblib has one pool of processes for the whole program. It replaces the pool for a call with
    other options, and kills it to cancel a task. So the options here are its defaults, nothing is
    cancelled, and each window of problems is finished before the caller's code runs again.
    """
    n_workers, backend = effective_n_jobs(estimator.n_jobs), get_active_backend()[0]
    total = len(problems) if isinstance(problems, Sized) else None
    can_stream = backend.supports_return_generator
    batch_size = min(1 + (total or 0) // (_TASKS_PER_WORKER * n_workers), _MOST_PER_TASK)
    parallel = Parallel(
        estimator.n_jobs, return_as="generator" if can_stream else "list", batch_size=batch_size
    )
    template = clone(estimator)
    fit = delayed(partial(_fit_one, template, n_workers, _this_process(), get_config()))
    # Dask's backend would scatter an argument that is an array, and it cannot restore one that is
    # lost with its worker. It leaves a tuple alone.
    tasks = map(fit, enumerate(problems))
    n_threads = n_workers if getattr(backend, "uses_threads", False) else 1

    def results() -> Iterator[Any]:
        size = n_workers  # the window starts small, so that the first results come soon
        with batch_progress(type(template).__name__, template.verbose, total) as advance:
            for first in tasks:
                window = islice(chain([first], tasks), None if can_stream and not stream else size)
                # OpenBLAS has one limit for the process, which worker threads cannot set safely.
                with _limit_blas_threads(n_threads):
                    outcomes = _run_window(parallel, window, raise_errors, advance)
                for result, notices in outcomes:
                    for notice in notices:
                        warn(*notice)
                    if raise_errors and isinstance(result, Exception):
                        raise result
                    yield result
                size = min(4 * size, _WINDOW_PER_WORKER * n_workers)

    return results()


def _run_window(
    parallel: Parallel, tasks: Iterator[Any], stop_at_error: bool, advance: Callable[[], object]
) -> list[FitResult]:
    """Run the tasks. After an error, only those that have been sent out are waited for."""
    outcomes, failed = [], False

    def until_failure() -> Iterator[Any]:
        while not failed and (task := next(tasks, None)):
            yield task

    for outcome in parallel(until_failure()):
        outcomes.append(outcome)
        failed = failed or (stop_at_error and isinstance(outcome[0], Exception))
        advance()
    return outcomes


def _this_process() -> tuple[str, int]:
    return _IMPORT_ID, os.getpid()


def _fit_one(
    template: BaseEstimator,
    n_workers: int,
    caller: tuple[str, int],
    config: dict[str, Any],
    task: tuple[int, Any],
) -> FitResult:
    index, problem = task
    arguments = problem if isinstance(problem, Mapping) and "X" in problem else {"X": problem}
    is_remote = caller != _this_process()
    with (
        config_context(**config),
        _limit_blas_threads(n_workers),
        collected_warnings() as notices,
        _foreign_warnings.added_to(notices) if is_remote else nullcontext(),
    ):
        try:
            result = clone(template)  # copies what joblib has mapped to a temporary file
            result.verbose, result.n_jobs = 0, 1  # the batch shows the progress and uses the cores
            result.fit(**arguments)
            result.verbose, result.n_jobs = template.verbose, template.n_jobs
        except Exception as error:
            result = _with_index(_picklable(error) if is_remote else error, index)
    return result, [(f"Problem {index}: {text}", kind) for text, kind in dict.fromkeys(notices)]


def _picklable(error: Exception) -> Exception:
    """The error, or a stand-in if it cannot be unpickled, which would end the whole batch."""
    frames = "".join(traceback.format_tb(error.__traceback__))
    try:
        error = pickle.loads(pickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.add_note(f"Traceback in the worker:\n{frames}")
    return error


def _with_index(error: Exception, index: int) -> Exception:
    if error.args == (str(error),):
        error.args = (f"Problem {index}: {error}",)
    else:  # its arguments are more than a message
        error.add_note(f"Problem {index} raised this.")
    return error


def _limit_blas_threads(n_workers: int) -> AbstractContextManager[Any]:
    """Lower the number of BLAS threads to one worker's share."""
    if n_workers == 1:
        return nullcontext()
    blas, n_cores = _blas_and_cores()
    share = max(1, n_cores // n_workers)
    in_use = [library.num_threads for library in blas.lib_controllers]
    return (
        blas.limit(limits=min([share, *in_use]))
        if max(in_use, default=1) > share
        else nullcontext()
    )


@cache
def _blas_and_cores() -> tuple[ThreadpoolController, int]:
    """The BLAS libraries and the number of cores; finding them takes longer than a small fit."""
    return ThreadpoolController().select(user_api="blas"), cpu_count()


class _ForeignWarnings:
    """Catches what other code, such as a user's cost, warns about in a worker process.

    A Dask worker may run several fits at once, and ``catch_warnings`` acts on the whole process.
    So the first fit to start enters it, and the last to end leaves it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._n_running = 0
        self._catching = ExitStack()
        self._caught: list[warnings.WarningMessage] = []

    @contextmanager
    def added_to(self, notices: list[Notice]) -> Iterator[None]:
        with self._lock:
            if not self._n_running:
                self._caught = self._catching.enter_context(warnings.catch_warnings(record=True))
                warnings.simplefilter("default")  # the caller's filters decide
            self._n_running += 1
        try:
            yield
        finally:
            with self._lock:
                while self._caught:
                    caught = self._caught.pop(0)
                    notices.append((str(caught.message), caught.category))
                self._n_running -= 1
                if not self._n_running:
                    self._catching.close()


_foreign_warnings = _ForeignWarnings()


class BatchMethods(BaseEstimator):
    """``fit_many`` and ``fit_path``."""

    _start: dict[str, Any]  # the solver's state, from which a warm start begins

    def fit_many(
        self, problems: Iterable[Any], *, on_error: str = "raise", return_as: str = "list"
    ) -> Any:
        """Fit a clone to each of many problems, on ``n_jobs`` workers.

        The workers are joblib's, so ``joblib.parallel_config(backend="dask")`` runs them on a
        Dask cluster. Their warnings are issued here. Warnings and errors name their problem's
        index. This estimator itself is left as it is.

        Parameters
        ----------
        problems : iterable
            Each is a sequence of measures, or a dict of the arguments of :meth:`fit`, which is
            recognised by its key ``"X"``.
        on_error : {"raise", "return"}, default="raise"
            With ``"return"``, a problem that fails yields its exception and the others go on.
        return_as : {"list", "generator"}, default="list"
            A generator reads only a few dozen problems per worker ahead of its reader, so its
            memory does not grow with their number.

        Returns
        -------
        list or generator
            The fitted clones, in the order of ``problems``.
        """
        validate_parameters(self)
        if on_error not in ("raise", "return"):
            raise ValueError(f"on_error must be 'raise' or 'return', not {on_error!r}.")
        if return_as not in ("list", "generator"):
            raise ValueError(f"return_as must be 'list' or 'generator', not {return_as!r}.")
        if isinstance(problems, Mapping):
            raise TypeError("problems is a dict. Pass a list of problems, or problems.values().")
        stream = return_as == "generator"
        results = fit_batch(self, problems, raise_errors=on_error == "raise", stream=stream)
        return results if stream else list(results)

    def fit_path(self, X: Any, y: Any = None, *, s_values: Any, **fit_params: Any) -> list[Self]:
        """Fit a clone for each value of ``s``, each warm-started from the one before.

        This estimator itself is left as it is.

        Parameters
        ----------
        X, y : object
            As in :meth:`fit`.
        s_values : array-like of shape (n_values,)
            The values of ``s``. Small steps save the most sweeps.
        **fit_params : dict
            The other arguments of :meth:`fit`.

        Returns
        -------
        list
            The fitted clones, in the order of ``s_values``.
        """
        path: list[Self] = []
        for s in as_vector(s_values, "s_values", None, "fit").tolist():
            step = clone(self).set_params(s=s, warm_start=True)
            if path:
                step._start = path[-1]._start
            path.append(step.fit(X, y, **fit_params).set_params(warm_start=self.warm_start))
        return path
