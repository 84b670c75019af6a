import itertools
import os
import signal
import threading
import warnings
import weakref

import numpy as np
import pytest
from joblib import Parallel, cpu_count, delayed, parallel_config
from sklearn import config_context, get_config
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_info, threadpool_limits

from skmpot import Measure, MultiMarginalPartialOT, PartialBarycenter, stack_measures
from tests.helpers import both_estimators, clouds

PROBLEMS = [clouds(seed=seed) for seed in range(5)]
BROKEN = [np.zeros((2, 2)), np.full((2, 2), np.nan)]


def apart(distance):
    """A problem whose cost is the square of ``distance``."""
    return [Measure([0.0]), Measure([float(distance)])]


@pytest.fixture(params=[("loky", 1), ("loky", 2), ("threading", 2)], ids=str)
def workers(request):
    backend, n_jobs = request.param
    with parallel_config(backend=backend, n_jobs=n_jobs):
        yield


@both_estimators
@pytest.mark.parametrize("return_as", ["list", "generator"])
def test_serial_results_in_order(Estimator, return_as, workers):
    X, y, _ = stack_measures(PROBLEMS[0])
    problems = [
        *PROBLEMS,
        {"X": X, "sample_measure": y},
        dict(zip("abc", PROBLEMS[1], strict=True)),
    ]
    estimator = Estimator(0.7)
    results = estimator.fit_many(problems, return_as=return_as)
    assert isinstance(results, list) == (return_as == "list")
    for result, measures in zip(results, PROBLEMS + PROBLEMS[:2], strict=True):
        alone = Estimator(0.7).fit(measures)
        assert result.cost_ == pytest.approx(alone.cost_, rel=1e-9)
        np.testing.assert_allclose(result.transform(measures), alone.transform(measures))
    assert vars(estimator) == vars(Estimator(0.7))


def test_no_problems():
    assert MultiMarginalPartialOT().fit_many([]) == []


def test_errors_name_their_problem(workers):
    problems = [apart(1), BROKEN, {"X": apart(2), "weights": 1}, apart(3)]
    with pytest.raises(ValueError, match="^Problem 1: Measure 1 .*NaN"):
        MultiMarginalPartialOT().fit_many(problems)
    results = MultiMarginalPartialOT().fit_many(problems, on_error="return")
    assert [results[0].cost_, results[3].cost_] == pytest.approx([1, 9])
    assert isinstance(results[1], ValueError)
    assert isinstance(results[2], TypeError)
    assert str(results[2]).startswith("Problem 2: ")


def test_an_error_that_cannot_be_pickled_loses_no_other_problem(workers):
    def cost(x, y):
        if y[0, 0] == 2:
            raise LookupError("no such cost", threading.Lock())
        return y[:, 0]

    results = MultiMarginalPartialOT(cost=cost).fit_many([apart(2), apart(3)], on_error="return")
    with pytest.raises(Exception, match="(?s)(?=.*Problem 0).*no such cost"):
        raise results[0]
    assert results[1].cost_ == pytest.approx(3)


def test_warnings_come_back_with_their_index(workers):
    with pytest.warns(ConvergenceWarning) as caught:
        MultiMarginalPartialOT(0.7, eta=0.1, max_iter=1).fit_many(PROBLEMS)
    assert [str(warning.message)[:10] for warning in caught] == [f"Problem {k}:" for k in range(5)]
    assert {warning.filename for warning in caught} == {__file__}


def test_warnings_of_a_callable_come_back(workers):
    def cost(x, y):
        warnings.warn("an old cost", DeprecationWarning, stacklevel=1)
        return y[:, 0]

    with pytest.warns(DeprecationWarning, match="an old cost"):
        MultiMarginalPartialOT(cost=cost).fit_many([apart(1), apart(2)])


@pytest.mark.parametrize(
    ("backend", "options"),
    [
        pytest.param("loky", {"inner_max_num_threads": 8}, marks=pytest.mark.campaign),
        ("threading", {}),
    ],
)
def test_workers_share_the_cores(backend, options):
    def n_threads(*_):
        pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
        return np.array([max((pool["num_threads"] for pool in pools), default=1)])

    with threadpool_limits(8, "blas"), parallel_config(backend, **options):
        before = n_threads()
        results = MultiMarginalPartialOT(cost=n_threads, n_jobs=2).fit_many([apart(1)] * 6)
        assert n_threads() == before
    assert max(round(result.cost_) for result in results) <= max(1, cpu_count() // 2)


@pytest.mark.campaign
def test_a_stream_reads_little_ahead_and_keeps_nothing(workers):
    counter = itertools.count()
    stream = MultiMarginalPartialOT().fit_many(map(apart, counter), return_as="generator")
    alive = weakref.WeakSet()
    for k, result in zip(range(200), stream, strict=False):
        assert result.cost_ == pytest.approx(k**2)
        alive.add(result)
    assert len(alive) <= 64
    stream.close()
    assert next(counter) <= 200 + 64


def test_a_stream_lives_beside_other_parallel_code():
    estimator = MultiMarginalPartialOT(cost=process_id, n_jobs=2)
    first, second = (estimator.fit_many([apart(1)] * 14, return_as="generator") for _ in range(2))
    next(first)
    workers = {round(next(second).cost_)}
    first.close()
    with pytest.raises(ValueError, match="Problem 1"):
        estimator.fit_many([apart(1), BROKEN, *[apart(1)] * 50])
    for result in second:
        workers |= {round(result.cost_), *Parallel(2)(delayed(os.getpid)() for _ in range(2))}
    assert len(workers) <= 2  # the pool was never replaced


def test_an_error_ends_an_endless_batch(workers):
    with pytest.raises(ValueError, match="Problem 0"):
        MultiMarginalPartialOT().fit_many(itertools.chain([BROKEN], itertools.repeat(apart(1))))


def process_id(x, y):
    return np.array([os.getpid()])


def working_memory(x, y):
    return np.array([get_config()["working_memory"]])


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing"])
@pytest.mark.parametrize("return_as", ["list", "generator"])
@pytest.mark.campaign
def test_the_configuration_reaches_every_backend(backend, return_as):
    estimator = MultiMarginalPartialOT(cost=working_memory, n_jobs=2)
    estimator.fit(apart(1))  # what this imports, a forked worker need not
    with parallel_config(backend), config_context(working_memory=77):
        results = estimator.fit_many([apart(1)] * 3, return_as=return_as)
    assert [result.cost_ for result in results] == pytest.approx([77] * 3)


def test_a_result_holds_no_temporary_file():
    support = np.linspace(0, 2, 140_001)  # joblib maps arrays of over a megabyte
    (result,) = PartialBarycenter(0, support=support, n_jobs=2).fit_many([apart(2)])
    assert getattr(result.support, "filename", None) is None
    np.testing.assert_array_equal(result.support, support)


def test_a_batch_has_one_progress_bar(capsys):
    results = MultiMarginalPartialOT(verbose=1).fit_many([apart(1)] * 3)
    shown = capsys.readouterr().err
    assert "3/3" in shown
    assert "sweeps" not in shown
    assert results[0].verbose == 1


def test_ctrl_c_is_not_taken_for_a_failed_problem():
    def cost(x, y):
        signal.raise_signal(signal.SIGINT)

    counter = itertools.count()
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            MultiMarginalPartialOT(cost=cost).fit_many(map(apart, counter), on_error="return")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert next(counter) == 1


@pytest.mark.parametrize("option", [{"on_error": "ignore"}, {"return_as": "set"}])
def test_bad_options_fail_at_the_call(option):
    with pytest.raises(ValueError, match="must be"):
        MultiMarginalPartialOT().fit_many([], **option)
