# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio's queue of samples to send: feeds it, and lets it drain."""

import contextlib
import sys
import time
import warnings

import numpy as np

from .radio import TIMEOUT_US, Radio
from .transmit_watch import TransmitWatch

# Beyond the driver's queue: libhackrf has four transfers under way, and a fifth is being filled.
_BUFFERS_IN_FLIGHT = 5
_LATENCY_S = 0.05
# No driver queues more than this, whatever the samples that it has taken add up to. LimeSuite's
# queue holds half as many.
_MAX_QUEUED_SAMPLES = 2**23
# A stop waits this long for a burst whose time has not come. A radio may take no samples for as
# long.
_PATIENCE_S = 10.0
# After each write this thread must get Python's lock back, for which it waits 5 ms by default.
# A Pluto takes 2 ms of samples at a time, and holds 8.
_SWITCH_S = 1e-4


class TransmitQueue:
    def __init__(self, radio: Radio, watch: TransmitWatch) -> None:
        self._radio = radio
        self._watch = watch
        self._usual_switch_s: float | None = None
        self._reset()

    def _reset(self) -> None:
        self.written = 0
        self._is_in_burst = False
        self._start_ns: int | None = None
        self._starts_at = 0.0
        self._busy_until = 0.0
        self._taken_at = 0.0

    def begin(self, start_ns: int | None) -> None:
        """The next samples start a burst, at this time if there is one."""
        self._radio.activate()
        if sys.getswitchinterval() > 2 * _SWITCH_S:
            self._usual_switch_s = sys.getswitchinterval()
            sys.setswitchinterval(_SWITCH_S)
        self._start_ns = start_ns
        self._taken_at = time.monotonic()
        self._is_in_burst = False
        if start_ns is None:
            return
        if not self._radio.device.hasHardwareTime():
            warnings.warn("this radio has no clock, so it may ignore tx_time", stacklevel=1)
            return
        ahead_s = (start_ns - self._radio.device.getHardwareTime()) * 1e-9
        if ahead_s < 0:
            self._give_up_time()
        self._starts_at = time.monotonic() + ahead_s
        self._busy_until = max(self._busy_until, self._starts_at)

    def _give_up_time(self) -> None:
        """A driver would drop a burst whose time has passed."""
        self._watch.count_late_burst("it is sent at once")
        self._start_ns = None

    def write(self, samples: np.ndarray, ends_burst: bool) -> int:
        """Returns how many samples the driver took, which may be none."""
        radio = self._radio
        soapy = self._radio.soapy
        is_timed = self._start_ns is not None
        # UHD reports each late packet of a timed write, so that write has only one.
        offered = min(len(samples), radio.mtu) if is_timed else len(samples)
        flags = soapy.SOAPY_SDR_END_BURST * (ends_burst and offered == len(samples))
        flags |= soapy.SOAPY_SDR_HAS_TIME * is_timed
        taken = radio.device.writeStream(
            radio.stream, [samples], offered, flags, self._start_ns or 0, TIMEOUT_US
        ).ret
        now = time.monotonic()
        if taken == soapy.SOAPY_SDR_TIME_ERROR:
            self._give_up_time()
        elif taken == soapy.SOAPY_SDR_UNDERFLOW:
            if self._is_in_burst:
                self._watch.count_underrun()
        elif taken < 0 and taken != soapy.SOAPY_SDR_TIMEOUT:
            self.written = 0
            raise OSError(f"the radio refused samples: {soapy.errToStr(taken)}")
        if taken <= 0:
            if now > max(self._taken_at, self._busy_until) + _PATIENCE_S:
                self.written = 0
                raise OSError(f"the radio has taken no samples for {_PATIENCE_S:g} s")
            return 0
        self._note_taken(int(taken), ends_burst and taken == len(samples), now)
        return int(taken)

    def _note_taken(self, samples: int, ends_burst: bool, now: float) -> None:
        if self._start_ns is not None:
            self._watch.note_timed_burst()
        self._watch.note_write(samples, ends_burst, self._starts_at)
        self._start_ns = None
        self._taken_at = now
        self.written += samples
        self._is_in_burst = not ends_burst
        after = max(self._busy_until, now) + samples / self._radio.rate_hz
        self._busy_until = min(after, max(now + self._deepest_s, self._busy_until))
        if ends_burst:
            self._watch.expect_report(self._busy_until - now)

    @property
    def _deepest_s(self) -> float:
        return _MAX_QUEUED_SAMPLES / self._radio.rate_hz

    def fill_buffer(self) -> None:
        """Pad what was written with zeros to whole buffers, since some drivers send no others."""
        while missing := -self.written % self._radio.mtu:
            self.write(np.zeros(missing, np.complex64), ends_burst=True)

    def close(self) -> None:
        """Wait until all is on air, and then close, which drops what the driver still holds."""
        try:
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
            with contextlib.closing(self._radio):
                self._watch.finish()
