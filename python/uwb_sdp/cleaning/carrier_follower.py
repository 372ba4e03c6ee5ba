# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes a strong modulated carrier off many windows at a time. See lib/cleaning/carrier.cc.

Such a carrier is first found as some tones with many jumps. Followed as one carrier, it leaves as
little, and takes a tenth of the time. What it leaves in the spectrum is excised.
"""

from typing import NamedTuple

import numpy as np

from .. import _kernels
from .tone_fit import DC_STEP, MEMORY_SEGMENTS, WINDOW, ToneFit
from .tone_tests import ToneTests

# A carrier is followed if it has this many times the power that it leaves. It is given up again at
# half of that.
_DOMINANT = 60
# It must leave no more than this many times what the tones left. Their many jumps take in some of
# the signal too.
_AS_GOOD = 1.3
# A sender may go on faintly once it is keyed off. That has ended when excision leaves this share.
_NO_TAIL = 0.9
# If excision would later leave under this share, there are new lines, which may be tones or data.
_NEW_LINES = 0.5


class _Fit(NamedTuple):
    """CarrierFit of include/gnuradio/uwb_sdp/tones.h."""

    dc_real: float
    dc_imaginary: float
    rest_power: float
    carrier_power: float


def _fit_windows(
    samples: np.ndarray, hop: int, before: _Fit, usual_power: float
) -> tuple[np.ndarray, list[_Fit]]:
    """The rest and the fit of each window. The windows begin `hop` samples apart."""
    rests, fits = _kernels.cancel_carrier(
        samples.view(np.float32), WINDOW, hop, before, usual_power
    )
    return rests.view(np.complex64), list(map(_Fit._make, fits.tolist()))


def _powers(rows: np.ndarray) -> list[float]:
    floats = rows.view(np.float32)
    return (np.einsum("wt,wt->w", floats, floats, dtype=float) / WINDOW).tolist()


class CarrierFollower:
    """The slow mean of DC stays in the samples, as with tones."""

    def __init__(self, tests: ToneTests, fit: _Fit, usual_power: float, dc: complex) -> None:
        self._tests = tests
        self._fit = fit
        self._usual_power = usual_power
        self._dc = dc
        self._segments_off = 0
        self._is_in_tail = True

    @property
    def is_gone(self) -> bool:
        return self._segments_off >= MEMORY_SEGMENTS

    @np.errstate(all="ignore")
    def clean(self, samples: np.ndarray, hop: int, kept: slice) -> np.ndarray:
        """A row for each window, with the `kept` part of it without the carrier.

        The rows end early at a window that the carrier does not explain, or once it is gone.
        """
        rests, fits = _fit_windows(samples, hop, self._fit, self._usual_power)
        excised = self._tests.excised(rests)
        cleaned = excised[:, kept]
        for row, (fit, power) in enumerate(zip(fits, _powers(excised), strict=True)):
            if not self._take(fit, power / (fit.rest_power + 1e-300)):
                return cleaned[:row]
            source = excised if self._is_in_tail else rests
            np.add(source[row, kept], np.complex64(self._dc), out=cleaned[row])
        return cleaned

    def _take(self, fit: _Fit, share_left: float) -> bool:
        """Go on to the next window, of which excision leaves this share, if it is explained."""
        if self.is_gone or not fit.rest_power < 2 * self._usual_power / _DOMINANT:
            return False
        is_on = fit.carrier_power > 0
        if not is_on and not self._is_in_tail and share_left < _NEW_LINES:
            return False
        self._is_in_tail = is_on or (self._is_in_tail and share_left < _NO_TAIL)
        self._segments_off = 0 if is_on else self._segments_off + 1
        self._fit = fit
        self._dc += DC_STEP * (complex(fit.dc_real, fit.dc_imaginary) - self._dc)
        return True


def as_one_carrier(
    tests: ToneTests, window: np.ndarray, tones: ToneFit, dc: np.ndarray | None
) -> CarrierFollower | None:
    """A follower, if one carrier explains this window about as well as its tones do.

    `dc` has the slow mean of DC so far.
    """
    if window.dtype.kind != "c" or dc is None or not tests.is_modulated(tones):
        return None
    rest_power = _powers(tones.rest[None])[0]
    usual_power = float(tones.powers.max())
    if not usual_power > _DOMINANT * rest_power:
        return None
    start = _Fit(float(tones.dc[0].real), float(tones.dc[0].imag), rest_power, usual_power)
    _, (fit,) = _fit_windows(window, WINDOW, start, usual_power)
    if not fit.rest_power < _AS_GOOD * rest_power:
        return None
    return CarrierFollower(tests, fit, usual_power, complex(dc[0]))
