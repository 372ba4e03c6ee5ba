# SPDX-License-Identifier: GPL-3.0-or-later
"""A frame as sync found it, before anything is estimated."""

import dataclasses
from typing import Generic, TypeVar

import numpy as np

from ..front_end.side_info import SideInfo
from ..link.settings import LinkConfig
from .search import FrameStart

# Limiting the outputs to this many times their usual size keeps their squares finite.
OUTPUT_LIMIT = 1e6

# Each family has its own kind of start, and of fit.
StartT = TypeVar("StartT", bound=FrameStart)
FitT = TypeVar("FitT")


@dataclasses.dataclass(frozen=True, eq=False)
class Collected(Generic[StartT, FitT]):
    """A whole frame. The stream does not change it, so another thread can work on it.

    periods:   (periods, outputs); a frame that was cut short is filled up with silence. They are
               read-only if they are a part of the stream.
    side_info: it counts periods from the frame's start
    blocks:    the frame's length, with its pilots
    pilot_fit: the fit that read that length from the header, if any did
    """

    start: StartT
    periods: np.ndarray
    side_info: SideInfo
    blocks: int
    pilot_fit: FitT | None = None


def whole_blocks(link: LinkConfig, periods: np.ndarray, count: int) -> np.ndarray:
    """A view of the first `count` blocks, as (blocks, periods, outputs)."""
    return periods[: count * link.block_periods].reshape(count, link.block_periods, -1)
