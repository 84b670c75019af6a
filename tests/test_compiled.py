"""The compiled core, in fresh processes: imports, the cache, forks and workers."""

import multiprocessing
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import skmpot

# Two kernels, one of which calls the other.
PROGRAM = """
import numpy as np
from skmpot._solvers.sinkhorn import marginal
step = marginal.Marginal(np.ones(4), False).update(np.zeros(4), 1.0)
print(step.target.round(6).tolist(), len(marginal._send_part._compiled.stats.cache_hits))
"""
COMPILED, LOADED = (f"[0.25, 0.25, 0.25, 0.25] {hits}" for hits in (0, 1))


def start(program, folder, **variables):
    own = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    return subprocess.Popen(
        [sys.executable, "-W", "error", "-c", program],
        cwd=folder,
        env=own | {name: str(value) for name, value in variables.items()},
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
    assert not list(installation.rglob("*.nbi"))


@pytest.mark.campaign
def test_it_runs_with_a_damaged_cache(installation):
    output(start(PROGRAM, installation))
    for index in installation.rglob("*.nbi"):
        index.write_bytes(index.read_bytes()[:20])
    assert output(start(PROGRAM, installation)) == COMPILED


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
