# SPDX-License-Identifier: GPL-3.0-or-later
"""Blanks bursts of interference, since a correlator would square them.

A burst and a frame that starts in silence are both loud. What tells them apart is that the frame
lasts, so a loud run of samples is held back until that is known. All others pass at once.
"""

import math

import numpy as np

from .. import _kernels
from ..link.settings import LinkConfig

_MIN_RUN = 32  # samples; shorter runs of a frame differ too much in power
# Loudness must last for this share of what a frame's pulses fill of a window. The window has about
# so many samples, but at most this share of the shortest frame.
_LASTING, _WINDOW, _OF_A_FRAME = 0.6, 2**14, 0.7


class BurstBlanker:
    """Blanked samples become NaN, which the correlator marks. No other sample is changed."""

    def __init__(self, link: LinkConfig) -> None:
        self._dimensions = 1 + link.is_complex
        periods = math.ceil(_MIN_RUN / link.symbol_samples)
        self._run = math.ceil(periods * link.symbol_samples / 4) * 4
        blocks = max(4, _WINDOW // link.block_samples)
        blocks = min(blocks, int(_OF_A_FRAME * (link.pilot_blocks + 1)))
        self._window = max(1, blocks * link.block_samples // self._run)
        self._needed = max(
            1, int(_LASTING * self._window * link.block_symbols / link.block_periods)
        )
        self._restart()

    def _restart(self) -> None:
        floats = self._run * self._dimensions
        self._gate = _kernels.BurstGate(floats, self._dimensions, self._window, self._needed)
        self._held: list[np.ndarray] = []

    def process(self, pieces: list[np.ndarray]) -> list[np.ndarray]:
        """The samples that are ready, in pieces. Those that are unchanged are not copied."""
        verdicts = [self._gate.judge(piece.view(np.float32)) for piece in pieces]
        hit = np.concatenate([np.zeros(0, np.uint8), *verdicts]).view(bool)
        ready, held, done, end = [], [], 0, len(hit) * self._run
        for piece in self._held + pieces:
            part, rest = piece[: end - done], piece[end - done :]
            first, within = divmod(done, self._run)
            if (own := hit[first : -(-(done + len(part)) // self._run)]).any():
                part = part.copy()
                part[np.repeat(own, self._run)[within:][: len(part)]] = np.nan
            ready += [part] if len(part) else []
            held += [rest] if len(rest) else []
            done += len(part)
        self._held = [np.concatenate(held)] if held else []
        return ready

    def finish(self) -> list[np.ndarray]:
        """What was still in doubt, as it came. Then a new stream begins."""
        held = self._held
        self._restart()
        return held
