# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings of the two limiters, for a link.

A *ratio* is a bin's power over the usual power in the signal's band. lib/cleaning/ratios.h says how
it is measured, and lib/cleaning/limiter.cc what is done about it.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ... import _kernels
from ...link.settings import LinkConfig, idle_samples, scheme_of
from ...link.waveform import matched_filter

# The signal's band is where its pulse has this share of its highest power density.
_IN_BAND = 0.3
# A long window has about this many bins in the band, and a short one half as many. With fewer, the
# notch for a strong tone would cost over 0.5 dB.
_LONG_BAND_BINS = 512
# The band's quantiles are those of this many of its bins.
_SAMPLED_BINS = 64
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2
# This share of the signal's own lines are more prominent than a bin's partner. With less, a few
# tones would vouch for each other. With more, a line on a channel's peak would pass for a tone.
_PARTNER_SHARE = 1 / 8
# If the data can be a line, the pilots get this many looks, since some may fall into a guard.
_LOOKS_AT_THE_PILOTS = 4


class _Rule(NamedTuple):
    """The first six are explained in include/gnuradio/uwb_sdp/limiter.h."""

    smoothing_bins: int
    memory_windows: int
    usual_quantile: float
    trigger: float
    knee: float
    takes_steady_lines: bool
    # One window in each group is looked at. A line keeps the limiter awake for some groups,
    # which bridge a sender's pauses, since the look may come too late for the start of a burst.
    group_windows: int
    hold_groups: int
    limits_clicks: bool


# Short windows follow what is keyed, so each is judged alone. Skirts may cover half of the band.
# The peaks of measured channels seldom reach the trigger, and then only for a window.
# Telling a steady tone from the signal's own lines is left to the long windows.
_SHORT = _Rule(
    smoothing_bins=2,
    memory_windows=1,
    usual_quantile=0.5,
    trigger=48,
    knee=35,
    takes_steady_lines=False,
    group_windows=8,
    hold_groups=32,
    limits_clicks=True,
)
# Long windows find what is weak. Against the band's upper quartile, a tone 6 dB below the signal
# has a ratio of about 25 at any Eb/N0, and the peaks of measured channels seldom reach 12.
_LONG = _Rule(
    smoothing_bins=1,
    memory_windows=4,
    usual_quantile=0.75,
    trigger=14,
    knee=15,
    takes_steady_lines=True,
    group_windows=16,
    hold_groups=8,
    limits_clicks=False,
)


class Resolution(NamedTuple):
    size: int
    settings: _kernels.LimiterSettings
    limits_clicks: bool
    group_windows: int
    hold_groups: int
    # A group's look is at its window of this number, so that it also serves those before.
    lead_windows: int
    # If the link's data can be a line, this many windows span a frame. Otherwise it is 0.
    frame_windows: int

    @property
    def delay_samples(self) -> int:
        """No sample is held back for longer."""
        return self.size + self.lead_windows * self.size // 2


def _band(link: LinkConfig, size: int) -> np.ndarray:
    """The signal's bins. Real samples have only those of the positive frequencies."""
    transform = np.fft.fft if link.is_complex else np.fft.rfft
    power = np.abs(transform(matched_filter(link), size)) ** 2
    return np.flatnonzero(power > _IN_BAND * power.max())


def _settings(link: LinkConfig, rule: _Rule, size: int) -> _kernels.LimiterSettings:
    band = _band(link, size)
    # Evenly spaced bins could all fall on the signal's own lines.
    places = np.arange(_SAMPLED_BINS) * _GOLDEN_RATIO % 1
    spacing = max(1.0, size / link.symbol_samples)
    partner_rank = int(_PARTNER_SHARE * len(band) / spacing)
    return _kernels.LimiterSettings(
        bins=size if link.is_complex else size // 2 + 1,
        smoothing_bins=rule.smoothing_bins,
        memory_windows=rule.memory_windows,
        band=band[(places * len(band)).astype(int)].tolist(),
        usual_quantile=rule.usual_quantile,
        trigger=rule.trigger,
        knee=rule.knee,
        line_spacing=spacing,
        partner_rank=partner_rank if scheme_of(link).has_reference_pulses else -1,
        takes_steady_lines=rule.takes_steady_lines,
    )


def _resolution(
    link: LinkConfig, has_random_data: bool, rule: _Rule, size: int, lead_samples: int
) -> Resolution:
    hop = size // 2
    group = rule.group_windows
    hold_windows = rule.hold_groups * group
    frame_windows = 0
    if link.raw and not has_random_data and not scheme_of(link).has_reference_pulses:
        pilot_windows = link.pilot_blocks * link.block_samples // hop - 1
        group = max(1, min(group, pilot_windows // _LOOKS_AT_THE_PILOTS))
        frame_windows = math.ceil(link.frame_samples / hop)
    return Resolution(
        size=size,
        settings=_settings(link, rule, size),
        limits_clicks=rule.limits_clicks,
        group_windows=group,
        hold_groups=hold_windows // group,
        lead_windows=min(lead_samples // hop, group - 1),
        frame_windows=frame_windows,
    )


@functools.lru_cache(maxsize=16)
def resolutions(link: LinkConfig, has_random_data: bool) -> tuple[Resolution, Resolution]:
    """The short windows' and the long ones'.

    Their delays together stay within the silence behind a PDU. They leave a block and 32 periods of
    it to the channel and the later stages.
    """
    allowed_delay = idle_samples(link) - link.block_samples - 32 * link.symbol_samples
    fine = 2**16
    wanted = round(math.log2(_LONG_BAND_BINS * fine / len(_band(link, fine))))
    long = 2 ** min(wanted, int(math.log2(allowed_delay / 1.5)))
    short = long // 2
    return (
        _resolution(link, has_random_data, _SHORT, short, allowed_delay - long - short),
        _resolution(link, has_random_data, _LONG, long, 0),
    )
