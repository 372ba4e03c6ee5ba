# SPDX-License-Identifier: GPL-3.0-or-later
"""A frame as sync found it, before anything is estimated."""

from typing import NamedTuple

import numpy as np

from ..volterra.interface import Fit
from ..volterra.tap_fit import TapFit
from .envelopes import Envelopes
from .search import FrameStart


class Header(NamedTuple):
    blocks: int  # In the frame, with its pilots.
    pilot_fit: Fit | TapFit | None = None  # The one that it was read with.


class Collected(NamedTuple):
    """A whole frame. It shares nothing with the stream, so another thread can work on it."""

    start: FrameStart
    periods: np.ndarray  # They are zeros where they never arrived.
    header: Header
    envelopes: Envelopes
