# SPDX-License-Identifier: GPL-3.0-or-later
"""How well the decided words explain a dbpsk frame, whichever detector decided them.

A block's misfit is its residual, over the residual that the pilots' noise would leave.
"""

from collections.abc import Sequence
from typing import cast

import numpy as np

from .. import _kernels
from ..interfaces.detection import Detection, Section
from ..link.schemes import polarities
from .model import Blocks, TapModel


def _measured(section: Section, symbols: np.ndarray) -> np.ndarray:
    """Each block's misfit. No period is discounted, since a symbol under a burst may be wrong."""
    model = cast(TapModel, section.model)
    weights = np.ones((len(symbols), model.periods), np.float32)
    blocks = Blocks(model.without_constants(section.z), weights)
    return model.measure(blocks, polarities(symbols).astype(np.float32)).misfits


def block_misfits(sections: Sequence[Section], found: Detection) -> np.ndarray:
    """Each block's misfit.

    A detector's own misfits leave out erased periods. So a section with any erasure is measured
    again.
    """
    misfits = []
    first = 0
    for section in sections:
        own = slice(first, first + len(section.z))
        is_erased = _kernels.erased_periods(cast(np.ndarray, section.discounts))
        if found.misfits is None or is_erased.any():
            misfits.append(_measured(section, found.symbols[own]))
        else:
            misfits.append(found.misfits[own])
        first = own.stop
    return np.concatenate(misfits)
