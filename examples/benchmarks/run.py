"""Measure skmpot against its peers and its targets, and print the table.

The peers come with the bench extra. The exit status is 1 if a target is missed or a row fails.
"""

import argparse
import sys
import traceback
from fnmatch import fnmatch
from importlib.util import find_spec
from pathlib import Path

import report
from cases import LARGE, PEERS, Case
from growth import GROWTH

SECTIONS = {"Against peers": PEERS, "Large problems": LARGE, "Growth": GROWTH}


def parse_arguments() -> argparse.Namespace:
    names = [case.name for cases in SECTIONS.values() for case in cases]
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"Rows: {', '.join(names)}.")
    parser.add_argument("rows", nargs="*", default=["*"], help="names or patterns, as in 'pot*'")
    parser.add_argument("--data", type=Path, help="the directory of square.csv and ellipses.csv")
    parser.add_argument(
        "--rst", action="store_true", help="print reStructuredText, and the text on standard error"
    )
    arguments = parser.parse_args()
    for pattern in arguments.rows:
        if not any(fnmatch(name, pattern) for name in names):
            parser.error(f"no row matches {pattern!r}; choose from {', '.join(names)}")
    return arguments


def reason_to_skip(case: Case, data: Path | None) -> str | None:
    if case.module and not find_spec(case.module):
        return 'its peer is not installed; run pip install ".[bench]"'
    if case.data_file and not (data and (data / case.data_file).is_file()):
        return f"it needs --data DIR with {case.data_file}; see doc/benchmarks.rst"
    return None


def main() -> int:
    arguments = parse_arguments()
    log = sys.stderr if arguments.rst else sys.stdout
    machine = report.describe_machine()
    print(machine, report.text_header(), sep="\n\n", file=log, flush=True)

    tables, shortfalls = [], []
    for caption, cases in SECTIONS.items():
        rows = []
        for case in cases:
            if not any(fnmatch(case.name, pattern) for pattern in arguments.rows):
                continue
            if reason := reason_to_skip(case, arguments.data):
                print(f"{case.name}: skipped, as {reason}", file=log, flush=True)
                continue
            try:
                result = case.measure(*[arguments.data / case.data_file] if case.data_file else [])
            except Exception:  # the other rows are still worth their minutes
                print(f"{case.name}: FAILED\n{traceback.format_exc()}", file=log, flush=True)
                shortfalls.append(case.name)
                continue
            print(report.as_text(case.name, case.title, result), file=log, flush=True)
            rows.append((case.name, case.title, result))
            if not all(check.met for check in result.checks):
                shortfalls.append(case.name)
        if rows:
            tables.append(report.as_rst(caption, rows))

    if arguments.rst:
        print(machine, *tables, sep="\n\n")
    if shortfalls:
        print(f"\nMissed or failed: {', '.join(shortfalls)}", file=log)
    return 1 if shortfalls else 0


if __name__ == "__main__":
    sys.exit(main())
