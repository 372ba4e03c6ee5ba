# SPDX-License-Identifier: GPL-3.0-or-later
"""A frame as sync found it, before anything is estimated."""

from typing import NamedTuple

import numpy as np

from ..band.fit import BandFit
from ..dbpsk.fit import FittedPilots
from ..front_end.side_info import SideInfo
from ..link.settings import LinkConfig
from .search import FrameStart

# Limiting the outputs to this many times their usual size keeps their squares finite.
OUTPUT_LIMIT = 1e6

PilotFit = BandFit | FittedPilots


class Header(NamedTuple):
    """`blocks` is the frame's length, with its pilots. `pilot_fit` is the fit that read it."""

    blocks: int
    pilot_fit: PilotFit | None = None


class Collected(NamedTuple):
    """A whole frame. It shares nothing with the stream, so another thread can work on it.

    `periods` is (periods, outputs). A frame that was cut short is filled up with silence.
    `side_info` counts periods from the frame's start.
    """

    start: FrameStart
    periods: np.ndarray
    header: Header
    side_info: SideInfo


def whole_blocks(link: LinkConfig, periods: np.ndarray, count: int) -> np.ndarray:
    """A view of the first so many blocks, as (blocks, periods, outputs)."""
    return periods[: count * link.block_periods].reshape(count, link.block_periods, -1)
