# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a link's error rate falls, for a run whose Eb/N0 values were not given.

The figures are rounded from docs/results.md. They only place the points, and no receiver sees them.
"""

import math

from ..link.settings import LinkConfig, front_end_of, scheme_of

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


def _bit_error_range(link: LinkConfig) -> range:
    if not front_end_of(link).has_far_lags:
        return _FEW_LAGS_DB
    halvings = max(0, math.log2(_USUAL_PRODUCTS / (link.slots * link.lag_pulses)))
    needed = _BER_1E3_DB[link.sample_type] + round(_HALVING_DB * halvings)
    if scheme_of(link).has_reference_pulses:
        needed += _REFERENCE_DB
    return range(needed - 3, needed + 2)


def ebn0_range(link: LinkConfig, of_packets: bool, coded: bool) -> list[float]:
    """Five values in dB, from many errors to few."""
    shift = 0
    if coded:
        shift = _CODED_DB
    elif of_packets and front_end_of(link).has_far_lags:
        shift = _PACKETS_DB
    return [float(each + shift) for each in _bit_error_range(link)]
