# SPDX-License-Identifier: GPL-3.0-or-later
"""Blanks bursts of interference, since a correlator would square them.

A burst and a frame that starts in silence are both loud. What tells them apart is that the frame
lasts, so a loud run of samples is held back until that is known. All others pass at once.
include/gnuradio/uwb_sdp/bursts.h has the rule.
"""

import math

import numpy as np

from ... import _kernels
from ...link.settings import LinkConfig

# A run has at least this many samples. Shorter runs of a frame differ too much in power.
_MIN_RUN = 32
# A run is compared with a window of about this many samples.
_WINDOW = 2**14
# The window is at most this share of the shortest frame.
_WINDOW_OF_A_FRAME = 0.7
# Loudness must last for this share of what a frame's pulses would fill of the window.
_LASTING = 0.6


def _run_samples(link: LinkConfig) -> int:
    """Whole periods, rounded up to a multiple of 4 samples."""
    periods = math.ceil(_MIN_RUN / link.symbol_samples)
    return math.ceil(periods * link.symbol_samples / 4) * 4


def _window_runs(link: LinkConfig) -> int:
    blocks = max(4, _WINDOW // link.block_samples)
    blocks = min(blocks, int(_WINDOW_OF_A_FRAME * (link.pilot_blocks + 1)))
    return max(1, blocks * link.block_samples // _run_samples(link))


class BurstBlanker:
    """A blanked sample becomes NaN. No other sample is changed.

    So the correlator has one kind of bad sample, whether a burst or the input made it. It erases
    the outputs that such a sample reaches, and gives their mask.
    """

    def __init__(self, link: LinkConfig) -> None:
        self._dimensions = 1 + link.is_complex
        self._run = _run_samples(link)
        self._window = _window_runs(link)
        lasting = _LASTING * self._window * link.block_symbols / link.block_periods
        self._needed = max(1, int(lasting))
        self._restart()

    def _restart(self) -> None:
        floats = self._run * self._dimensions
        self._gate = _kernels.BurstGate(floats, self._dimensions, self._window, self._needed)
        self._held: list[np.ndarray] = []

    def _blanked(self, samples: np.ndarray, is_burst: np.ndarray, position: int) -> np.ndarray:
        """`is_burst` has an entry for each run. The samples start `position` into the first run."""
        first_run, skipped = divmod(position, self._run)
        own_runs = is_burst[first_run : math.ceil((position + len(samples)) / self._run)]
        if not own_runs.any():
            return samples
        mask = np.repeat(own_runs, self._run)[skipped : skipped + len(samples)]
        blanked = samples.copy()
        blanked[mask] = np.nan
        return blanked

    def process(self, pieces: list[np.ndarray]) -> list[np.ndarray]:
        """The samples that are ready, in pieces. Those that are unchanged are not copied."""
        verdicts = [self._gate.judge(piece.view(np.float32)) for piece in pieces]
        is_burst = np.concatenate([np.zeros(0, np.uint8), *verdicts]).view(bool)
        judged_samples = len(is_burst) * self._run
        ready = []
        held = []
        done = 0
        for piece in self._held + pieces:
            count = min(len(piece), judged_samples - done)
            if count:
                ready.append(self._blanked(piece[:count], is_burst, done))
            if count < len(piece):
                held.append(piece[count:])
            done += count
        self._held = [np.concatenate(held)] if held else []
        return ready

    def finish(self) -> list[np.ndarray]:
        """What was still in doubt, as it came. Then a new stream begins."""
        held = self._held
        self._restart()
        return held
