# SPDX-License-Identifier: GPL-3.0-or-later
"""The figure of the two waveforms' spectra, as a regulator measures them."""

import numpy as np
import scipy.ndimage
import scipy.signal
from matplotlib.figure import Figure

from ..link.settings import LinkConfig, link_config
from ..link.waveform import Modulator
from . import plots

_RESOLUTION_HZ = 1e6
_SURROUNDING_BINS = 41
_SAMPLES = 2**24


def spectrum(link: LinkConfig, seed: int) -> tuple[np.ndarray, np.ndarray, float]:
    """The spectrum of frames of random bits.

    Returns the frequencies in GHz, the power in dB against the smoothed peak, and the highest line
    in dB above its surroundings. Only lines count whose surroundings are within 20 dB of that peak.
    """
    rng = np.random.default_rng(seed)
    modulator = Modulator(link)
    frames = range(-(-_SAMPLES // link.frame_samples))
    pieces = [each for _ in frames for each in modulator.frame(rng.integers(0, 2, link.frame_bits))]
    size = round(link.sample_rate_hz / _RESOLUTION_HZ)
    hertz, power = scipy.signal.welch(np.concatenate(pieces), link.sample_rate_hz, nperseg=size)
    decibels = 10 * np.log10(power + 1e-30)
    smooth = scipy.ndimage.median_filter(decibels, _SURROUNDING_BINS)
    line = (decibels - smooth)[smooth > smooth.max() - 20].max()
    return hertz / 1e9, decibels - smooth.max(), float(line)


def figure(seed: int) -> Figure:
    result, panels = plots.new_figure(1, 2, height=3.8, sharey=True)
    for axes, profile in zip(panels, ("paper", "dense"), strict=True):
        gigahertz, decibels, line = spectrum(link_config(profile), seed)
        axes.plot(gigahertz, decibels, lw=0.6)
        axes.set(
            xlim=(0, 8), ylim=(-30, 22), xlabel="GHz", title=f"{profile}: lines of {line:.1f} dB"
        )
    panels[0].set_ylabel("dB in 1 MHz, against the smooth peak")
    return result
