# SPDX-License-Identifier: GPL-3.0-or-later
"""The time that each rival takes for a draw of `ber`, beside our receiver's on the same samples."""

import functools
from collections.abc import Iterator

from gnuradio.uwb_sdp import link_config
from gnuradio.uwb_sdp.files.channel_source import ChannelSource
from gnuradio.uwb_sdp.measure.experiment import Curve, Experiment, Receiver
from gnuradio.uwb_sdp.measure.rivals.equalizers import EQUALIZERS
from gnuradio.uwb_sdp.measure.rivals.rival import Rival
from gnuradio.uwb_sdp.measure.trial import Trial
from report import Row, seconds

_CASES = {
    "`dense`, CM1": (link_config("dense"), "CM1"),
    "`dense`, CM6": (link_config("dense", guard_symbols=256, pilot_blocks=16), "CM6"),
    "`dense`, blocks of 1024": (link_config("dense", block_symbols=1024, pilot_blocks=2), "CM1"),
    "`dense`, 4 data blocks": (link_config("dense", data_blocks=4), "CM1"),
    "`dense`, 4 outputs": (link_config("dense", slots=1, lag_pulses=4), "CM1"),
    "`sdr-dense`, CM1": (link_config("sdr-dense"), "CM1"),
}
# Our receiver is at its fastest on strong frames, and a rival's time does not depend on the signal.
_EBN0_DB = 25
# Even a RAKE's floor is under this.
_MOST_BER = 0.1


def rows() -> Iterator[Row]:
    """For each link, the slowest rival. It may take twice as long as ours."""
    rivals = [
        Rival(name, count, bits) for name in EQUALIZERS for count in (4, None) for bits in (2, None)
    ]
    for name, (link, channel) in _CASES.items():
        receivers: list[Receiver] = [Curve("wide", "pilots", "sdp"), *rivals]
        experiments = (Experiment(link, ChannelSource(channel), (each,)) for each in receivers)
        works = [functools.partial(Trial(each, 0).outcomes, _EBN0_DB) for each in experiments]
        ours, *theirs = seconds(*works)
        is_right = all(work()[0].errors < _MOST_BER * link.frame_bits for work in works)
        slowest = rivals[theirs.index(max(theirs))]
        work = f"{name}: `{slowest.detector}` at {slowest.sampling}"
        times = (f"{1e3 * max(theirs):.1f} ms", f"`sdp`, {1e3 * ours:.1f} ms")
        yield Row(work, *times, ours / max(theirs), 0.5, is_right)
