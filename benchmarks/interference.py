# SPDX-License-Identifier: GPL-3.0-or-later
"""Coded `sdr-dense` packets beside a sender that is keyed without any filter."""

import itertools
import sys
from pathlib import Path

from report import Row, print_table

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
import senders

_PACKETS = 12
_LEAST_DELIVERED = 11
_EBN0_DB = (14, 20, 30, 40, 50)
_OVER_THE_NOISE_DB = (10, 20, 30, 40, 50, 60, 70)
_SENDERS = tuple(itertools.product(("fsk", "ook"), (100, 500)))


def rows() -> list[Row]:
    """Each cell has packets, channels and a frequency of its own."""
    seeds = itertools.count()
    found = []
    for kind, symbol_samples in _SENDERS:
        table = []
        for power_db in _OVER_THE_NOISE_DB:
            counts = []
            for ebn0_db in _EBN0_DB:
                seed = next(seeds)
                cycles = (seed % 9 - 4) * 0.04
                sender = (kind, power_db, symbol_samples, cycles)
                counts.append(senders.delivered(seed, _PACKETS, ebn0_db, *sender))
            table.append(counts)
        work = f"{kind}, {symbol_samples} samples a symbol"
        print_table(
            (work, *(f"{each} dB" for each in _EBN0_DB)),
            ([f"{db} dB", *row] for db, row in zip(_OVER_THE_NOISE_DB, table, strict=True)),
        )
        worst = min(map(min, table))
        total = f"{sum(map(sum, table))} of {_PACKETS * len(table) * len(_EBN0_DB)} in all"
        found.append(Row(work, total, "the worst cell's packets", worst, _LEAST_DELIVERED))
    return found
