# SPDX-License-Identifier: GPL-3.0-or-later
"""Tagged bursts to a SoapySDR radio.

GNU Radio's own Soapy sink has a mode for length tags, but in 3.10.5 it never initialises its count
of remaining samples. It then drops whole transmissions, or passes the driver a wild length.
"""

import time

import numpy as np
import pmt

from .runtime import failure, wire
from .runtime.complaints import Complaints
from .runtime.core import Core
from .runtime.radio import Radio
from .runtime.transmit_queue import TransmitQueue
from .runtime.transmit_watch import TransmitWatch

# A burst starts when all of it has come, or this many samples. A slow block before this one then
# makes gaps between bursts, and not within them.
_IN_HAND = 2**19
# It also starts when no more has come for so long.
_STALLED_S = 1.0
# One call feeds the radio for up to this long, so that a stop is not kept waiting.
_CALL_S = 0.25


class soapy_burst_sink(Core):
    """Sends each "burst_len" burst to a SoapySDR radio, at its "tx_time" if it has one.

    Some drivers send only full buffers, so a burst with none behind it is padded with zeros. When
    the flowgraph stops, the block waits until all is on air, and closes the radio. A burst whose
    time has passed is counted, and sent at once.

    In: complex samples, with a full scale of 1. Those beyond it are clipped, and those outside a
        burst are dropped, each with a warning.

    Args:
        driver: SoapySDR's name for it, such as "hackrf" or "plutosdr".
        rate_hz: The sample rate, in samples a second.
        frequency_hz: The carrier frequency, in Hz.
        gain_db: In dB above the device's lowest gain, whatever the driver calls that.
        device_args: More of SoapySDR's arguments, as in "serial=1234".
        antenna: The antenna's name. "" keeps the driver's choice.
        bandwidth_hz: The analog filter's width, in Hz. By default it suits the rate.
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
        bandwidth_hz: float | None = None,
    ) -> None:
        self._radio = Radio(
            True, driver, rate_hz, frequency_hz, gain_db, device_args, antenna, bandwidth_hz
        )
        self._complaints = Complaints("soapy_burst_sink")
        self._watch = TransmitWatch(self._radio, self._complaints)
        self._air = TransmitQueue(self._radio, self._watch)
        self._remaining = 0
        self._dropped = 0
        self._come = 0
        self._begun = -1
        self._come_at = 0.0
        # The input before this place may have samples beyond full scale.
        self._too_loud_until = 0
        Core.__init__(self, "soapy_burst_sink", np.complex64)
        # Until the start, this rate makes the block before get a buffer of twice as many samples.
        self.set_relative_rate(1, _IN_HAND)

    def start(self) -> bool:
        # At the other rate, the scheduler would never offer fewer samples than a whole buffer.
        self.set_relative_rate(1, 1)
        return super().start()

    def set_gain_db(self, gain_db: float) -> None:
        """Change to this `gain_db`, in dB above the device's lowest gain."""
        self._radio.set_gain_db(gain_db)

    def set_frequency_hz(self, frequency_hz: float) -> None:
        """Tune to this `frequency_hz`."""
        self._radio.set_frequency_hz(frequency_hz)

    def counts(self) -> dict[str, int]:
        """Underruns within a burst, samples in no burst, and bursts whose time had passed."""
        return {
            "underruns": self._watch.underruns,
            "samples_dropped": self._dropped,
            "late_bursts": self._watch.late_bursts,
        }

    def stop(self) -> bool:
        self._remaining = 0
        self._begun = -1
        self._come = 0
        self._too_loud_until = 0
        self.set_relative_rate(1, _IN_HAND)
        try:
            self._air.close()
        except Exception as error:
            failure.report(self, error)
        return super().stop()

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        origin = self.nitems_read(0)
        samples = self._within_full_scale(inputs[0], origin)
        began = time.monotonic()
        tagged = self.input_tags(wire.LENGTH_TAG, len(samples))
        lengths = {k: pmt.to_long(value) if pmt.is_integer(value) else 0 for k, value in tagged}
        times = {
            k: wire.time_from(value) for k, value in self.input_tags(wire.TX_TIME, len(samples))
        }
        if origin + len(samples) != self._come:
            self._come = origin + len(samples)
            self._come_at = began
        is_stalled = began > self._come_at + _STALLED_S
        ready = {
            k for k, n in lengths.items() if is_stalled or len(samples) - k >= min(n, _IN_HAND)
        }

        done = 0
        while done < len(samples) and time.monotonic() < began + _CALL_S:
            if done in lengths and origin + done != self._begun:
                if done not in ready:
                    time.sleep(0 if done else 0.002)
                    break
                self._begun = origin + done
                self._remaining = lengths[done]
                start = times.get(done)
                self._air.begin(start.nanoseconds if start else None)
            end = next((k for k in lengths if k > done), len(samples))
            if self._remaining > 0:
                done += self._send(samples[done:end], is_followed=end in ready)
            else:
                done += self._drop(samples[done:end])
        self.consume(0, done)
        return 0

    def _within_full_scale(self, samples: np.ndarray, origin: int) -> np.ndarray:
        """SoapyHackRF turns a larger value into one of the other sign, which splatters on air."""
        new = samples[max(0, self._come - origin) :].view(np.float32)
        if not np.abs(new).max(initial=0) <= 1:
            self._too_loud_until = origin + len(samples)
            self._complaints.make("loud", "clipped samples that are beyond the full scale of 1")
        if origin >= self._too_loud_until:
            return samples
        return np.asarray(np.nan_to_num(samples.view(np.float32)).clip(-1, 1)).view(np.complex64)

    def _send(self, samples: np.ndarray, is_followed: bool) -> int:
        """Returns how many were taken. They are followed if a burst is ready right behind them."""
        is_last = len(samples) >= self._remaining
        is_alone = not is_followed or len(samples) > self._remaining
        pads = is_last and is_alone and (self._air.written + self._remaining) % self._radio.mtu
        count = self._air.write(samples[: self._remaining], ends_burst=is_last and not pads)
        self._remaining -= count
        if pads and not self._remaining:
            self._air.fill_buffer()
        return count

    def _drop(self, samples: np.ndarray) -> int:
        self._dropped += len(samples)
        # A continuous transmitter's silence is no loss.
        if samples.any():
            self._complaints.make(
                "dropped",
                f"dropped samples that are outside any burst ({self._dropped} so far). To replay a "
                'recording, give it a "burst_len" tag with Stream to Tagged Stream; after a '
                "resampler, scale that tag with Tagged Stream Multiply Length Tag",
            )
        return len(samples)
