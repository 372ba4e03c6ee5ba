# SPDX-License-Identifier: GPL-3.0-or-later
"""The autocorrelation receiver: samples in, one vector for each symbol period out."""

import numpy as np

from .. import _kernels
from ..link.settings import LinkConfig
from ..link.waveform import matched_filter
from ..link.windows import windows


class Correlator:
    """Period m starts at sample m x symbol_samples. A NaN or Inf zeroes the outputs it reaches."""

    def __init__(self, link: LinkConfig, remove_dc: bool = True) -> None:
        self.link = link
        self._outputs = link.correlator_outputs
        dimensions = 1 + link.is_complex
        self._kernel = _kernels.Correlator(
            matched_filter(link).tolist(),
            windows(link),
            link.symbol_samples,
            self._outputs,
            dimensions,
        )
        # The monocycle's matched filter has no gain at DC.
        self._removes_dc = remove_dc and link.pulse != "monocycle"
        self._restart()

    def _restart(self) -> None:
        self._held = np.zeros(0, self.link.dtype)
        self._dc = _kernels.DcMemory() if self._removes_dc else None

    def process(self, samples: np.ndarray, room: np.ndarray | None = None) -> np.ndarray:
        """Periods by outputs, for every period that is now complete: in `room`, if they fit."""
        period, reach, held = self.link.symbol_samples, self._kernel.reach, self._held
        samples = np.ascontiguousarray(samples, self.link.dtype)
        periods = max(0, (len(held) + len(samples) - reach) // period + 1)
        if room is None or len(room) < periods:
            room = np.empty((periods, self._outputs), np.float32)
        out = room[:periods]
        # Only the periods that begin in the held samples need a copy of their input.
        joined = min(periods, -(-len(held) // period))
        self._correlate(np.concatenate([held, samples[: period + reach]]), out[:joined])
        self._correlate(samples[joined * period - len(held) :], out[joined:])
        used = periods * period
        self._held = np.concatenate([held[used:], samples[max(0, used - len(held)) :]])
        return out

    def _correlate(self, samples: np.ndarray, out: np.ndarray) -> None:
        if len(out):
            self._kernel.correlate(samples.view(np.float32), self._dc, out)

    def finish(self) -> np.ndarray:
        """The periods that the end cuts into, as if silence followed. Then a new stream begins."""
        last = self.process(np.zeros(self._kernel.reach - 1, self.link.dtype))
        self._restart()
        return last
