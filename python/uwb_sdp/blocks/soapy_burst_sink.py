# SPDX-License-Identifier: GPL-3.0-or-later
"""Tagged bursts to a SoapySDR radio.

GNU Radio's own Soapy sink has a mode for length tags, but in 3.10.5 it never initialises its count
of remaining samples. It then drops whole transmissions, or passes the driver a wild length.
"""

import time
import warnings

import numpy as np
import pmt

from .runtime import failure, wire
from .runtime.core import Core
from .runtime.radio import TIMEOUT_US, Radio

# Beyond the driver's queue: libhackrf has four transfers under way, and a fifth is being filled.
_BUFFERS_IN_FLIGHT, _LATENCY_S = 5, 0.05
# No driver queues more than this, whatever the samples that it has taken add up to.
_MAX_QUEUED_BUFFERS, _MAX_QUEUED_S = 32, 2.0
# How long a stop waits for a burst whose time has not come, and a radio may take no samples.
_PATIENCE_S = 10.0


class soapy_burst_sink(Core):
    """Sends each "burst_len" burst, at its "tx_time" if it has one, and marks its end.

    In: complex samples. Those outside a burst are dropped, as GNU Radio's sinks drop them.

    Some drivers send only full buffers, so a burst with none behind it is padded with zeros. When
    the flowgraph stops, the block waits until all is on air, and closes the radio.
    `gain_db` counts from the device's lowest gain, whatever the driver calls that.
    """

    def __init__(
        self,
        driver: str,
        rate_hz: float,
        frequency_hz: float,
        gain_db: float = 0.0,
        *,
        device_args: str = "",
        antenna: str = "",
    ) -> None:
        self._radio = Radio(True, driver, rate_hz, frequency_hz, gain_db, device_args, antenna)
        self._remaining = self._written = 0
        self._stalled = False
        self._start_ns: int | None = None
        self._busy_until = self._taken_at = 0.0
        Core.__init__(self, "soapy_burst_sink", np.complex64)

    def set_gain_db(self, gain_db: float) -> None:
        self._radio.set_gain_db(gain_db)

    def stop(self) -> bool:
        try:
            try:
                self._fill_buffer()
                self._wait_for_the_air()
            finally:
                self._remaining, self._written, self._busy_until = 0, 0, 0.0
                self._stalled = False
                self._radio.close()
        except Exception as error:
            failure.report(self, error)
        return True

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        samples = inputs[0]
        tags = dict(self.input_tags(wire.LENGTH_TAG, len(samples)))
        if 0 in tags and not self._stalled:
            self._begin(tags[0])
        tags.pop(0, None)
        count = min(tags, default=len(samples))
        if self._remaining > 0:
            count = min(count, self._remaining)
            is_last = count == self._remaining
            pads = is_last and count not in tags and (self._written + count) % self._radio.mtu
            count = self._write(samples[:count], ends_burst=is_last and not pads)
            self._remaining -= count
            if pads and not self._remaining:
                self._fill_buffer()
        self._stalled = not count  # the next call sees the same tags
        self.consume(0, count)
        return 0

    def _begin(self, length: object) -> None:
        self._radio.activate()
        self._remaining = pmt.to_long(length) if pmt.is_integer(length) else 0
        self._taken_at = time.monotonic()
        stamps = [wire.time_from(value) for _, value in self.input_tags(wire.TX_TIME, 1)]
        self._start_ns = stamps[0].nanoseconds if stamps and stamps[0] else None
        if self._start_ns is None:
            return
        if self._radio.device.hasHardwareTime():
            ahead_s = (self._start_ns - self._radio.device.getHardwareTime()) * 1e-9
            self._busy_until = max(self._busy_until, time.monotonic() + ahead_s)
        else:
            warnings.warn("this radio has no clock, so it may ignore tx_time", stacklevel=1)

    def _fill_buffer(self) -> None:
        while missing := -self._written % self._radio.mtu:
            self._write(np.zeros(missing, np.complex64), ends_burst=True)

    def _wait_for_the_air(self) -> None:
        """Deactivating a stream drops whatever the driver still holds."""
        if self._written:
            buffer_s = self._radio.mtu / self._radio.rate_hz
            longest_s = _PATIENCE_S + _MAX_QUEUED_BUFFERS * buffer_s
            queued_s = min(max(0.0, self._busy_until - time.monotonic()), longest_s)
            time.sleep(queued_s + _BUFFERS_IN_FLIGHT * buffer_s + _LATENCY_S)

    def _write(self, samples: np.ndarray, ends_burst: bool) -> int:
        """Returns how many samples the driver took, which may be none."""
        radio, soapy = self._radio, self._radio.soapy
        flags = soapy.SOAPY_SDR_END_BURST * ends_burst
        flags |= soapy.SOAPY_SDR_HAS_TIME * (self._start_ns is not None)
        taken = radio.device.writeStream(
            radio.stream, [samples], len(samples), flags, self._start_ns or 0, TIMEOUT_US
        ).ret
        now = time.monotonic()
        if taken == soapy.SOAPY_SDR_TIME_ERROR:
            warnings.warn("a burst's tx_time had passed, so it is sent late", stacklevel=1)
            self._start_ns = None
        elif taken < 0 and taken not in (soapy.SOAPY_SDR_TIMEOUT, soapy.SOAPY_SDR_UNDERFLOW):
            self._written = 0
            raise OSError(f"the radio refused samples: {soapy.errToStr(taken)}")
        if taken <= 0:
            if now > max(self._taken_at, self._busy_until) + _PATIENCE_S:
                self._written = 0
                raise OSError(f"the radio has taken no samples for {_PATIENCE_S:g} s")
            return 0
        self._start_ns, self._taken_at = None, now
        self._written += taken
        deepest = now + max(_MAX_QUEUED_S, _MAX_QUEUED_BUFFERS * radio.mtu / radio.rate_hz)
        after = max(self._busy_until, now) + taken / radio.rate_hz
        self._busy_until = min(after, max(deepest, self._busy_until))
        return int(taken)
