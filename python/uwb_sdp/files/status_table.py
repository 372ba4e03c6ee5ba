# SPDX-License-Identifier: GPL-3.0-or-later
"""Each frame's status, as CSV. docs/commands.md defines the columns."""

import csv
from typing import Any

from .output_files import Output

_COLUMNS = """front_end sample arrival_sample snr_db clock_ppm iterations crc_ok reason sender
    sequence offset total bits hit_share misfit turbo_rounds frames_missing
    level_dbfs clipped_share carrier_offset ebn0_db bit_errors""".split()  # noqa: SIM905


class StatusTable:
    def __init__(self, output: Output) -> None:
        self._output = output
        self._writer = csv.DictWriter(self, _COLUMNS, extrasaction="ignore")
        self._writer.writeheader()

    def show(self) -> None:
        """Put the rows so far in place."""
        self._output.commit()

    def write(self, text: str) -> None:
        self._output.write(text.encode())

    def add(self, status: dict[str, Any], front_end: str, step: float) -> None:
        """Add a frame's row. The capture has `step` samples for each of the receiver's."""
        row = {**status, "front_end": front_end, "sample": round(status["sample"] * step)}
        if "arrival_sample" in status:
            row["arrival_sample"] *= step
        if "carrier_offset" in status:
            row["carrier_offset"] /= step
        self._writer.writerow(row)
