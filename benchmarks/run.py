# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure each kind of work beside its peer, in one run.

Usage: .venv/bin/python benchmarks/run.py [PART ...]

Each speed is printed beside its target. The exit status is 1 if a target is missed, or if any
output is wrong. Name the parts rx-* and live alone, so that the BLAS keeps its threads.
"""

import os
import sys

# One core for the detectors means one for NumPy's matrix product too. The receivers alone run as in
# a user's flowgraph, where nothing limits its threads.
if not sys.argv[1:] or not all(part.startswith(("rx-", "live")) for part in sys.argv[1:]):
    os.environ["OPENBLAS_NUM_THREADS"] = "1"

import ablation
import carrier
import cores
import dense
import dense_ablation
import detectors
import error_rates
import false_alarms
import interference
import live
import peak
import race
import radio_settings
import receivers
import rivals
import scaling
import search_quality
import streams
import sweep
import turbo
from report import Row, hardware, print_rows


def main() -> int:
    parts = {
        "detectors": detectors.rows,
        "dense": dense.rows,
        "rx-race": race.rows,
        "rx-bank": lambda: receivers.rows(0),
        "rx-wide": lambda: receivers.rows(1),
        "rx-dense": lambda: receivers.rows(2),
        "rx-carrier": carrier.rows,
        "rx-cores": cores.rows,
        "peak": peak.table,
        "radio-settings": radio_settings.table,
        "rivals": rivals.rows,
        "streams": streams.rows,
        "live": live.rows,
        "blocks": scaling.block_lengths,
        "length": scaling.recording_lengths,
        "stages": scaling.stages,
        "search": search_quality.table,
        "ablation": ablation.table,
        "dense-ablation": dense_ablation.table,
        "error-rates": error_rates.tables,
        "sweep": sweep.rows,
        "interference": interference.rows,
        "turbo": turbo.rows,
        "wrong-packets": turbo.wrong_packets,
        "false-alarms": false_alarms.table,
    }
    chosen = sys.argv[1:] or list(parts)
    if unknown := set(chosen) - set(parts):
        sys.exit(f"unknown part {', '.join(unknown)}; choose from {', '.join(parts)}")
    print(hardware())
    rows: list[Row] = []
    for name in chosen:
        rows += parts[name]() or []
    print_rows(rows)
    return int(not all(row.met for row in rows))


if __name__ == "__main__":
    sys.exit(main())
