"""The tables of doc/benchmarks.rst, and the stored results from which they are written."""

import json
import os
import platform
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from string import ascii_uppercase
from typing import Any

from row import SECTIONS, Row
from timing import Run, matrix_product_seconds

COLUMNS = ("Solver", "Time", "Times as long", "Memory", "Cost", "Gap", "Quality")

_PACKAGES = (
    *("numpy", "scipy", "numba", "highspy", "POT", "ott-jax", "jax", "torch"),
    *("harmonypy", "neurocombat", "pyopenms", "trackpy"),
)

# By row, and then for "ours" and for "peers": the "machine", its "G" in seconds, and the "runs".
Stored = dict[str, dict[str, dict[str, Any]]]


def update(folder: Path, rows: Sequence[Row], row: Row, ours: list[Run], peers: list[Run]) -> None:
    """Store the runs of ``row``, and rewrite the tables. Peers that did not run stay as stored."""
    path = folder / "results.json"
    stored: Stored = json.loads(path.read_text("utf-8")) if path.exists() else {}
    setting = {"machine": describe_machine(), "G": matrix_product_seconds()}
    for side, runs in (("ours", ours), ("peers", peers)):
        if runs:
            stored.setdefault(row.name, {})[side] = setting | {"runs": list(map(asdict, runs))}
    if not row.peers:
        stored[row.name].pop("peers", None)
    stored = {row.name: stored[row.name] for row in rows if row.name in stored}
    path.write_text(json.dumps(stored, indent=1) + "\n", "utf-8")
    write_tables(folder, rows, stored)


def write_tables(folder: Path, rows: Sequence[Row], stored: Stored) -> None:
    """Each problem is a row of its section's table, whose cells have a line for each solver."""
    letters = _write_machines(folder / "machine.inc", stored)
    for section in SECTIONS:
        table = [[[column] for column in ("Problem", *COLUMNS, "Machine")]]
        for row in rows:
            if row.section == section and row.name in stored:
                columns = zip(*_lines(stored[row.name], letters), strict=True)
                table.append([[f"**{row.title}**", f"``{row.name}``"], *map(list, columns)])
        text = list_table(table, "benchmarks") if table[1:] else ""
        (folder / f"{section}.inc").write_text(text, "utf-8")


def _write_machines(path: Path, stored: Stored) -> dict[str, str]:
    """Describe every machine that has results. If there are several, return a letter for each."""
    units: dict[str, set[float]] = {}
    for sides in stored.values():
        for side in sides.values():
            units.setdefault(side["machine"], set()).add(side["G"])
    letters = dict(zip(units, ascii_uppercase, strict=False)) if len(units) > 1 else {}
    lines = []
    for machine, seconds in units.items():
        span = " to ".join(dict.fromkeys([duration(min(seconds)), duration(max(seconds))]))
        heading = f"**Machine {letters[machine]}.** " if letters else ""
        lines.append(f"{heading}{machine}. G = {span}.\n")
    path.write_text("\n".join(lines), "utf-8")
    return letters


def _lines(sides: dict[str, dict[str, Any]], letters: dict[str, str]) -> Iterator[list[str]]:
    """A line for each solver. Times are compared only within one call of run.py."""
    ours = sides["ours"]
    first = Run(**ours["runs"][0])
    for side in sides.values():
        is_comparable = (side["machine"], side["G"]) == (ours["machine"], ours["G"])
        for fields in side["runs"]:
            run = Run(**fields)
            yield [*cells(run, first if is_comparable else run), letters.get(side["machine"], "")]


def cells(run: Run, first: Run) -> list[str]:
    """The entries of ``run`` under `COLUMNS`."""
    return [
        run.solver,
        duration(run.seconds) + (", once" if run.n_calls == 1 else ""),
        "" if run == first else number(run.seconds / first.seconds),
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


def describe_machine(packages: Sequence[str] = _PACKAGES) -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        line = Path("/proc/cpuinfo").read_text().split("model name")[1].splitlines()[0]
        processor = line.split(":")[1].strip()
    versions = [f"Python {platform.python_version()}"]
    for package in packages:
        with suppress(PackageNotFoundError):
            versions.append(f"{package} {version(package)}")
    return (
        f"{processor}, {os.process_cpu_count()} cores, {platform.system()}; {', '.join(versions)}"
    )


def _gap(share: float) -> str:
    return "exact" if share <= 1e-7 else "<0.01%" if share < 1e-4 else f"{share:.2%}"


def list_table(table: list[list[list[str]]], css_class: str) -> str:
    """The table in reStructuredText, less its empty columns."""
    used = [c for c in range(len(table[0])) if any(any(row[c]) for row in table[1:])]
    lines = [".. list-table::", "   :header-rows: 1", f"   :class: {css_class}", ""]
    for row in table:
        lines += _list_table_row([row[c] for c in used])
    return "\n".join(lines) + "\n"


def _list_table_row(row: list[list[str]]) -> Iterator[str]:
    for column, cell in enumerate(row):
        for position, line in enumerate(cell):
            bullet = "   " if position else "  -" if column else "* -"
            yield f"   {bullet} {'| ' if len(cell) > 1 else ''}{line or '–'}"
