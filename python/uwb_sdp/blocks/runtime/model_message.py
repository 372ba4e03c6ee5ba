# SPDX-License-Identifier: GPL-3.0-or-later
"""A frame's model as a PDU, for the "model" port. docs/blocks.md defines it."""

from typing import Any

import numpy as np
import pmt

from ...link.settings import LinkConfig
from ...link.windows import windows
from ...receiving.frame import Frame
from ...volterra.band import Band
from ...volterra.model import VolterraModel, model_of
from . import wire
from .core import Core

PORT = "model"


def _response(link: LinkConfig, band: Band) -> np.ndarray:
    """The size of the middle symbol's linear terms, over all lags, slot by slot."""
    symbol = link.block_symbols // 2
    terms: np.ndarray = band.linear_terms(symbol).reshape(link.block_periods, -1)
    terms = terms[symbol : symbol + link.guard_symbols + 1]
    if link.front_end == "single":
        return np.abs(terms).ravel()
    slots = np.unique([window.start for window in windows(link)], return_inverse=True)[1]
    return np.sqrt([np.bincount(slots, period**2) for period in terms]).ravel()


def publish(block: Core, link: LinkConfig, frame: Frame) -> None:
    if not pmt.is_null(block.message_subscribers(pmt.intern(PORT))):
        band = frame.models[0][1]
        metadata = wire.band_to(band, frame.measured)
        block.message_port_pub(
            pmt.intern(PORT), pmt.cons(metadata, wire.floats_to(_response(link, band)))
        )


def model_from_message(message: Any) -> VolterraModel:
    """The model in a message from the "model" port of `model_estimator` or `receiver`."""
    try:
        return model_of(wire.band_from(pmt.car(message)))
    except (KeyError, TypeError, ValueError, RuntimeError):
        raise ValueError('message must come from a "model" port') from None
