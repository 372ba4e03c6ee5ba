# SPDX-License-Identifier: GPL-3.0-or-later
"""Counts a transmitting radio's underruns and late bursts, from its status and from the clock.

A driver sends whole buffers, and runs dry only between two of them. That is an underrun if the
second begins within a burst. Before a buffer that begins with a burst, silence does no harm.
"""

import threading
import time

from .complaints import Complaints
from .radio import Radio

# The driver is asked for its status at least this often, while it is being fed.
_POLL_S = 0.02
# This computer's clock may be off by this much.
_JITTER_S = 0.001
# A driver has reported on a burst within this time after its end.
_REPORT_S = 0.1
# UHD queues up to this many events.
_MAX_EVENTS = 1000
# Buffers this large are a HackRF's, which sends none before it is full, even at a burst's end.
_HELD_BACK_MTU = 2**16


class TransmitWatch:
    def __init__(self, radio: Radio, complaints: Complaints) -> None:
        self._radio = radio
        self._complaints = complaints
        self.underruns = 0
        self.late_bursts = 0
        # The timer reads the status when no further write does.
        self._timer: threading.Timer | None = None
        self._lock = threading.Lock()
        self._reset()

    def _reset(self) -> None:
        # These samples are in the driver's open buffer, which may begin within a burst.
        self._filled = 0
        self._splits_burst = False
        # By this computer's clock, the buffers before it last until this time.
        self._dry_at = 0.0
        self._polled_at = 0.0
        self._has_status = True
        self._reported_underflow = False
        # This many timed bursts were given to the driver, and not yet counted as late.
        self._timed_bursts = 0

    def count_late_burst(self, outcome: str) -> None:
        self.late_bursts += 1
        self._complaints.make(
            "late",
            f"a burst's tx_time had passed ({self.late_bursts} so far), so {outcome}; "
            "give times that lie further ahead of the radio's clock",
        )

    def count_underrun(self) -> None:
        self.underruns += 1
        self._complaints.make(
            "underrun",
            f"an underrun: the radio ran out of samples within a burst ({self.underruns} so "
            "far), so that frame may be lost; lower the sample rate or the computer's load",
        )

    def note_timed_burst(self) -> None:
        with self._lock:
            self._timed_bursts += 1

    def note_write(self, samples: int, ends_burst: bool, starts_at: float) -> None:
        """The driver took these samples, and is to send them no earlier than at this time."""
        mtu = self._radio.mtu
        holds_back = mtu >= _HELD_BACK_MTU
        flushes = ends_burst and not holds_back
        self._filled += samples
        released = self._filled if flushes else self._filled - self._filled % mtu
        if not released:
            return

        # A driver may have started as much as a buffer later than the clock says.
        now = time.monotonic()
        is_dry = now > self._dry_at + mtu / self._radio.rate_hz + _JITTER_S
        # The status does not say when the radio ran dry, so it is read on each side of a pause.
        is_at_edge = ends_burst or not self._splits_burst
        if is_dry or is_at_edge or holds_back or now > self._polled_at + _POLL_S:
            self._read_status()
            is_dry |= self._reported_underflow
            self._reported_underflow = False
        if is_dry and self._splits_burst:
            self.count_underrun()

        self._filled -= released
        self._dry_at = max(self._dry_at, now, starts_at) + released / self._radio.rate_hz
        self._splits_burst = self._filled > 0 or not ends_burst

    def expect_report(self, in_s: float) -> None:
        """What was written will be on air in this time. The driver may then call it late."""
        if self._timed_bursts and self._has_status:
            self._cancel_timer()
            self._timer = threading.Timer(in_s + _REPORT_S, self._read_status)
            self._timer.daemon = True
            self._timer.start()

    def _read_status(self) -> None:
        """Take all the driver's events. A late burst may wait behind many acknowledgements."""
        radio = self._radio
        soapy = radio.soapy
        with self._lock:
            self._polled_at = time.monotonic()
            for _ in range(_MAX_EVENTS if self._has_status else 0):
                status = radio.device.readStreamStatus(radio.stream, 0)
                if status.ret == soapy.SOAPY_SDR_UNDERFLOW:
                    self._reported_underflow = True
                elif status.ret == soapy.SOAPY_SDR_TIME_ERROR and self._timed_bursts:
                    self._timed_bursts -= 1
                    self.count_late_burst("the radio may have dropped it")
                self._has_status = status.ret != soapy.SOAPY_SDR_NOT_SUPPORTED
                # Some drivers have 0 for no event, where UHD has it for an acknowledgement.
                is_empty = status.ret == soapy.SOAPY_SDR_TIMEOUT or not (status.ret or status.flags)
                if is_empty or not self._has_status:
                    break

    def _cancel_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer.join()
        self._timer = None

    def finish(self) -> None:
        """Read the last reports, before the radio is closed."""
        self._cancel_timer()
        try:
            if self._timed_bursts:
                self._read_status()
        finally:
            self._reset()
