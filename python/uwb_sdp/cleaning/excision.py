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


def excised(windows: np.ndarray, pulse_spectrum: np.ndarray) -> np.ndarray:
    """Each row is a window. `pulse_spectrum` is the pulse's power in each of its bins."""
    spectra = scipy.fft.fft(windows)
    width = 2 * round(_SMOOTHING * windows.shape[1] / 2) + 1
    powers = np.square(spectra.real, dtype=float) + np.square(spectra.imag, dtype=float)
    powers = scipy.ndimage.uniform_filter1d(powers, width, mode="wrap")
    # Neighbouring bins of the smoothed spectrum are much alike, so a few of them give the quartile.
    in_band = np.flatnonzero(pulse_spectrum > _IN_BAND * pulse_spectrum.max())[:: width // 2 + 1]
    quartiles = np.sort(powers[:, in_band])[:, 3 * len(in_band) // 4, None]
    limits = np.where(quartiles > 0, _LIMIT * quartiles, 1e300)
    spectra *= (limits / np.maximum(powers, limits)).astype(np.float32)
    result = scipy.fft.ifft(spectra, overwrite_x=True)
    return result if np.iscomplexobj(windows) else result.real.copy()
