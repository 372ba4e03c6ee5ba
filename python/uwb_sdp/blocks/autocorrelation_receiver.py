# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples to correlator outputs."""

from collections.abc import Iterable

import numpy as np

from .. import checks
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
        tags = [(wire.STAMP_TAG, wire.stamp_to(s)) for s in self._times.read(self, len(items))]
        return [Piece([self._correlator.process(items, self._room)], tags)]

    def finish(self) -> Iterable[Piece]:
        self._times.restart()
        return [Piece([self._correlator.finish()])]


class autocorrelation_receiver(Buffered):
    """A matched filter and the link's front end, `bank` or `single`: a decimator.

    In:  samples of the link's type.
    Out: one float vector of `link.correlator_outputs` for each symbol period.

    `remove_dc` takes off the mean of the last 64 periods, unless the pulse is a monocycle, whose
    filter passes no DC.
    """

    def __init__(self, link: LinkConfig, *, remove_dc: bool = True) -> None:
        correlator = Correlator(checked_link(link), checks.flag("remove_dc", remove_dc))
        Buffered.__init__(self, _Core(correlator))
