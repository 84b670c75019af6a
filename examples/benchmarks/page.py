"""The tables of doc/benchmarks.rst, and the stored results from which they are written."""

import json
import os
import platform
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from row import SECTIONS, Row
from timing import Run, matrix_product_seconds

COLUMNS = ("Solver", "Time", "Times as long", "Memory", "Cost", "Gap", "Quality")


def update(folder: Path, rows: Sequence[Row], row: Row, ours: list[Run], peers: list[Run]) -> None:
    """Store the runs of ``row``, and rewrite the tables. Peers that did not run stay as stored."""
    path = folder / "results.json"
    stored = json.loads(path.read_text("utf-8")) if path.exists() else {}
    stored[row.name] = {
        "ours": list(map(asdict, ours)),
        "peers": list(map(asdict, peers)) or stored.get(row.name, {}).get("peers", []),
    }
    stored = {row.name: stored[row.name] for row in rows if row.name in stored}
    path.write_text(json.dumps(stored, indent=1) + "\n", "utf-8")
    (folder / "machine.inc").write_text(describe_machine() + "\n", "utf-8")
    write_tables(folder, rows, stored)


def write_tables(folder: Path, rows: Sequence[Row], stored: dict[str, dict]) -> None:
    """Each problem is a row of its section's table, whose cells have a line for each solver."""
    for section in SECTIONS:
        table = [[[column] for column in ("Problem", *COLUMNS)]]
        for row in rows:
            if row.section == section and row.name in stored:
                runs = [Run(**run) for side in ("ours", "peers") for run in stored[row.name][side]]
                columns = zip(*(cells(run, runs[0]) for run in runs), strict=True)
                table.append([[f"**{row.title}**", f"``{row.name}``"], *map(list, columns)])
        (folder / f"{section}.inc").write_text(_list_table(table) if table[1:] else "", "utf-8")


def cells(run: Run, first: Run) -> list[str]:
    """The entries of ``run`` under `COLUMNS`."""
    return [
        run.solver,
        duration(run.seconds) + (", once" if run.n_calls == 1 else ""),
        "" if run is first else number(run.seconds / first.seconds),
        "" if run.peak_bytes is None else f"{number(run.peak_bytes / 1e6)} MB",
        "" if run.cost is None else f"{run.cost:.6g}",
        "" if run.gap is None else _gap(run.gap),
        ", ".join(f"{name} {value:.3f}" for name, value in run.scores.items()),
    ]


def number(value: float) -> str:
    """Three significant digits, with no exponent for large values."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def duration(seconds: float) -> str:
    return f"{number(seconds)} s" if seconds >= 1 else f"{number(1000 * seconds)} ms"


def describe_machine() -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        line = Path("/proc/cpuinfo").read_text().split("model name")[1].splitlines()[0]
        processor = line.split(":")[1].strip()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    versions = [f"Python {platform.python_version()}"]
    peers = ("POT", "ott-jax", "jax", "harmonypy", "neurocombat", "pyopenms", "trackpy")
    for package in ("numpy", "scipy", "numba", "highspy", *peers):
        with suppress(PackageNotFoundError):
            versions.append(f"{package} {version(package)}")
    return (
        f"{processor}, {cores} cores, {platform.system()}; {', '.join(versions)}. "
        f"G = {duration(matrix_product_seconds())}."
    )


def _gap(share: float) -> str:
    return "exact" if share <= 1e-7 else "<0.01%" if share < 1e-4 else f"{share:.2%}"


def _list_table(table: list[list[list[str]]]) -> str:
    """The table in reStructuredText, less its empty columns."""
    used = [c for c in range(len(table[0])) if any(any(row[c]) for row in table[1:])]
    lines = [".. list-table::", "   :header-rows: 1", "   :class: benchmarks", ""]
    for row in table:
        lines += _list_table_row([row[c] for c in used])
    return "\n".join(lines) + "\n"


def _list_table_row(row: list[list[str]]) -> Iterator[str]:
    for column, cell in enumerate(row):
        for position, line in enumerate(cell):
            bullet = "   " if position else "  -" if column else "* -"
            yield f"   {bullet} {'| ' if len(cell) > 1 else ''}{line or '–'}"
