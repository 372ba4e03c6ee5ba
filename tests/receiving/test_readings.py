"""The meter's figures, from real statuses on a made-up clock."""

import math

import numpy as np
import pytest
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.packets.splitter import Splitter
from gnuradio.uwb_sdp.receiving.readings import Readings

from support import modulate

LINK = uwb_sdp.link_config("sdr-dense", data_blocks=4)
ROOM = 28


def reading_of(frames, fates):
    """Each frame is good (.), damaged (x) or missing (a space)."""
    sent = [np.r_[f[:200], f[200:] ^ (fate == "x")] for f, fate in zip(frames, fates, strict=True)]
    samples = modulate(LINK, [f for f, fate in zip(sent, fates, strict=True) if fate != " "])
    readings = Readings(LINK, 0)
    for frame in uwb_sdp.receive(LINK, uwb_sdp.propagate(LINK, samples, "flat", 20)).frames:
        readings.add(frame.status, 1)
    return readings.read(2)


@pytest.mark.parametrize("fates", ["........", "..x. x..", "x..  .xx", "xxxxxxxx", ". . x. ."])
@pytest.mark.parametrize("kind", ["pdus", "file on repeat"])
def test_each_bad_packet_counts_once(fates, kind):
    if kind == "pdus":
        splitter = Splitter(LINK)
        frames = [next(splitter.pdu(b"short")) for _ in fates]
    else:
        frames = Splitter(LINK, total_bytes=4 * ROOM - 3).stream(2 * bytes(4 * ROOM - 3))
    figures, line = reading_of(list(frames), fates)
    assert figures.packet_error_rate == 1 - fates.count(".") / 8 and "PER" in line
    assert figures.frames_per_s == (8 - fates.count(" ")) / 2
    assert math.isnan(figures.bit_error_rate) and "BER" not in line


def test_a_pdu_of_several_frames_is_one_packet():
    splitter = Splitter(LINK)
    frames = [frame for _ in range(4) for frame in splitter.pdu(bytes(3 * ROOM))]
    assert reading_of(frames, "....xx. ....").figures.packet_error_rate == 0.5


def test_a_dead_link_does_not_read_as_perfect_nor_a_slow_one_as_dead():
    readings = Readings(uwb_sdp.link_config("sdr", sample_rate_hz=2.5e5), 0)
    readings.add({"crc_ok": True, "packets": 1, "level_dbfs": -15.0}, 0.5)
    assert readings.read(1).figures.packet_error_rate == 0
    assert math.isnan(readings.read(2).figures.packet_error_rate)
    figures, line = readings.read(4)
    assert (figures.frames_per_s, figures.packet_error_rate) == (0, 1)
    assert math.isnan(figures.level_dbfs) and line == "no frames for 3.5 s"


def test_raw_frames_without_the_pattern_have_no_error_rates():
    readings = Readings(None, 0)
    readings.add({"bits": 8, "packets": 1, "snr_db": 9.0, "clipped_share": 0.02}, 0)
    assert readings.read(1).line == "2% clipped, SNR 9.0 dB, 1.0 frames/s"
