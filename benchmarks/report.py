# SPDX-License-Identifier: GPL-3.0-or-later
"""Timing and tables."""

import platform
import re
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from gnuradio.uwb_sdp import _kernels
from gnuradio.uwb_sdp.cores import core_count


class Row(NamedTuple):
    work: str
    ours: str
    peer: str
    ratio: float
    target: float
    is_right: bool = True  # what the work gave

    @property
    def met(self) -> bool:
        return self.ratio >= self.target and self.is_right

    @property
    def verdict(self) -> str:
        return " MISSED" * (self.ratio < self.target) + " WRONG OUTPUT" * (not self.is_right)


def hardware() -> str:
    listing = Path("/proc/cpuinfo")
    text = listing.read_text() if listing.exists() else ""
    # A virtual machine's name may leave out the generation, which the two numbers give.
    found = re.search(r"family\s*: (\d+)\nmodel\s*: (\d+)\nmodel name\s*: (.*)", text)
    processor = found.expand(r"\3 (family \1, model \2)") if found else platform.machine()
    return f"{processor}, {core_count()} cores, {_kernels.current_path()} kernels"


def seconds(*works: Callable[[], object], repeats: int = 5) -> list[float]:
    """Median times. The works take turns, so that a busy spell of the machine hits them alike."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(repeats):
        for work, record in zip(works, times, strict=True):
            start = time.perf_counter()
            work()
            record.append(time.perf_counter() - start)
    return [statistics.median(record) for record in times]


def print_table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print()
    for cells in (head, ["---"] * len(head)):
        print("|", " | ".join(cells), "|")
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)


def print_rows(rows: Sequence[Row]) -> None:
    if rows:
        print_table(
            ("Work", "Ours", "Peer", "Ratio", "Target"),
            ((*row[:3], f"{row.ratio:.3g}", f"{row.target:g}{row.verdict}") for row in rows),
        )
