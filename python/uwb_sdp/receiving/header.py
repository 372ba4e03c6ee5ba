# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells from the start of a frame how long it is."""

import contextlib
from typing import NamedTuple

import numpy as np

from ..link.settings import LinkConfig
from ..packets import frame_format
from ..volterra.interface import Fit
from . import clock
from .envelopes import Envelopes
from .estimators import structured, tracking
from .search import FrameStart
from .training import Training, pilots_gain, whole_blocks


class Header(NamedTuple):
    blocks: int  # in the frame
    pilot_fit: Fit | None = None  # that it was read with


class HeaderReader:
    """`blocks` is how many it needs to see."""

    def __init__(self, link: LinkConfig) -> None:
        self.link = link
        self.blocks = link.pilot_blocks + (0 if link.raw else frame_format.header_blocks(link))
        self.most_periods = clock.most_periods(link)

    def read(self, start: FrameStart, periods: np.ndarray, envelopes: Envelopes) -> Header:
        link = self.link
        # The header is sent four times, so it can mostly be read in spite of the clock.
        for estimator, timing in () if link.raw else ((structured, None), (tracking, envelopes)):
            training = Training(link, periods, self.blocks, start, timing)
            margins, first = np.zeros(training.words.shape), link.pilot_blocks
            for count, model in estimator(training):
                margins[first : first + count] = (
                    training.decide(model, first, first + count).llrs / model.problem.scale**2
                )
                first += count
            margins *= training.trust[:, None]
            with contextlib.suppress(frame_format.DamagedFrameError):
                data_blocks = frame_format.data_blocks(link, margins[link.pilot_blocks :].ravel())
                return Header(link.pilot_blocks + data_blocks, training.pilot_fit)
        # If the header is unreadable now, a model refitted on a full frame may yet read it.
        return Header(link.frame_blocks)

    def late_periods(self, periods: np.ndarray, envelopes: Envelopes) -> int:
        """How many more a slow sender needs to end a long frame."""
        link, count = self.link, len(periods) // self.link.block_periods
        if not clock.spare_periods(link, count):
            return 0
        blocks = whole_blocks(link, periods, count)
        found = clock.measure(link, blocks, pilots_gain(link, periods), envelopes)
        return clock.spare_periods(link, count, found.drift) if found else 0
