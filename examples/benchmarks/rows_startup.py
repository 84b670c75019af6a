"""What a new process waits for: its first fit, with a warm and an empty cache of compiled code."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from row import Row
from timing import Run

# Prints how much longer the first fit takes than the second. Few fits compile more than this one.
_PROGRAM = """
from timeit import repeat
from problems import mix
from skmpot import MultiMarginalPartialOT
first, second = repeat(lambda: MultiMarginalPartialOT(0.8).fit(mix(4, 200, 30)), number=1, repeat=2)
print(first - second)
"""


def _extra_seconds(**variables: str) -> float:
    command, folder = [sys.executable, "-c", _PROGRAM], Path(__file__).parent
    return float(subprocess.check_output(command, cwd=folder, env=os.environ | variables))


def warm_cache() -> Run:
    return Run("warm cache", _extra_seconds())


def empty_cache() -> Run:
    with TemporaryDirectory() as cache:
        return Run("empty cache", _extra_seconds(NUMBA_CACHE_DIR=cache))


ROWS = [
    Row(
        "start-graph",
        "a first fit's extra time, m=4, n=200, d=30",
        "startup",
        [empty_cache, warm_cache],
        at_most={"G": 800},
    ),
]
