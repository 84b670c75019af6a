"""The compiled core, in fresh processes: imports, the cache, forks and workers."""

import errno
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path
from types import ModuleType
from unittest.mock import Mock

import numpy as np
import pytest

import skmpot
from skmpot._utils.compiled import kernel
from skmpot._utils.deadline import is_late, time_limit

# Two kernels, one of which calls the other.
PROGRAM = """
import numpy as np
from skmpot._primitives.norms import EUCLIDEAN, distances_at
X, first = np.array([[3.0, 4.0]]), np.array([0])
found = distances_at(EUCLIDEAN, X, 2 * X, first, first)
print(found.tolist(), len(distances_at._compiled.stats.cache_hits))
"""
COMPILED, LOADED = (f"[5.0] {hits}" for hits in (0, 1))


def start(program, folder, **variables):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    return subprocess.Popen(
        [sys.executable, "-W", "error", "-c", program],
        cwd=folder,
        env=inherited | {name: str(value) for name, value in variables.items()},
        stdout=subprocess.PIPE,
        text=True,
    )


def output(process):
    printed, _ = process.communicate(timeout=300)
    assert process.returncode == 0
    return printed.strip()


@pytest.fixture
def installation(tmp_path):
    """A folder with a copy of the package, and no cache."""
    skip = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(skmpot.__file__).parent, tmp_path / "skmpot", ignore=skip)
    return tmp_path


def test_importing_compiles_nothing(installation):
    program = "import sys, skmpot, skmpot.plotting; print('numba' in sys.modules)"
    assert output(start(program, installation)) == "False"


@pytest.mark.campaign
def test_workers_that_start_at_once_leave_a_usable_cache(installation):
    workers = [start(PROGRAM, installation) for _ in range(3)]
    assert set(map(output, workers)) <= {COMPILED, LOADED}
    assert output(start(PROGRAM, installation)) == LOADED


@pytest.mark.campaign
def test_it_runs_where_no_cache_can_be_written(installation):
    # Files in the folders' places stop even an administrator, as permissions would not.
    for package in list(installation.rglob("__init__.py")):
        (package.parent / "__pycache__").touch()
    (blocked := installation / "home").touch()
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"], blocked)
    assert output(start(PROGRAM, installation, **homes)) == COMPILED
    assert not list(installation.rglob("*.nbc"))


INNER = """
from typing import NamedTuple
from skmpot._utils.compiled import kernel
OFFSET = 1
class Sides(NamedTuple):
    left: int
    right: int
@kernel
def inner(sides):
    return 10 * sides.left + OFFSET
@kernel
def unrelated(sides):
    return -1
"""
OUTER = """
from skmpot._utils.compiled import kernel
from inner import inner
@kernel
def outer(sides):
    return 2 * inner(sides)
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Imports the two files afresh. Gives the result, and whether the machine code was loaded."""

    def run(inner=INNER):
        for name, source in ("inner", inner), ("outer", OUTER):
            (path := tmp_path / f"{name}.py").write_text(source)
            monkeypatch.setitem(sys.modules, name, module := ModuleType(name))
            exec(compile(source, path, "exec"), vars(module))
        result = module.outer(sys.modules["inner"].Sides(left=3, right=4))
        return result, bool(module.outer._compiled.stats.cache_hits)

    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    assert run() == (62, False)
    return run


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("OFFSET = 1", "OFFSET = 2", (64, False)),
        ("10 *", "20 *", (122, False)),
        ("left: int\n    right: int", "right: int\n    left: int", (62, False)),
        ("return -1", "return -2", (62, True)),
        ("OFFSET = 1", "\n\nOFFSET = 1  # on another line", (62, True)),
    ],
)
def test_a_kernel_compiles_again_just_if_what_it_uses_has_changed(run, old, new, expected):
    assert old in INNER
    assert run(INNER.replace(old, new)) == expected


@pytest.mark.parametrize("damage", [lambda b: b[:20], lambda b: b[:-99] + bytes(9) + b[-90:]])
def test_a_damaged_cache_is_repaired(run, tmp_path, damage):
    for path in list(tmp_path.rglob("*.nbc")):
        path.write_bytes(damage(path.read_bytes()))
    assert [run(), run()] == [(62, False), (62, True)]


def test_a_failed_write_does_not_revive_old_code(run, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "replace", Mock(side_effect=OSError("No space left on device")))
    changed = INNER.replace("OFFSET = 1", "OFFSET = 2")
    assert [run(changed), run(changed)] == [(64, False), (64, False)]
    assert not list(tmp_path.rglob("*.tmp"))


@pytest.mark.parametrize("has_home", [True, False])
def test_a_warm_cache_in_a_read_only_folder_is_read(run, tmp_path, monkeypatch, has_home):
    def probe(dir):  # Numba's test of a folder; permissions would not stop an administrator
        if not has_home or Path(dir) == tmp_path / "__pycache__":
            raise OSError(errno.EROFS, "Read-only file system")
        return Mock()

    monkeypatch.setattr("tempfile.TemporaryFile", probe)
    monkeypatch.setattr("numba.misc.appdirs.AppDirs.user_cache_dir", str(tmp_path / "home"))
    changed = INNER.replace("OFFSET = 1", "OFFSET = 2")
    assert [run(changed), run(changed), run()] == [(64, False), (64, has_home), (62, True)]


def test_numbas_private_classes_still_serve(run, tmp_path):
    assert run() == (62, True)
    assert not list(tmp_path.rglob("*.nbi")), "Numba has changed, and its own cache has stepped in."


def test_without_them_numbas_own_cache_steps_in_and_stays_fresh(run, tmp_path, monkeypatch):
    monkeypatch.delattr("numba.core.caching.InTreeCacheLocator")
    changed = INNER.replace("OFFSET = 1", "OFFSET = 2")
    assert [run(), run(), run(changed)] == [(62, False), (62, True), (64, False)]
    assert list(tmp_path.rglob("*.nbi"))


def test_a_time_limit_leaves_out_what_another_thread_was_already_compiling(monkeypatch):
    now, has_begun, may_end = [0.0], threading.Event(), threading.Event()
    inner = kernel(lambda: 1)  # Numba holds it only weakly

    class Slow:  # a constant whose type Numba must wait for
        @property
        def _numba_type_(self):
            has_begun.set()
            may_end.wait()
            return inner._numba_type_

    for module in ("deadline", "threads"):
        monkeypatch.setattr(f"skmpot._utils.{module}.monotonic", lambda: now[0])
    slow = Slow()
    compiling = threading.Thread(target=kernel(lambda: slow()))
    compiling.start()
    try:
        assert has_begun.wait(300)
        with time_limit(1.0):
            now[0] += 10
            assert not is_late()
            may_end.set()
            compiling.join()
            assert not is_late()
            now[0] += 2
            assert is_late()
    finally:
        may_end.set()


@pytest.mark.campaign
def test_first_fits_in_four_threads_import_numba_in_turn():
    program = """
import faulthandler, sys, threading, time, numpy, skmpot
from concurrent.futures import ThreadPoolExecutor
faulthandler.dump_traceback_later(250, exit=True)
x, importing = numpy.array([[0, 0], [1, 0]]), set()
class Watcher:
    def find_spec(name, *_):
        if name in ("numba", "numba.core", "numba.core.event", "numba.core.config"):
            importing.add(threading.get_ident())
            time.sleep(0.2)  # as on a busy machine
sys.meta_path.insert(0, Watcher)
def cost(max_time):
    return skmpot.MultiMarginalPartialOT(max_time=max_time).fit([x, x + [0, 2]]).cost_
with ThreadPoolExecutor(4) as threads:
    print(*threads.map(cost, [None, 100, None, 100]), len(importing))
"""
    assert output(start(program, Path(skmpot.__file__).parents[1])) == "4.0 4.0 4.0 4.0 1"


def test_code_with_bounds_checks_is_cached_apart(run, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("numba.config.BOUNDSCHECK", 0 if os.getenv("NUMBA_BOUNDSCHECK") else 1)
        assert run() == (62, False)
    assert run() == (62, True)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer")
def test_ctrl_c_in_a_kernel_that_returns_arrays():
    @kernel
    def two_arrays(n):
        total = 0.0
        for i in range(n):
            total += np.sin(i)
        return np.full(1, total), np.full(1, total)

    two_arrays(1)
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.005)
            while True:
                two_arrays(3_000_000)
    finally:
        signal.signal(signal.SIGVTALRM, previous)


@pytest.mark.campaign
@pytest.mark.parametrize("module", ["numba.core.types.misc", "numba.np.arraymath"])
@pytest.mark.parametrize("max_time", [None, 100])
def test_ctrl_c_while_numba_is_imported(module, max_time):
    program = f"""
import signal, sys, numpy, skmpot
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
x = numpy.array([[0, 0], [1, 0]])
class Interrupter:
    def find_spec(name, *_):
        if name == {module!r}:
            sys.meta_path.remove(Interrupter)
            signal.raise_signal(signal.SIGINT)
sys.meta_path.insert(0, Interrupter)
for _ in range(2):
    try:
        print(skmpot.MultiMarginalPartialOT(max_time={max_time}).fit([x, x + [0, 2]]).cost_)
    except KeyboardInterrupt:
        print("stopped")
"""
    assert output(start(program, Path(skmpot.__file__).parents[1])).split() == ["stopped", "4.0"]


@pytest.mark.campaign
@pytest.mark.skipif(sys.platform == "win32", reason="needs signals between processes")
@pytest.mark.parametrize("backend", ["sequential", "threading", "loky"])
def test_ctrl_c_ends_a_batch_that_returns_its_errors(backend):
    if backend != "sequential" and sys.version_info < (3, 15):
        pytest.skip("on Python 3.14, Ctrl-C can leave joblib's lock held by a with statement")
    program = f"""
import itertools, signal, joblib, numpy, skmpot
signal.signal(signal.SIGINT, signal.default_int_handler)
measures = numpy.random.default_rng(0).normal(size=(2, 300, 2))
estimator = skmpot.MultiMarginalPartialOT(n_jobs=2)
def problems():
    yield from [measures] * 50
    print("running", flush=True)
    yield from itertools.repeat(measures, 50_000)
with joblib.parallel_config(backend={backend!r}):
    try:
        estimator.fit_many(problems(), on_error="return")
    except KeyboardInterrupt:
        print("stopped")
    print(estimator.fit_many([measures])[0].converged_)
"""
    child = start(program, Path(skmpot.__file__).parents[1])
    assert child.stdout.readline() == "running\n"
    child.send_signal(signal.SIGINT)
    assert output(child).split() == ["stopped", "True"]


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.campaign
def test_fits_work_after_a_fork():
    program = """
import multiprocessing, warnings
import numpy as np
from skmpot import MultiMarginalPartialOT
warnings.simplefilter("ignore", DeprecationWarning)  # Python's own, about BLAS's threads
x = np.random.default_rng(0).normal(size=(9, 2))
def cost(m):
    copies = [x + [k, 0] for k in range(m)]
    return round(MultiMarginalPartialOT(solver="exact", n_jobs=2).fit(copies).cost_, 5)
cost(3)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map(cost, [2, 3, 4]))
"""
    assert output(start(program, Path(skmpot.__file__).parents[1])) == "[1.0, 6.0, 20.0]"
