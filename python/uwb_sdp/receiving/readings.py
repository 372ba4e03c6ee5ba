# SPDX-License-Identifier: GPL-3.0-or-later
"""A link's running figures: each reading is of the frames since the last one."""

import collections
import math
from typing import Any, NamedTuple

from ..link.settings import LinkConfig
from .tally import Tally

AVERAGED = ("level_dbfs", "clipped_share", "ebn0_db", "snr_db", "carrier_offset")


class Figures(NamedTuple):
    """They are in the order of the meter's outputs. What was not measured is NaN."""

    level_dbfs: float = math.nan
    ebn0_db: float = math.nan
    frames_per_s: float = 0.0
    packet_error_rate: float = math.nan
    bit_error_rate: float = math.nan
    clipped_share: float = math.nan


class Reading(NamedTuple):
    figures: Figures
    line: str


class Readings:
    """Times are in seconds, on any clock. It begins at `now`."""

    def __init__(self, link: LinkConfig | None, now: float) -> None:
        self._link = link
        self.tally = Tally(link)
        self._totals_then = self.tally.totals
        self._values: dict[str, list[float]] = collections.defaultdict(list)
        self.restart(now)

    def restart(self, now: float) -> None:
        """The time before `now` was a pause, and is no part of the next reading."""
        self._read_at = now
        self._heard_at = now

    @property
    def has_news(self) -> bool:
        return self.tally.totals.frames > self._totals_then.frames

    def add(self, status: dict[str, Any], now: float) -> None:
        self.tally.add(status)
        self._heard_at = now
        for key in AVERAGED:
            if key in status:
                self._values[key].append(status[key])

    def read(self, now: float) -> Reading:
        totals = self.tally.totals
        new = totals.since(self._totals_then)
        seconds = max(now - self._read_at, 1e-9)
        means = {key: sum(values) / len(values) for key, values in self._values.items()}
        self._totals_then = totals
        self._read_at = now
        self._values.clear()
        if not new.frames:
            return self._silence(now - self._heard_at)
        figures = Figures(
            means.get("level_dbfs", math.nan),
            means.get("ebn0_db", math.nan),
            new.frames / seconds,
            new.packet_error_rate,
            new.bit_error_rate,
            means.get("clipped_share", math.nan),
        )
        return Reading(figures, self._line(figures, means))

    def _silence(self, seconds: float) -> Reading:
        """A dead link loses every packet. A slow one may only be between two frames."""
        link = self._link
        frame_s = link.frame_samples / link.sample_rate_hz if link else 0
        figures = Figures(packet_error_rate=1.0 if seconds > 2 * frame_s else math.nan)
        return Reading(figures, f"no frames for {seconds:.1f} s")

    def _line(self, figures: Figures, means: dict[str, float]) -> str:
        parts = []
        if "level_dbfs" in means:
            parts.append(f"level {figures.level_dbfs:.1f} dBFS")
        if figures.clipped_share > 0:
            parts.append(f"{100 * figures.clipped_share:.2g}% clipped")
        if "ebn0_db" in means:
            parts.append(f"Eb/N0 {figures.ebn0_db:.1f} dB")
        elif "snr_db" in means:
            parts.append(f"SNR {means['snr_db']:.1f} dB")
        if self._link and self._link.is_complex and "carrier_offset" in means:
            hz = means["carrier_offset"] * self._link.sample_rate_hz
            parts.append(f"carrier {hz / 1e3:+.1f} kHz")
        parts.append(f"{figures.frames_per_s:.1f} frames/s")
        if not math.isnan(figures.packet_error_rate):
            parts.append(f"PER {figures.packet_error_rate:.3g}")
        if not math.isnan(figures.bit_error_rate):
            parts.append(f"BER {figures.bit_error_rate:.1e}")
        return ", ".join(parts)
