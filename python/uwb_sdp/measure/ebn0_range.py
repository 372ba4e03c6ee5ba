# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a link's error rate falls, for a run whose Eb/N0 values were not given.

The figures are rounded from docs/results.md. They only place the points, and no receiver sees them.
"""

import math

from ..link.settings import LinkConfig, front_end_of, scheme_of
from .rivals.rival import Rival

# With `single` and `bank`, the BER falls slowly, over this range of Eb/N0 on any profile.
_FEW_LAGS_DB = range(14, 23, 2)
# With `wide`, it falls quickly. This is the Eb/N0 for BER 1e-3 on CM1, by sample type.
_BER_1E3_DB = {"real": 9, "complex": 8}
# Reference pulses take half of the energy.
_REFERENCE_DB = 3
# Those figures hold while slots x lags is at least this.
_USUAL_PRODUCTS = 32
# Each halving of slots x lags raises the Eb/N0 by about this.
_HALVING_DB = 1.2
# One wrong bit loses an uncoded packet, so the range for packets is higher than that for bits.
_PACKETS_DB = 2
# The code corrects errors, so the range for coded packets is lower.
_CODED_DB = -5
# A rival needs this for BER 1e-3 on CM1, if it samples every dimension of the signal.
_RIVAL_DB = 8
# That takes one sample in about this many.
_OVERSAMPLING = {"real": 3, "complex": 1.5}
# Each halving of its samples from there raises the Eb/N0 by about this, by its phases.
_RIVAL_HALVING_DB = {"picked": 1.2, "even": 4}


def _bit_error_range(link: LinkConfig) -> range:
    if not front_end_of(link).has_far_lags:
        return _FEW_LAGS_DB
    halvings = max(0, math.log2(_USUAL_PRODUCTS / (link.slots * link.lag_pulses)))
    needed = _BER_1E3_DB[link.sample_type] + round(_HALVING_DB * halvings)
    if scheme_of(link).has_reference_pulses:
        needed += _REFERENCE_DB
    return range(needed - 3, needed + 2)


def _shifted(bit_error_range: range, packets_db: int, coded: bool) -> list[float]:
    return [float(each + (_CODED_DB if coded else packets_db)) for each in bit_error_range]


def ebn0_range(link: LinkConfig, of_packets: bool, coded: bool) -> list[float]:
    """Five values in dB, from many errors to few."""
    falls_quickly = front_end_of(link).has_far_lags
    return _shifted(_bit_error_range(link), _PACKETS_DB * (of_packets and falls_quickly), coded)


def rival_ebn0_range(link: LinkConfig, rival: Rival, of_packets: bool, coded: bool) -> list[float]:
    """Five values in dB, over which a rival's errors fall."""
    dimensions = link.symbol_samples / _OVERSAMPLING[link.sample_type]
    halvings = max(0, math.log2(dimensions / (rival.samples or link.symbol_samples)))
    needed = _RIVAL_DB + round(_RIVAL_HALVING_DB[rival.phases] * halvings)
    return _shifted(range(needed - 3, needed + 2), _PACKETS_DB * of_packets, coded)
