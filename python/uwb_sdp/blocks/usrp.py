# SPDX-License-Identifier: GPL-3.0-or-later
"""What Companion's own UHD blocks leave undone."""

from typing import Any

from .runtime import rates


def prepare_usrp(radio: Any, rate_hz: float, antenna: str = "") -> None:
    """Check the rate that a UHD source or sink really has, and set its antenna.

    A rounded rate gives a warning, and one outside the radio's range a ValueError.

    Args:
        radio: A `uhd.usrp_source` or a `uhd.usrp_sink`.
        rate_hz: The sample rate that it was asked for, in samples a second.
        antenna: The antenna's name. "" keeps the driver's choice. Companion's own block sets an
            antenna only if it knows the name when it generates the flowgraph.
    """
    given_hz = radio.get_samp_rate()
    if rates.is_rounded(rate_hz, given_hz):
        span = radio.get_samp_rates()
        rates.refuse_outside(rate_hz, [(span.start(), span.stop())])
        rates.warn_if_rounded(rate_hz, given_hz)
    if antenna:
        radio.set_antenna(antenna, 0)
