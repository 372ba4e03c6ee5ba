# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples and their times from a SoapySDR radio.

GNU Radio's own Soapy source throws on an empty antenna name, and in 3.10.5 it tags no times.
"""

import time
import warnings

import numpy as np
import pmt

from ..streaming.timeline import Time
from .runtime import failure, wire
from .runtime.core import Core
from .runtime.radio import TIMEOUT_US, Radio

# Each work() call is costly, so small packets are gathered for this long.
_GATHER_S = 0.008
# A radio that gives nothing for this long has been unplugged.
_PATIENCE_S = 10.0


class soapy_source(Core):
    """Receives from a SoapySDR radio, and closes it when the flowgraph stops.

    Out: complex samples, with "rx_time" and "rx_rate" tags on the first and after each gap. The
         time is the radio's own if it has one, and otherwise this computer's. An RTL-SDR's
         counts from 0.

    Args:
        driver: SoapySDR's name for it, such as "hackrf" or "plutosdr".
        rate_hz: The sample rate, in samples a second.
        frequency_hz: The carrier frequency, in Hz.
        gain_db: A fixed gain, in dB on the driver's scale.
        device_args: More of SoapySDR's arguments, as in "serial=1234".
        antenna: The antenna's name. "" keeps the driver's choice.
        bandwidth_hz: The analog filter's width, in Hz. By default it suits the rate.
    """

    def __init__(
        self,
        driver: str,
        rate_hz: float,
        frequency_hz: float,
        gain_db: float = 20.0,
        *,
        device_args: str = "",
        antenna: str = "",
        bandwidth_hz: float | None = None,
    ) -> None:
        self._radio = Radio(
            False, driver, rate_hz, frequency_hz, gain_db, device_args, antenna, bandwidth_hz
        )
        self._overflows = 0
        self._since_tag = 0
        self._tagged_ns: int | None = None
        self._zero_ns: int | None = None
        self._heard_at: float | None = None
        Core.__init__(self, "soapy_source", None, [np.complex64])

    def set_gain_db(self, gain_db: float) -> None:
        """Change to this `gain_db`, in dB on the driver's scale."""
        self._radio.set_gain_db(gain_db)

    def set_frequency_hz(self, frequency_hz: float) -> None:
        """Tune to this `frequency_hz`."""
        self._radio.set_frequency_hz(frequency_hz)

    def counts(self) -> dict[str, int]:
        """How often the driver has said that it lost samples."""
        return {"overflows": self._overflows}

    def stop(self) -> bool:
        self._tagged_ns = None
        self._zero_ns = None
        self._heard_at = None
        try:
            self._radio.close()
        except Exception as error:
            failure.report(self, error)
        return super().stop()

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        radio = self._radio
        soapy = self._radio.soapy
        room = outputs[0]
        radio.activate()
        filled = 0
        began = time.monotonic()
        self._heard_at = self._heard_at or began
        # After a call that gives nothing, the scheduler rests for long enough to lose samples.
        while filled < min(len(room), _GATHER_S * radio.rate_hz) and time.monotonic() < began + 0.5:
            result = radio.device.readStream(
                radio.stream, [room[filled:]], len(room) - filled, 0, TIMEOUT_US
            )
            if result.ret > 0:
                has_time = result.flags & soapy.SOAPY_SDR_HAS_TIME and not radio.counts_its_time
                self._stamp(filled, result.ret, result.timeNs if has_time else None)
                filled = filled + result.ret
                self._heard_at = time.monotonic()
            elif result.ret in (soapy.SOAPY_SDR_OVERFLOW, soapy.SOAPY_SDR_CORRUPTION):
                self._overflows += 1
                self._tagged_ns = None
                warnings.warn("the radio overflowed, and samples were lost", stacklevel=1)
            elif result.ret not in (0, soapy.SOAPY_SDR_TIMEOUT):
                raise OSError(f"the radio gives no samples: {soapy.errToStr(result.ret)}")
            elif filled:
                break
        if not filled and time.monotonic() > self._heard_at + _PATIENCE_S:
            raise OSError(f"the radio has given no samples for {_PATIENCE_S:g} s")
        return filled

    def _computers_time_ns(self, age_ns: float) -> int:
        """The time of samples that are this old.

        An RTL-SDR's counts from 0, as its driver's does. That one is not used, since SoapyRTLSDR
        0.3.3 counts bytes, and so gains a buffer's length at each buffer.
        """
        time_ns = time.time_ns() - round(age_ns)
        if self._zero_ns is None:
            self._zero_ns = time_ns if self._radio.counts_its_time else 0
        return time_ns - self._zero_ns

    def _stamp(self, place: int, count: int, time_ns: int | None) -> None:
        """Tag these samples, unless their time follows from the last tag."""
        sample_ns = 1e9 / self._radio.rate_hz
        if self._tagged_ns is None or (
            time_ns is not None
            and abs(time_ns - self._tagged_ns - self._since_tag * sample_ns) > sample_ns + 1
        ):
            if time_ns is None:
                time_ns = self._computers_time_ns(max(count, self._radio.mtu) * sample_ns)
            self._tagged_ns = time_ns
            self._since_tag = 0
            seconds, rest = divmod(max(0, time_ns), 10**9)
            for key, value in (
                (wire.RX_TIME, wire.time_to(Time(seconds, rest * 1e-9))),
                (wire.RX_RATE, pmt.from_double(self._radio.rate_hz)),
            ):
                self.add_item_tag(0, self.nitems_written(0) + place, pmt.intern(key), value)
        self._since_tag += count
