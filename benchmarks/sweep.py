# SPDX-License-Identifier: GPL-3.0-or-later
"""Strong dbpsk frames on random links, channels, radios and payloads: tests/random_links.py.

Usage, for other seeds: .venv/bin/python benchmarks/sweep.py FIRST COUNT
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from report import Row, print_rows

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
import random_links

_MOST_FAILING = 0.01


def _failure(seed: int) -> str:
    case = random_links.draw_case(seed)
    fault = random_links.fault_of(case)
    return fault and f"Seed {seed}: {fault}; {case.description}"


def rows(first: int = 10000, count: int = 2000) -> list[Row]:
    failed = 0
    with ProcessPoolExecutor() as pool:
        for failure in filter(None, pool.map(_failure, range(first, first + count))):
            print(failure, flush=True)
            failed += 1
    work = f"Random links, seeds {first} to {first + count - 1}"
    return [Row(work, f"{failed} fail", f"{count} sent", 1 - failed / count, 1 - _MOST_FAILING)]


if __name__ == "__main__":
    found = rows(*map(int, sys.argv[1:]))
    print_rows(found)
    sys.exit(not found[0].met)
