# SPDX-License-Identifier: GPL-3.0-or-later
"""How many periods of the stream a frame takes. A sender whose clock is slow needs some more."""

import math

import numpy as np

from ...common import clock
from ...families import stages_of
from ...front_end.side_info import SideInfo
from ...interfaces.collected import whole_blocks
from ...link.settings import LinkConfig


def spare_periods(link: LinkConfig, blocks: int, drift: float = clock.MAX_FOLLOWED_DRIFT) -> int:
    """The periods by which `blocks` blocks overrun their nominal end, at this drift.

    The last third of the last guard is not needed, so it does not count.
    """
    if not stages_of(link).can_retime(link):
        return 0
    late = math.ceil(blocks * link.block_periods * min(drift, clock.MAX_FOLLOWED_DRIFT))
    return max(0, late - link.guard_symbols // 3)


def max_frame_periods(link: LinkConfig) -> int:
    """The length of a full frame from the slowest sender that the receiver follows."""
    return link.frame_blocks * link.block_periods + spare_periods(link, link.frame_blocks)


def missing_periods(link: LinkConfig, periods: np.ndarray, side_info: SideInfo) -> int:
    """Given a frame up to its nominal end, how many more periods its measured drift calls for."""
    count = len(periods) // link.block_periods
    if not spare_periods(link, count):
        return 0
    gain = stages_of(link).pilots_gain(link, periods)
    found = clock.measure(link, whole_blocks(link, periods, count), gain, side_info.envelopes)
    return spare_periods(link, count, found.drift) if found else 0
