# SPDX-License-Identifier: GPL-3.0-or-later
"""A frame's model as a PDU, for the "model" port."""

from typing import Any

import numpy as np
import pmt

from ...interfaces.frame import Frame
from ...link.settings import LinkConfig
from ...link.windows import windows
from ...volterra.model import VolterraModel, model_of
from . import wire
from .core import Core

PORT = "model"


def _slots(link: LinkConfig) -> np.ndarray:
    """The number of the slot that each output belongs to."""
    starts = [window.start for window in windows(link)][: link.model_outputs]
    return np.unique(starts, return_inverse=True)[1]


def publish(block: Core, link: LinkConfig, frame: Frame) -> None:
    if not pmt.is_null(block.message_subscribers(pmt.intern(PORT))):
        model = frame.models[0][1]
        payload = wire.floats_to(model.response(link.block_periods, _slots(link)))
        block.message_port_pub(
            pmt.intern(PORT), pmt.cons(wire.model_to(model, frame.measured), payload)
        )


def model_from_message(message: Any) -> VolterraModel:
    """The model of a frame's first data blocks.

    Beside what was measured on the frame, the PDU's metadata has `block_symbols`, and these:

    layout:         three numbers for each group of observations: its first symbol, its symbols,
                    and its observations
    coefficients:   group by group and term by term, a value for each observation. The terms are 1,
                    and then for each symbol n of the group, d[n] and d[k] d[n] for each earlier k.
    noise_variance: of each observation, if the estimator measures it

    On dbpsk, these take their place:

    factor_shape:   periods, lags, the first tap, taps, slots, rank, and parts (2 if complex)
    factor:         the taps h, by slots, rank and parts
    turn:           the carrier offset, in radians a period
    floor:          the floor under a slot's power in the weights
    noise:          the noise's power in a slot
    pilots_excess:  the worst residual beyond that noise which the pilots left

    Args:
        message: A PDU from the "model" port of `model_estimator` or `receiver`.

    Returns:
        A `VolterraModel`, in the units of the vectors that `model_estimator` gives.
    """
    try:
        return model_of(wire.model_from(pmt.car(message)))
    except (KeyError, TypeError, ValueError, RuntimeError):
        raise ValueError('message must come from a "model" port') from None
