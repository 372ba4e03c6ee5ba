# SPDX-License-Identifier: GPL-3.0-or-later
"""Frequency-domain excision of what a modulated carrier leaves, once its tones are taken off.

That remainder is narrow, so a correlator takes it for a signal. With P the smoothed power spectrum,
each bin is multiplied by
    min(1, limit / P),
where the limit is a little above what is usual in the signal's band.
"""

import numpy as np
import scipy.fft
import scipy.ndimage

# The spectrum is smoothed over this share of the sample rate. More would miss narrow remainders.
_SMOOTHING = 0.01
# The signal's band is where its pulse has this share of its highest power density.
_IN_BAND = 0.1
# The limit is this many times the band's upper quartile. The peaks of echoes seldom reach it.
_LIMIT = 2.5


def excised(samples: np.ndarray, pulse_spectrum: np.ndarray) -> np.ndarray:
    """`pulse_spectrum` is the pulse's power in each bin of the samples' spectrum."""
    spectrum = scipy.fft.fft(samples)
    width = 2 * round(_SMOOTHING * len(samples) / 2) + 1
    powers = np.square(np.abs(spectrum), dtype=float)
    powers = scipy.ndimage.uniform_filter1d(powers, width, mode="wrap")
    in_band = np.sort(powers[pulse_spectrum > _IN_BAND * pulse_spectrum.max()])
    limit = _LIMIT * in_band[3 * len(in_band) // 4]
    if not limit > 0:
        return samples
    gains = limit / np.maximum(powers, limit)
    result = scipy.fft.ifft(spectrum * gains.astype(np.float32))
    return result if np.iscomplexobj(samples) else result.real.copy()
