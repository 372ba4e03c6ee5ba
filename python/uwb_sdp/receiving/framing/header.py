# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells from the start of a frame how long it is."""

import contextlib
from typing import Any, NamedTuple

from ...families import stages_of
from ...interfaces.collected import Collected
from ...link.settings import LinkConfig
from ...packets import frame_format


class Header(NamedTuple):
    """`blocks` is the frame's length, with its pilots. `pilot_fit` is the fit that read it."""

    blocks: int
    pilot_fit: Any = None


def blocks_to_read(link: LinkConfig) -> int:
    """The blocks from the start of a frame to the end of its header. A raw frame has no header."""
    return link.pilot_blocks + (0 if link.raw else frame_format.header_blocks(link))


def read_header(link: LinkConfig, first_blocks: Collected) -> Header:
    """Read the header in a frame's first blocks, which stay as they are."""
    if not link.raw:
        for llrs, pilot_fit in stages_of(link).header_attempts(link, first_blocks):
            with contextlib.suppress(frame_format.DamagedFrameError):
                data_blocks = frame_format.data_blocks(link, llrs.ravel())
                return Header(link.pilot_blocks + data_blocks, pilot_fit)
    # If the header is unreadable now, a model refitted on a full frame may yet read it.
    return Header(link.frame_blocks)
