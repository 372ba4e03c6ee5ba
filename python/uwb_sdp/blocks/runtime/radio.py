# SPDX-License-Identifier: GPL-3.0-or-later
"""One direction of a SoapySDR radio: opened, tuned, read back, and closed."""

import re
import warnings
from typing import Any

from ... import checks, cures
from .rates import Spans, is_rounded, is_within, refuse_outside, warn_if_rounded

TIMEOUT_US = 100_000
# A carrier offset of this share of the sample rate costs nothing.
_FREQUENCY_TOLERANCE = 1e-2
# The signal fills 0.75 of the sample rate, and a filter's edge needs some room.
_LEAST_BANDWIDTH = 0.8
# A list of so few single rates may be all that a driver can do.
_FEW_RATES = 8


def _spans(ranges: Any) -> Spans:
    return [(each.minimum(), each.maximum()) for each in ranges]


class Radio:
    """One direction of a radio. `device` and `stream` are None until it is opened (again)."""

    def __init__(
        self,
        transmits: bool,
        driver: str,
        rate_hz: float,
        frequency_hz: float,
        gain_db: float,
        device_args: str,
        antenna: str,
        bandwidth_hz: float | None,
    ) -> None:
        if not isinstance(driver, str) or not driver.strip():
            raise ValueError("driver must name a SoapySDR driver, such as 'hackrf'")
        try:
            import SoapySDR
        except ImportError:
            raise ImportError(f"SoapySDR radios need: {cures.install('SoapySDR')}") from None
        self.soapy = SoapySDR
        self._transmits = transmits
        self._port = (SoapySDR.SOAPY_SDR_TX if transmits else SoapySDR.SOAPY_SDR_RX, 0)
        self._driver = driver
        self._device_args = device_args
        self._antenna = antenna
        self._asked_hz = checks.number("rate_hz", rate_hz, 1, 1e12)
        self.rate_hz = self._asked_hz
        self._frequency_hz = checks.number("frequency_hz", frequency_hz, 1, 1e12)
        self._bandwidth_hz = (
            None if bandwidth_hz is None else checks.number("bandwidth_hz", bandwidth_hz, 1, 1e12)
        )
        self._gain_db = gain_db
        self.device: Any = None
        self.stream: Any = None
        self._active = False
        self.mtu = 1
        # This says that the driver has no clock, but counts what it has received.
        self.counts_its_time = False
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
            self.counts_its_time = self.device.getTimeSource() == "sw_ticks"
            self.stream = self.device.setupStream(self._port[0], self.soapy.SOAPY_SDR_CF32, [0])
            self.mtu = max(1, self.device.getStreamMTU(self.stream))
        except BaseException as error:
            self.close()
            if isinstance(error, RuntimeError):
                text = f"cannot open a radio with the driver '{self._driver}': {error}"
                raise OSError(text) from None
            raise

    def _tune(self) -> None:
        device = self.device
        port = self._port
        if not self._transmits and device.hasGainMode(*port):
            device.setGainMode(*port, False)
        self.set_gain_db(self._gain_db)
        self._set_rate()
        self._set_bandwidth()
        self.set_frequency_hz(self._frequency_hz)
        if self._antenna:
            listed = device.listAntennas(*port) or [self._antenna]
            device.setAntenna(*port, checks.choice("antenna", self._antenna, listed))

    def _is(self, *makes: str) -> bool:
        names = f"{self._driver} {self._device_args} {self.device.getDriverKey()}".lower()
        return any(re.search(rf"(^|[ =_]){make}", names) for make in makes)

    def _rates(self) -> Spans:
        """The rates that it takes. Most drivers that list single ones also take those between."""
        spans = _spans(self.device.getSampleRateRange(*self._port))
        # An Airspy takes only its listed rates, though it echoes any other without an error.
        if spans and all(low == high for low, high in spans) and not self._is("airspy"):
            if len(spans) < _FEW_RATES and not is_within(self._asked_hz, spans):
                warnings.warn(
                    "this radio does not list that rate, so it may run at another", stacklevel=1
                )
            return [(min(spans)[0], max(spans)[0])]
        return spans

    def _set_rate(self) -> None:
        """Set the rate, and read it back.

        It is tried before it is checked, since a B200 lists only the rates of its present clock,
        and changes that clock for a higher rate.
        """
        asked = self._asked_hz
        device = self.device
        try:
            device.setSampleRate(*self._port, asked)
        except RuntimeError:
            refuse_outside(asked, self._rates())
            raise
        self.rate_hz = device.getSampleRate(*self._port) or asked
        if is_rounded(asked, self.rate_hz) or not self._is("uhd", "b2"):
            refuse_outside(asked, self._rates())
        warn_if_rounded(asked, self.rate_hz)

    def _set_bandwidth(self) -> None:
        """Set the analog filter. Some drivers leave it wide open to noise and other senders."""
        spans = _spans(self.device.getBandwidthRange(*self._port))
        wanted = self._bandwidth_hz
        if wanted is None and not spans:
            return
        if wanted is None:
            nearest = [min(max(self.rate_hz, low), high) for low, high in spans]
            ample = [each for each in nearest if each >= _LEAST_BANDWIDTH * self.rate_hz]
            wanted = min(ample) if ample else max(nearest)
        elif spans:
            refuse_outside(
                wanted, [(min(spans)[0], max(high for _, high in spans))], "bandwidth", "MHz"
            )
        self.device.setBandwidth(*self._port, wanted)
        given = self.device.getBandwidth(*self._port)
        if self._bandwidth_hz and not 0.8 * wanted < given < 1.25 * wanted:
            answer = f"gives {given / 1e6:.7g} MHz" if given else "does not say what it gives"
            warnings.warn(
                f"asked for a bandwidth of {wanted / 1e6:.7g} MHz, but the radio {answer}",
                stacklevel=1,
            )

    def set_gain_db(self, gain_db: float) -> None:
        """A transmitter's gain counts from the lowest, so that 0 is safe on every device."""
        if self.device is not None:
            gains = self.device.getGainRange(*self._port)
            low = gains.minimum()
            high = gains.maximum()
            zero = low if self._transmits else 0
            if high > low or self._transmits:
                checks.number("gain_db", gain_db, low - zero, high - zero)
            self.device.setGain(*self._port, zero + gain_db)
        self._gain_db = gain_db

    def set_frequency_hz(self, frequency_hz: float) -> None:
        """Tune, and read the frequency back. One that is refused changes nothing."""
        asked = checks.number("frequency_hz", frequency_hz, 1, 1e12)
        if (device := self.device) is not None:
            refuse_outside(asked, _spans(device.getFrequencyRange(*self._port)), "frequency", "MHz")
            device.setFrequency(*self._port, asked)
            # A driver that cannot tell its frequency gives 0.
            given = device.getFrequency(*self._port)
            if given and abs(given - asked) > _FREQUENCY_TOLERANCE * self.rate_hz:
                warnings.warn(
                    f"asked to tune to {asked / 1e6:.9g} MHz, "
                    f"but the radio gives {given / 1e6:.9g} MHz",
                    stacklevel=1,
                )
        self._frequency_hz = asked

    def activate(self) -> None:
        if not self._active:
            self.open()
            if status := self.device.activateStream(self.stream):
                raise OSError(f"the radio will not start: {self.soapy.errToStr(status)}")
            self._active = True

    def close(self) -> None:
        """Close the stream and the device. A Pluto's oscillator runs until the stream is closed."""
        device = self.device
        stream = self.stream
        active = self._active
        self.device = None
        self.stream = None
        self._active = False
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
