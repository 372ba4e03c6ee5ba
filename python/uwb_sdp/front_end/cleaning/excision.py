# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes narrowband interference off the samples, since a correlator multiplies it with everything.

It knows nothing of tones or carriers, but limits whatever stands out of a short-time spectrum.
That is done twice: with short windows for what is keyed, then with long ones for what is weak.
    resolutions.py has the settings of both,
    watch.py says when a limiter is needed,
    limiter.py takes the samples through the transform of short_time.py, and back.
"""

import numpy as np

from ...link.settings import LinkConfig
from .limiter import Limiter
from .resolutions import resolutions


class Exciser:
    """What comes out does not depend on how the input is cut. Without a line, it is the input.

    Each result is a view of a buffer, which the next call overwrites.
    Unless it `removes_dc`, a constant stays in. `has_random_data` promises that the data of a raw
    link does not repeat, so that none of it can be a line.
    """

    def __init__(
        self, link: LinkConfig, removes_dc: bool = True, has_random_data: bool = False
    ) -> None:
        self._link = link
        self._removes_dc = removes_dc
        self._resolutions = resolutions(link, has_random_data)
        self._delay = sum(each.delay_samples for each in self._resolutions)
        self._buffer = np.zeros(0, link.dtype)
        self._restart()

    def _restart(self) -> None:
        self._limiters = [Limiter(self._link, each, self._removes_dc) for each in self._resolutions]
        self._held = np.zeros(0, self._link.dtype)

    def process(self, samples: np.ndarray) -> np.ndarray:
        """The samples that are ready."""
        if len(self._buffer) < len(samples) + self._delay:
            self._buffer = np.empty(len(samples) + self._delay, self._link.dtype)
        end = len(self._held) + len(samples)
        stream = np.concatenate([self._held, samples], out=self._buffer[:end])

        # Each limiter works in place, on what the one before it has finished.
        origin = self._limiters[-1].samples_finished
        with np.errstate(over="ignore", invalid="ignore"):
            for limiter in self._limiters:
                limiter.advance(stream[limiter.samples_finished - origin : end])
                end = limiter.samples_finished - origin
        self._held = stream[end:].copy()
        return stream[:end]

    def finish(self) -> np.ndarray:
        """The rest of the stream, as if silence followed. Then a new stream begins."""
        count = len(self._held)
        rest = self.process(np.full(self._delay, self._limiters[0].dc_level))[:count]
        self._restart()
        return rest
