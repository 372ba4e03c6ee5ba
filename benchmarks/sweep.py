# SPDX-License-Identifier: GPL-3.0-or-later
"""Strong dbpsk frames on random links, channels, radios and payloads: tests/random_links.py.

Usage, for other seeds: .venv/bin/python benchmarks/sweep.py FIRST COUNT
"""

import functools
import math
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from report import Row, print_rows

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
import random_links

_MOST_FAILING = 0.01
# Each kind of link gets this share of the count.
_KINDS = {"short": 1, "long": 1 / 2, "fast": 1 / 4}


def _failure(kind: str, seed: int) -> str:
    case = random_links.draw_case(seed, kind)
    fault = random_links.fault_of(case)
    return fault and f"Seed {seed}, {kind}: {fault}; {case.description}"


def _row(kind: str, first: int, count: int) -> Row:
    failed = 0
    seeds = range(first, first + count)
    with ProcessPoolExecutor() as pool:
        for failure in filter(None, pool.map(functools.partial(_failure, kind), seeds)):
            print(failure, flush=True)
            failed += 1
    work = f"Random links, {kind}, seeds {seeds[0]} to {seeds[-1]}"
    return Row(work, f"{failed} fail", f"{count} sent", 1 - failed / count, 1 - _MOST_FAILING)


def rows(first: int = 10000, count: int = 2000) -> list[Row]:
    return [_row(kind, first, math.ceil(share * count)) for kind, share in _KINDS.items()]


if __name__ == "__main__":
    found = rows(*map(int, sys.argv[1:]))
    print_rows(found)
    sys.exit(not all(row.met for row in found))
