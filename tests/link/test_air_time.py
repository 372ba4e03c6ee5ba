import re

import pytest
from gnuradio import uwb_sdp

from support import ROOT


@pytest.mark.parametrize(
    "link",
    [
        uwb_sdp.link_config("sdr-dense"),
        uwb_sdp.link_config("sdr", sample_rate_hz=5e6, block_symbols=7),
        uwb_sdp.link_config("dense", raw=True, block_symbols=37),
    ],
)
def test_air_time_is_the_length_of_the_waveform(link):
    for size in (1, 8, 296, 297, 485, 486, 988, 989, 2100):
        for coded in (False, True)[: 2 - link.raw]:
            seconds = len(uwb_sdp.transmit(link, bytes(size), coded)) / link.sample_rate_hz
            assert link.air_time_s(size, coded) == seconds


def test_what_cannot_be_sent_has_no_air_time():
    for settings, size, coded, cause in (
        ({}, 0, False, "size"),
        ({}, 65536, False, "size"),
        ({"raw": True}, 8, True, "raw"),
        ({"data_blocks": 3}, 8, True, "at least 4"),
    ):
        with pytest.raises(ValueError, match=cause):
            uwb_sdp.link_config("sdr-dense", **settings).air_time_s(size, coded)


def test_the_manuals_settings_work_at_their_rates():
    row = r"^\| .*?(\d+) MS/s.* \| (?:`(.*)`)? *\| (\d+) \| ([\d.]+) \|"
    rows = re.findall(row, (ROOT / "docs/radios.md").read_text(), re.MULTILINE)
    assert len(rows) == 5
    for rate, settings, kbps, ms in rows:
        link = uwb_sdp.link_config(
            "sdr-dense", sample_rate_hz=1e6 * int(rate), **eval(f"dict({settings})")
        )
        assert f"{link.data_rate_bps / 1e3:.0f} {1e3 * link.air_time_s(8):.1f}" == f"{kbps} {ms}"
        faults = uwb_sdp.Faults(clock_ppm=40, carrier_offset=4e4 / link.sample_rate_hz, dc_db=20)
        for ebn0_db in (12, 40):
            heard = uwb_sdp.propagate(
                link, uwb_sdp.transmit(link, b"8 bytes."), "flat", ebn0_db, faults=faults
            )
            assert uwb_sdp.receive(link, heard).packets == [b"8 bytes."]
