# SPDX-License-Identifier: GPL-3.0-or-later
"""What a receiver is told if the user asks for the true model, as the paper assumes."""

from typing import NamedTuple

import numpy as np


class Truth(NamedTuple):
    """One frame as it was sent, and its channel.

    words:        (blocks, symbols), pilots first
    noise_power:  the noise's variance in one sample
    tail_samples: the delay by which 99% of the channel's energy has come
    is_weighted:  whether the model is to weight each output by its noise
    """

    words: np.ndarray
    noise_power: float
    tail_samples: float
    is_weighted: bool
