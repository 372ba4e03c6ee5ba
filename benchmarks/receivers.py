# SPDX-License-Identifier: GPL-3.0-or-later
"""`rx` and the `receiver` block against a FIR filter, at the worst of the usual conditions."""

import itertools
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import captures
import numpy as np
from report import Row, seconds
from streams import fir

_PPM = (0, 3, 8, 20, 40, 100)
_CHANNELS = ("CM1", "CM2", "CM3", "CM4")


class Case(NamedTuple):
    frames: int
    limits: dict[float, float]  # at each Eb/N0, the highest BER that is right
    target: float
    noise_target: float


_CASES = dict(
    zip(
        captures.LINKS,
        (
            Case(72, {10: 0.15, 15: 4e-3, 20: 1e-4, 25: 2e-5}, 0.7, 1),
            Case(24, {10: 1e-2, 15: 2e-5, 20: 2e-5, 25: 2e-5}, 0.2, 0.5),
            Case(80, {10: 5e-4, 15: 2e-5, 20: 2e-5, 25: 2e-5}, 0.2, 1),
        ),
        strict=True,
    )
)


def _measure(
    name: str, capture: captures.Capture, where: str, target: float, limit: float
) -> Iterator[Row]:
    counts: list[tuple[int, int]] = []
    works = [lambda way=way: counts.append(way(capture)) for way in captures.WAYS.values()]
    *times, peer = seconds(*works, lambda: fir(capture.samples), repeats=3)
    wrong = captures.errors(capture)
    ber = wrong.sum() / max(1, len(wrong) * capture.link.frame_bits)
    # A packet without a wrong bit must arrive. Others may, since the header is sent four times.
    heard = np.sum(wrong < capture.link.frame_bits // 2)
    right = ber <= limit and all(
        heard <= found <= len(wrong) and good >= np.sum(wrong == 0) for found, good in counts
    )
    for way, time in zip(captures.WAYS, times, strict=True):
        ours, theirs = (f"{capture.length / each / 1e6:.1f} MS/s" for each in (time, peer))
        row = Row(f"{way}, {name}, {where}", ours, f"FIR {theirs}", peer / time, target, right)
        print(f"{row.work}: {ours}, {row.ratio:.3f}, BER {ber:.1e}{row.verdict}", file=sys.stderr)
        yield row


def _rows(name: str, case: Case, stem: Path) -> list[Row]:
    link = captures.LINKS[name]
    swept = []
    for (row, ebn0_db), (column, ppm) in itertools.product(enumerate(case.limits), enumerate(_PPM)):
        # So each Eb/N0 and each clock offset meets every channel model.
        channel = _CHANNELS[(row + column) % len(_CHANNELS)]
        capture = captures.write(stem, link, case.frames, ebn0_db, ppm, channel)
        where = f"{ebn0_db} dB, {ppm} ppm, {channel}"
        swept.append(list(_measure(name, capture, where, case.target, case.limits[ebn0_db])))
    worst = [
        min(rows, key=lambda row: (row.is_right, row.ratio)) for rows in zip(*swept, strict=True)
    ]
    noise = captures.write(stem, link, 2**26 // link.frame_samples, None)
    return [*worst, *_measure(name, noise, "noise alone", case.noise_target, 0)]


def rows(which: int) -> list[Row]:
    """For one of the links. Every point of the sweep goes to standard error."""
    with tempfile.TemporaryDirectory() as folder:
        return _rows(*list(_CASES.items())[which], Path(folder) / "capture")
