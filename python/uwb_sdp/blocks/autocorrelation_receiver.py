# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples to correlator outputs."""

from collections.abc import Iterable

import numpy as np
import pmt

from ..link.settings import LinkConfig, checked_link
from ..receiving.correlator import Correlator
from .runtime import wire
from .runtime.core import Core, Piece, vector
from .runtime.hier import Buffered
from .runtime.time_tags import TimeTags


class _Core(Core):
    def __init__(self, correlator: Correlator) -> None:
        link = correlator.link
        Core.__init__(
            self, "autocorrelation_receiver", link.dtype, [vector(link.correlator_outputs)]
        )
        self._correlator, self._times = correlator, TimeTags(link)

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        # A piece that is made in the output buffer costs no copy.
        self._room = outputs[0]
        return Core.step(self, inputs, outputs)

    def process(self, items: np.ndarray) -> Iterable[Piece]:
        # Places count from the tag's own, since a lock drops items between two blocks.
        correlator, done = self._correlator, self._correlator.periods_done
        start = done * correlator.link.symbol_samples
        stamps = (s._replace(sample=s.sample - start) for s in self._times.read(self, len(items)))
        tags = [(wire.STAMP_TAG, wire.stamp_to(stamp)) for stamp in stamps]
        periods = correlator.process(items, self._room)
        if len((envelopes := correlator.take_envelopes()).ends):
            tags.append((wire.ENVELOPES_TAG, wire.envelopes_to(envelopes.moved(-done))))
        if len(periods) and not correlator.removes_bursts:
            tags.append((wire.KEEP_BURSTS_TAG, pmt.PMT_T))
        return [Piece([periods], tags)]

    def finish(self) -> Iterable[Piece]:
        self._times.restart()
        return [Piece([self._correlator.finish()])]


class autocorrelation_receiver(Buffered):
    """A matched filter and the link's front end, `bank`, `wide` or `single`: a decimator.

    In:  samples of the link's type.
    Out: one float vector of `link.correlator_outputs` for each symbol period.

    `remove_dc` takes off the recent mean, unless the pulse is a monocycle, whose filter passes no
    DC. `remove_tones` takes off up to eight tones, steady or switched. `remove_bursts` blanks what
    is far louder than the rest, and too short to be a frame. On dbpsk nothing is blanked, and it
    tells the model estimator to give loud periods less weight.
    """

    def __init__(
        self,
        link: LinkConfig,
        *,
        remove_dc: bool = True,
        remove_tones: bool = True,
        remove_bursts: bool = True,
    ) -> None:
        correlator = Correlator(checked_link(link), remove_dc, remove_tones, remove_bursts)
        Buffered.__init__(self, _Core(correlator))
