# SPDX-License-Identifier: GPL-3.0-or-later
"""Limits a stream's short-time spectrum, at one resolution.

With the window w and the gains G, each window of samples x gives a change, and these are added up:
    u      = w (x - dc)
    change = w (IFFT(G FFT(u)) - u)
Where G is 1 there is no change, so those samples stay as they came, bit for bit.
A window that holds a NaN is left alone too, so the NaN does not spread.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ... import _kernels
from ...link.settings import LinkConfig
from .resolutions import Resolution
from .short_time import ShortTime
from .watch import Watch

# The windows of this many samples are transformed at a time, so that they stay in the cache.
_BATCH_SAMPLES = 2**14
# A cell of the click limiter is at least this share of a hop, so that its peak is a steady measure.
_CELLS_IN_A_HOP = 16


def _runs(is_awake: np.ndarray, levels: np.ndarray) -> Iterator[tuple[int, int]]:
    """The (start, end) of each run of windows in which neither changes."""
    changes = (is_awake[1:] != is_awake[:-1]) | (levels[1:] != levels[:-1])
    edges = [0, *map(int, np.flatnonzero(changes) + 1), len(levels)]
    return itertools.pairwise(edges if len(levels) else [])


class Limiter:
    """Window k is hops k and k + 1 of the stream, and it is the last to change hop k."""

    def __init__(self, link: LinkConfig, resolution: Resolution, removes_dc: bool) -> None:
        self._link = link
        self._resolution = resolution
        self._removes_dc = removes_dc
        self._transform = ShortTime(resolution.size, link.is_complex)
        self._watch = Watch(resolution, self._transform, link.dtype)
        self.samples_finished = 0
        # This is the level under the last window.
        self.dc_level = link.dtype.type(0)
        self._fall_asleep()

    def _fall_asleep(self) -> None:
        resolution = self._resolution
        self._memory = _kernels.LimiterMemory(resolution.settings, resolution.frame_windows)
        self._usual_peak = 0.0
        # The last window's change to its second hop waits here, until the next has read that hop.
        self._pending: np.ndarray | None = None

    def advance(self, samples: np.ndarray) -> None:
        """Finish as many of these samples as can be, in place. They follow those finished."""
        hop = self._transform.hop
        if len(samples) < 2 * hop:
            return
        hops = samples[: len(samples) // hop * hop].reshape(-1, hop)
        is_awake, levels = self._watch.judge(hops, self.samples_finished // hop)
        batch = max(1, _BATCH_SAMPLES // hop)
        for start, end in _runs(is_awake, levels):
            if is_awake[start]:
                for first in range(start, end, batch):
                    self._limit(hops[first : min(first + batch, end) + 1], levels[start])
            elif self._pending is not None:
                hops[start] += self._pending
                self._fall_asleep()
            if self._removes_dc:
                self._take_off_dc(hops[start:end], levels[start])
            self.dc_level = levels[start]
            self.samples_finished += (end - start) * hop

    def _limit(self, hops: np.ndarray, level: np.number) -> None:
        """Add their changes to all of these hops but the last."""
        transform = self._transform
        windows = transform.windowed(hops - level if level else hops)
        spectra = transform.spectra(windows)
        is_limited, is_strong = _kernels.limit_spectra(
            self._resolution.settings, self._memory, spectra
        )
        changes = transform.samples(spectra)
        if self._resolution.limits_clicks:
            self._limit_clicks(changes, is_strong)
        changes -= windows
        changes[~is_limited] = 0
        transform.taper(changes)

        if self._pending is not None:
            hops[0] += self._pending
        hops[1:-1] += changes[:-1, transform.hop :]
        hops[:-1] += changes[:, : transform.hop]
        self._pending = changes[-1, transform.hop :]

    def _limit_clicks(self, windows: np.ndarray, is_strong: np.ndarray) -> None:
        link = self._link
        hop = self._transform.hop
        self._usual_peak = _kernels.limit_clicks(
            windows.view(np.float32),
            is_strong,
            dimensions=1 + link.is_complex,
            cell_samples=min(hop, max(hop // _CELLS_IN_A_HOP, link.symbol_samples)),
            # The usual peak power halves in a block, so it outlasts a guard.
            decay=0.5 ** (hop / link.block_samples),
            usual=self._usual_peak,
        )

    def _take_off_dc(self, hops: np.ndarray, level: np.number) -> None:
        """In the first hop, the earlier level fades out with its window."""
        hop = self._transform.hop
        if level:
            floats = hops.view(np.float32)
            floats -= np.full(hop, level).view(np.float32)
        if self.samples_finished and level != self.dc_level:
            hops[0] += (level - self.dc_level) * self._transform.window[hop:] ** 2
