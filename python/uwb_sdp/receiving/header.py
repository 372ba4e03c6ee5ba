# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells from the start of a frame how long it is."""

import contextlib

import numpy as np

from ..link.settings import LinkConfig, scheme_of
from ..packets import frame_format
from . import band_estimators, clock, tap_estimators, tap_training, training
from .collected import Collected, Header
from .envelopes import Envelopes
from .search import FrameStart


class HeaderReader:
    """`blocks` is how many it needs to see."""

    def __init__(self, link: LinkConfig) -> None:
        self.link = link
        self.blocks = link.pilot_blocks + (0 if link.raw else frame_format.header_blocks(link))
        self.most_periods = clock.most_periods(link)

    def read(self, start: FrameStart, periods: np.ndarray, envelopes: Envelopes) -> Header:
        link = self.link
        first_blocks = Collected(start, periods, Header(self.blocks), envelopes)
        estimators = band_estimators if scheme_of(link).has_reference else tap_estimators
        for llrs, pilot_fit in () if link.raw else estimators.header_attempts(link, first_blocks):
            with contextlib.suppress(frame_format.DamagedFrameError):
                data_blocks = frame_format.data_blocks(link, llrs.ravel())
                return Header(link.pilot_blocks + data_blocks, pilot_fit)
        # If the header is unreadable now, a model refitted on a full frame may yet read it.
        return Header(link.frame_blocks)

    def late_periods(self, periods: np.ndarray, envelopes: Envelopes) -> int:
        """How many more a slow sender needs to end a long frame."""
        link, count = self.link, len(periods) // self.link.block_periods
        if not clock.spare_periods(link, count):
            return 0
        blocks = training.whole_blocks(link, periods, count)
        family = training if scheme_of(link).has_reference else tap_training
        found = clock.measure(link, blocks, family.pilots_gain(link, periods), envelopes)
        return clock.spare_periods(link, count, found.drift) if found else 0
