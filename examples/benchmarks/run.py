"""Measure skmpot against its peers and its targets.

The peers come with the bench extra. The exit status is 1 if a target is missed or a row fails.
"""

import argparse
import os
import sys
import traceback
from fnmatch import fnmatch
from importlib import import_module
from pathlib import Path

import page
from problems import MissingData
from row import SECTIONS, Row
from timing import Run, isolated, matrix_product_seconds

_LINE = "  {:<42}{:>15}{:>15}{:>10}{:>13}{:>8}  {}"


def all_rows() -> list[Row]:
    """The ``ROWS`` of every ``rows_*.py`` in this folder, by section."""
    files = sorted(Path(__file__).parent.glob("rows_*.py"))
    rows = [row for file in files for row in import_module(file.stem).ROWS]
    return sorted(rows, key=lambda row: SECTIONS.index(row.section))


def matches(name: str, patterns: list[str]) -> bool:
    return any(fnmatch(name, pattern) for pattern in patterns)


def parse_arguments(names: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"Rows: {', '.join(names)}.")
    parser.add_argument("rows", nargs="*", default=["*"], help="names or patterns, as in 'line*'")
    parser.add_argument("--data", type=Path, help="the folder of the data files")
    parser.add_argument("--no-peers", action="store_true", help="run skmpot alone")
    parser.add_argument("--skip", nargs="+", default=[], help="names or patterns to leave out")
    parser.add_argument("--once-over", type=float, help="seconds; a slower call is not repeated")
    parser.add_argument("--page", type=Path, help="update these rows in this folder: doc/results")
    arguments = parser.parse_args()
    for pattern in arguments.rows + arguments.skip:
        if not any(fnmatch(name, pattern) for name in names):
            parser.error(f"no row matches {pattern!r}; choose from {', '.join(names)}")
    if arguments.page and not arguments.page.is_dir():
        parser.error(f"--page {arguments.page} is not a folder")
    return arguments


def run_peers(row: Row) -> list[Run]:
    try:
        return list(map(isolated, row.peers))
    except ModuleNotFoundError as error:
        print(f'  The peers are skipped: {error}. Run pip install ".[bench]".')
        return []


def meets_targets(row: Row, ours: list[Run], peers: list[Run]) -> bool:
    """Print each target beside what was measured."""
    run = ours[0]
    measured = run.scores | {
        "gap": run.gap,
        "cost": run.cost,
        "converged": run.converged,
        "G": run.seconds / matrix_product_seconds(),
        "MB": run.peak_bytes and run.peak_bytes / 1e6,
        "time ratio": run.seconds / ours[-1].seconds,
        "speed-up": min((peer.seconds / run.seconds for peer in peers), default=None),
    }
    all_met = True
    for sign, targets in (("≤", row.at_most), ("≥", row.at_least)):
        for name, limit in targets.items():
            if name == "speed-up" and not peers:
                continue
            value = measured[name]
            is_met = value <= limit if sign == "≤" else value >= limit
            print(f"  -> {name} {value:.4g} ({sign} {limit:.4g}: {'met' if is_met else 'MISSED'})")
            all_met &= bool(is_met)
    return all_met


def main() -> int:
    rows, shortfalls = all_rows(), []
    arguments = parse_arguments([row.name for row in rows])
    if arguments.data:
        os.environ["SKMPOT_DATA"] = str(arguments.data.resolve())  # for the solvers' processes
    if arguments.once_over is not None:
        os.environ["SKMPOT_ONCE_OVER"] = str(arguments.once_over)
    machine = f"{page.describe_machine()}. G = {page.duration(matrix_product_seconds())}."
    print(machine, _LINE.format(*page.COLUMNS), sep="\n\n")
    for row in rows:
        if not matches(row.name, arguments.rows) or matches(row.name, arguments.skip):
            continue
        print(f"{row.name}: {row.title}", flush=True)
        try:
            ours = list(map(isolated, row.ours))
            peers = [] if arguments.no_peers else run_peers(row)
        except MissingData as reason:
            print(f"  Skipped, as {reason}.")
            continue
        except Exception:  # the other rows are still worth their minutes
            print(f"  FAILED\n{traceback.format_exc()}")
            shortfalls.append(row.name)
            continue
        for run in ours + peers:
            print(_LINE.format(*page.cells(run, ours[0])).rstrip())
        if arguments.page:
            page.update(arguments.page, rows, row, ours, peers)
        if not meets_targets(row, ours, peers):
            shortfalls.append(row.name)
    if shortfalls:
        print(f"\nMissed or failed: {', '.join(shortfalls)}")
    return 1 if shortfalls else 0


if __name__ == "__main__":
    sys.exit(main())
