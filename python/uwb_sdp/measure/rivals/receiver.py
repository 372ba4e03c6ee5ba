# SPDX-License-Identifier: GPL-3.0-or-later
"""A rival's steps, from samples that hold one frame to the LLRs of its data blocks."""

import numpy as np
import scipy.fft

from ...link.schemes import polarities
from ...link.settings import LinkConfig
from . import taps, timing
from .equalizers import EQUALIZERS
from .rival import Rival
from .sampler import sampled


def _with_guards(link: LinkConfig, pulses: np.ndarray) -> np.ndarray:
    """From (blocks, pulses) to (blocks, periods)."""
    return np.pad(pulses, ((0, 0), (0, link.guard_symbols - 1))).astype(np.float32)


def _spectra(link: LinkConfig, y: np.ndarray, blocks: int) -> np.ndarray:
    """The first blocks of (periods, phases), as (lines, blocks, real columns)."""
    columns = np.ascontiguousarray(y[: blocks * link.block_periods]).view(np.float32)
    return np.asarray(
        scipy.fft.rfft(columns.reshape(blocks, link.block_periods, -1).swapaxes(0, 1), axis=0)
    )


def _picked(link: LinkConfig, y: np.ndarray, pilots: np.ndarray, count: int) -> np.ndarray:
    """The best phases of (periods, phases). This scan of the pilots would take time in hardware."""
    spectra = _spectra(link, y, len(pilots))
    found = taps.fitted_taps(spectra, pilots, link.guard_symbols)
    noise = taps.residual(spectra, pilots, found)
    by_phase = found.astype(np.float32, order="C").view(link.dtype)
    return y[:, taps.picked_phases(by_phase, noise.astype(np.float32).view(link.dtype), count)]


def _frame(
    link: LinkConfig, rival: Rival, samples: np.ndarray, pilots: np.ndarray, blocks: int
) -> np.ndarray:
    """What the rival's converters give from the frame's first window on, as (periods, phases)."""
    period = link.symbol_samples
    count = rival.samples or period
    scanned = period if rival.phases == "picked" else count
    y = sampled(link, samples, np.arange(scanned) * period // scanned, rival.bits)
    y = y[timing.frame_start(link, y.view(np.float32), pilots, blocks) :]
    return _picked(link, y, pilots, count) if count < scanned else y


def _symbol_llrs(llrs: np.ndarray) -> np.ndarray:
    """From the polarities' LLRs. A symbol is the product of two, and the first is known to be 1."""
    earlier = llrs[:, :-1].astype(float)
    earlier[:, 0] = np.inf
    later = llrs[:, 1:]
    return np.asarray(np.sign(earlier) * np.sign(later) * np.minimum(abs(earlier), abs(later)))


def receive(
    link: LinkConfig, rival: Rival, samples: np.ndarray, data_blocks: int, refits: bool
) -> np.ndarray:
    """The LLRs of (data_blocks, N_b). If it `refits`, it learns from its own decisions too."""
    pilots = _with_guards(link, polarities(link.pilot_symbols))
    blocks = len(pilots) + data_blocks
    pulses = link.block_symbols + 1
    spectra = _spectra(link, _frame(link, rival, samples, pilots, blocks), blocks)
    of_pilots, of_data = np.split(spectra, [len(pilots)], axis=1)

    def equalized(found: np.ndarray, fitted_blocks: int) -> np.ndarray:
        combiner, gain = whitener.matched(found, fitted_blocks * pulses, link.block_periods)
        outputs = (of_data @ combiner[:, :, None])[:, :, 0].T.copy()
        return EQUALIZERS[rival.detector](outputs, gain, link.block_periods, pulses)

    found = taps.fitted_taps(of_pilots, pilots, link.guard_symbols)
    whitener = taps.Whitener(taps.residual(of_pilots, pilots, found))
    llrs = equalized(found, len(pilots))
    if refits:
        decided = np.vstack([pilots, _with_guards(link, np.sign(llrs))])
        llrs = equalized(taps.fitted_taps(spectra, decided, link.guard_symbols), blocks)
    return _symbol_llrs(llrs)
