# SPDX-License-Identifier: GPL-3.0-or-later
"""Tagged bursts to a SoapySDR radio.

GNU Radio's own Soapy sink has a mode for length tags, but in 3.10.5 it never initialises its count
of remaining samples. It then drops whole transmissions, or passes the driver a wild length.
"""

import numpy as np
import pmt

from .. import checks
from .base import Block
from .modulator import LENGTH_TAG

_TIMEOUT_US = 100_000


class soapy_burst_sink(Block):
    """Sends each "burst_len" burst, and tells the driver where it ends.

    In: complex samples. Those outside a burst are dropped, as GNU Radio's sinks drop them.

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
        if not isinstance(driver, str) or not driver.strip():
            raise ValueError("driver must name a SoapySDR driver, such as 'hackrf'")
        checks.number("rate_hz", rate_hz, 1, 1e12)
        checks.number("frequency_hz", frequency_hz, 1, 1e12)
        try:
            import SoapySDR
        except ImportError:
            raise ImportError("soapy_burst_sink needs: apt install python3-soapysdr") from None
        self._soapy, self._port = SoapySDR, (SoapySDR.SOAPY_SDR_TX, 0)
        try:
            self._device = SoapySDR.Device(
                ",".join(filter(None, (f"driver={driver}", device_args)))
            )
        except RuntimeError as error:
            raise OSError(f"cannot open a radio with the driver '{driver}': {error}") from None
        self.set_gain_db(gain_db)
        self._device.setSampleRate(*self._port, rate_hz)
        self._device.setFrequency(*self._port, frequency_hz)
        if antenna:
            self._device.setAntenna(*self._port, antenna)
        self._stream = self._device.setupStream(SoapySDR.SOAPY_SDR_TX, SoapySDR.SOAPY_SDR_CF32, [0])
        self._active, self._remaining = False, 0
        Block.__init__(self, "soapy_burst_sink", np.complex64)

    def set_gain_db(self, gain_db: float) -> None:
        gains = self._device.getGainRange(*self._port)
        above = checks.number("gain_db", gain_db, 0, gains.maximum() - gains.minimum())
        self._device.setGain(*self._port, gains.minimum() + above)

    def stop(self) -> bool:
        if self._active:
            self._device.deactivateStream(self._stream)
        self._active, self._remaining = False, 0
        return True

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        samples = inputs[0]
        tags = dict(self.input_tags(LENGTH_TAG, len(samples)))
        if 0 in tags:
            self._remaining = pmt.to_long(tags.pop(0))
        count = min(tags, default=len(samples))
        if self._remaining > 0:
            count = min(count, self._remaining)
            count = self._write(samples[:count], is_last=count == self._remaining)
            self._remaining -= count
        self.consume(0, count)
        return 0

    def _write(self, samples: np.ndarray, is_last: bool) -> int:
        """Returns how many samples the driver took, which may be none."""
        soapy = self._soapy
        if not self._active:
            self._device.activateStream(self._stream)
            self._active = True
        flags = soapy.SOAPY_SDR_END_BURST if is_last else 0
        result = self._device.writeStream(
            self._stream, [samples], len(samples), flags, 0, _TIMEOUT_US
        )
        if result.ret < 0 and result.ret not in (
            soapy.SOAPY_SDR_TIMEOUT,
            soapy.SOAPY_SDR_UNDERFLOW,
        ):
            raise OSError(f"the radio refused samples: {soapy.errToStr(result.ret)}")
        return max(0, int(result.ret))
