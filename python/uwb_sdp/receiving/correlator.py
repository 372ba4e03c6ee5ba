# SPDX-License-Identifier: GPL-3.0-or-later
"""The autocorrelation receiver: samples in, one vector for each symbol period out."""

import itertools
from typing import NamedTuple

import numpy as np

from .. import _kernels
from ..link.schemes import pattern
from ..link.settings import LinkConfig
from ..link.waveform import matched_filter


class Window(NamedTuple):
    """Adds weight x Re or Im of the sum of conj(y(t)) y(t + lag) to one output."""

    output: int
    start: int
    length: int
    lag: int
    weight: float
    imaginary: bool


def windows(link: LinkConfig) -> list[Window]:
    if link.front_end == "single":
        return [
            Window(output, int(start + phase), length, lag, float(weight), False)
            for output, phase in enumerate(link.window_phases)
            for start, length, lag, weight in pattern(link).conventional
        ]
    edges = [slot * link.symbol_samples // link.slots for slot in range(link.slots + 1)]
    found: list[Window] = []
    for lag in link.correlator_lags:
        for start, end in itertools.pairwise(edges):
            for imaginary in (False, True) if link.is_complex and lag else (False,):
                found.append(Window(len(found), start, end - start, lag, 1.0, imaginary))
    return found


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
        self._held = np.zeros(0, link.dtype)
        # The monocycle's matched filter has no gain at DC.
        self._dc = _kernels.DcMemory() if remove_dc and link.pulse != "monocycle" else None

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
        """The periods that the end of the stream cuts into, as if silence followed."""
        return self.process(np.zeros(self._kernel.reach - 1, self.link.dtype))
