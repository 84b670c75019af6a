"""The automatic memory limit, on made-up systems."""

import ctypes
import struct
import sys
from types import SimpleNamespace

import pytest

from skmpot._utils.memory import _cgroup_limits, _installed_memory

JOB = "slurm/job_7/step_0"


@pytest.mark.parametrize(
    ("cgroups", "files", "expected"),
    [
        (f"0::/{JOB}", {f"{JOB}/memory.max": "max", "slurm/job_7/memory.max": 5000}, 5000),
        (f"0::/{JOB}", {f"{JOB}/memory.high": 300, "memory.max": 900, "other/memory.max": 1}, 300),
        (f"5:cpu:/x\n4:memory:/{JOB}\n0::/", {f"memory/{JOB}/memory.limit_in_bytes": 70}, 70),
        ("4:memory:/docker/abc", {"memory/memory.limit_in_bytes": 80}, 80),
        (None, {"memory.max": 90}, 90),
        ("0::/", {"memory.max": "max"}, None),
    ],
)
def test_the_least_limit_above_the_process_counts(tmp_path, cgroups, files, expected):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | ({"proc/self/cgroup": cgroups} if cgroups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert min(_cgroup_limits(tmp_path), default=None) == expected


def test_windows_is_asked_for_its_memory(monkeypatch):
    def fill(status):
        layout = "<2I7Q"  # MEMORYSTATUSEX, whose first field the caller sets to its size
        assert struct.unpack(layout, status)[0] == struct.calcsize(layout)
        struct.pack_into(layout, status, 0, 64, 50, 3 << 34, 1, 2, 3, 4, 5, 0)
        return 1

    windll = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=fill))
    monkeypatch.setattr(ctypes, "windll", windll, raising=False)
    monkeypatch.setattr(sys, "platform", "win32")
    assert _installed_memory() == 3 << 34
