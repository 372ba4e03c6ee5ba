# SPDX-License-Identifier: GPL-3.0-or-later
"""What the tracker leaves of a dbpsk frame, so that turbo decoding can refit its taps."""

from typing import NamedTuple

import numpy as np

from .. import _kernels
from ..link.settings import LinkConfig
from .fit import TapFit
from .model import Blocks, block_shape


class BlockRange(NamedTuple):
    """A section: the blocks from `first` to before `end`, which share a model.

    Their windows were moved on by `shift` periods, to follow the sender's clock.
    """

    first: int
    end: int
    shift: int


class TapHistory(NamedTuple):
    """A frame's sections, pilots first, and a row for each with the state of its own fit.

    lib/tracking/tap_states.h says what a state is.
    """

    sections: list[BlockRange]
    states: np.ndarray

    def smoothed(self, link: LinkConfig, noise: float) -> tuple[list[TapFit], bool]:
        """Each section's fit from those at both sides, and whether one fit serves them all."""
        fits, is_steady = _kernels.smooth_taps(
            block_shape(link), self.sections, self.states, link.guard_symbols, noise
        )
        return list(map(TapFit._make, fits)), is_steady

    def until(self, end: int) -> "TapHistory":
        """The history of the blocks before this one."""
        kept = [each._replace(end=min(each.end, end)) for each in self.sections if each.first < end]
        return TapHistory(kept, self.states[: len(kept)])

    def data_sections(self, link: LinkConfig) -> list[BlockRange]:
        """The sections behind the pilots. Their blocks count from the first of the data."""
        pilots = link.pilot_blocks
        return [
            BlockRange(first - pilots, end - pilots, shift)
            for first, end, shift in self.sections
            if first >= pilots
        ]

    def refitted(
        self, link: LinkConfig, starts: list[TapFit], data: Blocks, means: np.ndarray
    ) -> "TapHistory":
        """The history with each data section fitted anew, to these means of its polarities."""
        sections = self.data_sections(link)
        pilots = len(self.sections) - len(sections)
        states = _kernels.own_states(block_shape(link), starts[pilots:], sections, *data, means)
        return TapHistory(self.sections, np.concatenate([self.states[:pilots], states]))
