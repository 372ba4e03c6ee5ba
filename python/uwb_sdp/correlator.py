# SPDX-License-Identifier: GPL-3.0-or-later
"""The autocorrelation receiver: samples in, one vector for each symbol period out."""

import itertools
from typing import NamedTuple

import numpy as np

from . import _kernels
from .link import LinkConfig
from .schemes import pattern
from .waveform import matched_filter

_DC_DOUBLINGS = 6  # DC is the mean of the last 64 symbol periods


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
        # The monocycle's matched filter has no gain at DC. The last column counts good samples.
        self._removes_dc = remove_dc and link.pulse != "monocycle"
        self._past_sums = np.zeros((dimensions + 1, 2**_DC_DOUBLINGS - 1), np.float32)

    def process(self, samples: np.ndarray) -> np.ndarray:
        """Periods by outputs, for every period that is now complete."""
        period, reach = self.link.symbol_samples, self._kernel.reach
        stream = np.concatenate([self._held, samples], dtype=self.link.dtype)
        periods = max(0, (len(stream) - reach) // period + 1)
        self._held = stream[periods * period :].copy()
        if not periods:
            return np.zeros((0, self._outputs), np.float32)
        floats = stream.view(np.float32)
        dc = self._dc(floats, periods) if self._removes_dc else None
        return self._kernel.correlate(floats, dc, periods)

    def finish(self) -> np.ndarray:
        """The periods that the end of the stream cuts into, as if silence followed."""
        return self.process(np.zeros(self._kernel.reach - 1, self.link.dtype))

    @np.errstate(all="ignore")
    def _dc(self, floats: np.ndarray, periods: int) -> np.ndarray:
        # A mean over a fixed window forgets a glitch or a jump in gain, where a filter would ring.
        sums = np.empty((len(self._past_sums), periods), np.float32)
        sums[:-1] = self._kernel.sum_periods(floats, periods).T
        sums[-1] = self.link.symbol_samples
        sums[:, ~np.isfinite(sums).all(axis=0)] = 0
        sums = np.concatenate([self._past_sums, sums], axis=1)
        self._past_sums = sums[:, periods:].copy()
        for doubling in range(_DC_DOUBLINGS):
            sums = sums[:, 2**doubling :] + sums[:, : -(2**doubling)]
        return (sums[:-1] / sums[-1]).T
