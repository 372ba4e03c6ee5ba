# SPDX-License-Identifier: GPL-3.0-or-later
"""When a frame arrives by the channel's first path.

A fit's delay profile says how strongly a symbol shows in each of the correlator's integrals.
lib/status/first_hump.cc finds the first hump in it. The pulses' own times are then taken off.
"""

import functools
from typing import NamedTuple

import numpy as np

from .. import _kernels
from ..interfaces.model import DelayProfile
from ..link.settings import LinkConfig, front_end_of, pattern


class ProfileLayout(NamedTuple):
    """What the columns of a delay profile stand for.

    spans:      the start and the length of the samples that each covers, from its period's start
    is_squared: whether the entries are the squares of energies, and not energies
    """

    spans: tuple[tuple[int, int], ...]
    is_squared: bool


@functools.lru_cache(maxsize=16)
def _keyed_pulse_times(link: LinkConfig, slot: int) -> tuple[float, float]:
    """The time of the first pulse that carries data, and the mean time of those in its hump."""
    pulses = pattern(link)
    keyed = pulses.times[np.flatnonzero(pulses.keyed)]
    if not front_end_of(link).has_far_lags:
        return keyed[0], keyed[0]
    return keyed[0], keyed[keyed <= keyed[0] + slot].mean()


def first_path(link: LinkConfig, profile: DelayProfile, layout: ProfileLayout) -> float:
    """The first path's delay, in samples from the start of a block's window."""
    _, slot = layout.spans[0]
    centre, latest_centre = _kernels.first_hump(
        *profile, *layout, link.symbol_samples, link.pulse_width_samples
    )
    first_pulse, pulses_in_hump = _keyed_pulse_times(link, slot)
    return float(min(centre - pulses_in_hump, latest_centre - first_pulse))
