"""The twin of lib/tracking/band_tracker.cc. It rests on kernels that have twins of their own."""

import itertools

from gnuradio.uwb_sdp.band.detector import decide
from gnuradio.uwb_sdp.band.fit import BandFit, Examples

from .constants import tuning


def track_band(fitter, start, blocks, is_usable, pilots, edges):
    """The coefficients and the variance of each section but the first, which has the pilots."""
    z = blocks.reshape(len(blocks), -1)
    examples = []
    forwards = [start]
    for first, end in itertools.pairwise(edges):
        before = forwards[-1]
        sections = [(fitter.model(before), slice(first, end))]
        words = decide("quick", z, sections).symbols if first else pilots
        examples.append(Examples(blocks[first:end], words, is_usable[first:end]))
        own = fitter.fit_change(before, examples[-1])
        variance = before.variance + (own.variance - before.variance) / tuning.band_noise_memory
        forwards.append(BandFit(own.coefficients, variance))
    forwards = forwards[1:]

    last = len(forwards) - 1
    later = forwards[last].coefficients
    models = [(forwards[last - 1].coefficients, forwards[last].variance)]
    for k in range(last - 1, 0, -1):
        variance = forwards[k].variance
        models.append(((forwards[k - 1].coefficients + later) / 2, variance))
        later = fitter.fit_change(BandFit(later, variance), examples[k]).coefficients
    return models[::-1]
