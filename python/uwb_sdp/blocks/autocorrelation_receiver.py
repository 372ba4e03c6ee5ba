# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples to correlator outputs."""

from collections.abc import Iterable

import numpy as np

from .. import checks
from ..link.settings import LinkConfig, checked_link
from ..receiving.correlator import Correlator
from .runtime.base import Block, Buffered, Piece, vector


class CorrelatorCore(Block):
    def __init__(self, link: LinkConfig, remove_dc: bool) -> None:
        outputs = vector(checked_link(link).correlator_outputs)
        Block.__init__(self, "autocorrelation_receiver", link.dtype, [outputs])
        self._settings = (link, checks.flag("remove_dc", remove_dc))
        self._correlator = Correlator(*self._settings)

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        # A piece that is made in the output buffer costs no copy.
        self._room = outputs[0]
        return Block.step(self, inputs, outputs)

    def process(self, items: np.ndarray) -> Iterable[Piece]:
        return [Piece([self._correlator.process(items, self._room)])]

    def finish(self) -> Iterable[Piece]:
        last, self._correlator = self._correlator.finish(), Correlator(*self._settings)
        return [Piece([last])]


class autocorrelation_receiver(Buffered):
    """A matched filter and the link's front end, `bank` or `single`: a decimator.

    In:  samples of the link's type.
    Out: one float vector of `link.correlator_outputs` for each symbol period.

    `remove_dc` takes off the mean of the last 64 periods, unless the pulse is a monocycle, whose
    filter passes no DC.
    """

    def __init__(self, link: LinkConfig, *, remove_dc: bool = True) -> None:
        Buffered.__init__(self, CorrelatorCore(link, remove_dc))
