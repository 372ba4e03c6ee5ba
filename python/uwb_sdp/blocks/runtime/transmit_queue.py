# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio's queue of samples to send: feeds it, counts its underruns, and lets it drain."""

import sys
import time
import warnings

import numpy as np

from .complaints import Complaints
from .radio import TIMEOUT_US, Radio

# Beyond the driver's queue: libhackrf has four transfers under way, and a fifth is being filled.
_BUFFERS_IN_FLIGHT = 5
_LATENCY_S = 0.05
# No driver queues more than this, whatever the samples that it has taken add up to. LimeSuite's
# queue holds half as many.
_MAX_QUEUED_SAMPLES = 2**23
# A stop waits this long for a burst whose time has not come. A radio may take no samples for as
# long.
_PATIENCE_S = 10.0
# The driver is asked for underflows this often.
_POLL_S = 0.02
# This computer's clock may be off by this much.
_JITTER_S = 0.001
# After each write this thread must get Python's lock back, for which it waits 5 ms by default.
# A Pluto takes 2 ms of samples at a time, and holds 8.
_SWITCH_S = 1e-4


class TransmitQueue:
    def __init__(self, radio: Radio, complaints: Complaints) -> None:
        self._radio = radio
        self._complaints = complaints
        self.underruns = 0
        self._usual_switch_s: float | None = None
        self._reset()

    def _reset(self) -> None:
        self.written = 0
        self._in_burst = 0
        self._start_ns: int | None = None
        self._busy_until = 0.0
        self._taken_at = 0.0
        self._polled_at = 0.0
        self._was_running = False
        self._has_status = True

    def begin(self, start_ns: int | None) -> None:
        """The next samples start a burst, at this time if there is one."""
        self._radio.activate()
        if sys.getswitchinterval() > 2 * _SWITCH_S:
            self._usual_switch_s = sys.getswitchinterval()
            sys.setswitchinterval(_SWITCH_S)
        self._start_ns = start_ns
        self._taken_at = time.monotonic()
        self._in_burst = 0
        self._was_running = False
        if start_ns is None:
            return
        if self._radio.device.hasHardwareTime():
            ahead_s = (start_ns - self._radio.device.getHardwareTime()) * 1e-9
            self._busy_until = max(self._busy_until, time.monotonic() + ahead_s)
        else:
            warnings.warn("this radio has no clock, so it may ignore tx_time", stacklevel=1)

    def write(self, samples: np.ndarray, ends_burst: bool) -> int:
        """Returns how many samples the driver took, which may be none."""
        radio = self._radio
        soapy = self._radio.soapy
        flags = soapy.SOAPY_SDR_END_BURST * ends_burst
        flags |= soapy.SOAPY_SDR_HAS_TIME * (self._start_ns is not None)
        taken = radio.device.writeStream(
            radio.stream, [samples], len(samples), flags, self._start_ns or 0, TIMEOUT_US
        ).ret
        now = time.monotonic()
        if taken == soapy.SOAPY_SDR_TIME_ERROR:
            warnings.warn("a burst's tx_time had passed, so it is sent late", stacklevel=1)
            self._start_ns = None
        elif taken == soapy.SOAPY_SDR_UNDERFLOW:
            self._count_underrun(self._in_burst > 0)
        elif taken < 0 and taken != soapy.SOAPY_SDR_TIMEOUT:
            self.written = 0
            raise OSError(f"the radio refused samples: {soapy.errToStr(taken)}")
        if taken <= 0:
            if now > max(self._taken_at, self._busy_until) + _PATIENCE_S:
                self.written = 0
                raise OSError(f"the radio has taken no samples for {_PATIENCE_S:g} s")
            return 0
        self._watch(now)
        self._start_ns = None
        self._taken_at = now
        self.written += taken
        self._in_burst += taken
        after = max(self._busy_until, now) + taken / radio.rate_hz
        self._busy_until = min(after, max(now + self._deepest_s, self._busy_until))
        return int(taken)

    @property
    def _deepest_s(self) -> float:
        return _MAX_QUEUED_SAMPLES / self._radio.rate_hz

    def _watch(self, now: float) -> None:
        """Count the underruns within a burst. A HackRF also reports the gaps between bursts."""
        radio = self._radio
        # A driver starts only when it has a whole buffer, so it may run that much later.
        is_dry = (
            self._in_burst >= radio.mtu
            and now > self._busy_until + radio.mtu / radio.rate_hz + _JITTER_S
        )
        if self._has_status and (is_dry or now > self._polled_at + _POLL_S):
            status = radio.device.readStreamStatus(radio.stream, 0).ret
            self._has_status = status != radio.soapy.SOAPY_SDR_NOT_SUPPORTED
            is_dry |= self._was_running and status == radio.soapy.SOAPY_SDR_UNDERFLOW
            self._polled_at = now
            self._was_running = self._in_burst >= 2 * radio.mtu
        self._count_underrun(is_dry)

    def _count_underrun(self, happened: bool) -> None:
        if happened:
            self.underruns += 1
            self._in_burst = 0
            self._was_running = False
            self._complaints.make(
                "underrun",
                f"an underrun: the radio ran out of samples within a burst ({self.underruns} so "
                "far), so that frame may be lost; lower the sample rate or the computer's load",
            )

    def fill_buffer(self) -> None:
        """Pad what was written with zeros to whole buffers, since some drivers send no others."""
        while missing := -self.written % self._radio.mtu:
            self.write(np.zeros(missing, np.complex64), ends_burst=True)

    def close(self) -> None:
        """Wait until all is on air, and then close, which drops what the driver still holds."""
        try:
            self._in_burst = 0
            self._was_running = False
            self.fill_buffer()
            if self.written:
                queued_s = max(0.0, self._busy_until - time.monotonic())
                queued_s = min(queued_s, _PATIENCE_S + self._deepest_s)
                in_flight_s = _BUFFERS_IN_FLIGHT * self._radio.mtu / self._radio.rate_hz
                time.sleep(queued_s + in_flight_s + _LATENCY_S)
        finally:
            self._reset()
            if self._usual_switch_s:
                sys.setswitchinterval(self._usual_switch_s)
            self._usual_switch_s = None
            self._radio.close()
