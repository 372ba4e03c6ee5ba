# SPDX-License-Identifier: GPL-3.0-or-later
"""One direction of a SoapySDR radio: opened, tuned, read back, and closed."""

import warnings
from typing import Any

from ... import checks
from .rates import refuse_outside, warn_if_rounded

TIMEOUT_US = 100_000
# As a share of the sample rate. This much carrier offset costs nothing.
_FREQUENCY_TOLERANCE = 1e-2


class Radio:
    """`device` and `stream` are None while it is closed. It can be opened again."""

    def __init__(
        self,
        transmits: bool,
        driver: str,
        rate_hz: float,
        frequency_hz: float,
        gain_db: float,
        device_args: str,
        antenna: str,
    ) -> None:
        if not isinstance(driver, str) or not driver.strip():
            raise ValueError("driver must name a SoapySDR driver, such as 'hackrf'")
        try:
            import SoapySDR
        except ImportError:
            raise ImportError("SoapySDR radios need: apt install python3-soapysdr") from None
        self.soapy, self._transmits = SoapySDR, transmits
        self._port = (SoapySDR.SOAPY_SDR_TX if transmits else SoapySDR.SOAPY_SDR_RX, 0)
        self._driver, self._device_args, self._antenna = driver, device_args, antenna
        self._asked_hz = self.rate_hz = checks.number("rate_hz", rate_hz, 1, 1e12)
        self._frequency_hz = checks.number("frequency_hz", frequency_hz, 1, 1e12)
        self._gain_db = gain_db
        self.device: Any = None
        self.stream: Any = None
        self._active = False
        self.mtu = 1
        self.open()

    def open(self) -> None:
        if self.device is not None:
            return
        try:
            arguments = filter(None, (f"driver={self._driver}", self._device_args))
            self.device = self.soapy.Device(",".join(arguments))
            if not self.device.getNumChannels(self._port[0]):
                verb = "transmit" if self._transmits else "receive"
                raise ValueError(f"a radio with the driver '{self._driver}' cannot {verb}")
            self._tune()
            self.stream = self.device.setupStream(self._port[0], self.soapy.SOAPY_SDR_CF32, [0])
            self.mtu = max(1, self.device.getStreamMTU(self.stream))
        except BaseException as error:
            self.close()
            if isinstance(error, RuntimeError):
                text = f"cannot open a radio with the driver '{self._driver}': {error}"
                raise OSError(text) from None
            raise

    def _tune(self) -> None:
        device, port = self.device, self._port
        if not self._transmits and device.hasGainMode(*port):
            device.setGainMode(*port, False)
        self.set_gain_db(self._gain_db)
        self._set_rate()
        device.setFrequency(*port, self._frequency_hz)
        given = device.getFrequency(*port)  # 0 from a driver that cannot tell
        if given and abs(given - self._frequency_hz) > _FREQUENCY_TOLERANCE * self.rate_hz:
            warnings.warn(
                f"asked to tune to {self._frequency_hz / 1e6:.9g} MHz, "
                f"but the radio gives {given / 1e6:.9g} MHz",
                stacklevel=1,
            )
        if self._antenna:
            listed = device.listAntennas(*port) or [self._antenna]
            device.setAntenna(*port, checks.choice("antenna", self._antenna, listed))

    def _set_rate(self) -> None:
        asked = self._asked_hz
        spans = [(r.minimum(), r.maximum()) for r in self.device.getSampleRateRange(*self._port)]
        # A driver that lists single rates, as the HackRF's does, may well take those between.
        if spans and all(low == high for low, high in spans):
            spans = [(min(spans)[0], max(spans)[0])]
        refuse_outside(asked, spans)
        self.device.setSampleRate(*self._port, asked)
        self.rate_hz = self.device.getSampleRate(*self._port) or asked
        warn_if_rounded(asked, self.rate_hz)

    def set_gain_db(self, gain_db: float) -> None:
        """A transmitter's gain counts from the lowest, so that 0 is safe on every device."""
        if self.device is not None:
            gains = self.device.getGainRange(*self._port)
            low, high = gains.minimum(), gains.maximum()
            zero = low if self._transmits else 0
            if high > low or self._transmits:
                checks.number("gain_db", gain_db, low - zero, high - zero)
            self.device.setGain(*self._port, zero + gain_db)
        self._gain_db = gain_db

    def activate(self) -> None:
        if not self._active:
            self.open()
            if status := self.device.activateStream(self.stream):
                raise OSError(f"the radio will not start: {self.soapy.errToStr(status)}")
            self._active = True

    def close(self) -> None:
        """Only closing the stream powers a Pluto's oscillator down."""
        device, stream, active = self.device, self.stream, self._active
        self.device, self.stream, self._active = None, None, False
        try:
            if active:
                device.deactivateStream(stream)
            if stream is not None:
                device.closeStream(stream)
        finally:
            if device is not None:
                device.close()

    def __del__(self) -> None:
        if hasattr(self, "device"):
            self.close()
