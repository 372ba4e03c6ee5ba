import numpy as np
import pytest
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.front_end.correlator import Correlator


def test_the_dense_link_counted_by_hand():
    hardware = uwb_sdp.link_config("dense").hardware
    assert (hardware.delay_lines, hardware.multipliers, hardware.integrators) == (8, 9, 32 + 16)
    assert hardware.conversions_per_s == (32 + 16 / 64) * 500e6
    assert hardware.conversions_per_bit == 32.25 * 72 * 192 / 8192


@pytest.mark.parametrize(
    ("profile", "settings", "delay_lines", "multipliers"),
    [
        ("dense", {"slots": 1, "lag_pulses": 4}, 4, 5),
        ("dense", {"slots": 16}, 8, 8),
        ("sdr-dense", {}, 8, 17),
        ("sdr", {}, 4, 9),
        ("sdr", {"front_end": "single"}, 4, 5),
        ("paper", {"scheme": "ook"}, 0, 1),
    ],
)
def test_it_counts_every_number_that_the_correlator_gives(
    profile, settings, delay_lines, multipliers
):
    link = uwb_sdp.link_config(profile, **settings)
    correlator = Correlator(link)
    z = correlator.process(np.ones(670 * link.symbol_samples, link.dtype))[:640]
    envelopes = correlator.side_info.envelopes.rows
    seconds = 640 * link.symbol_samples / link.sample_rate_hz
    hardware = link.hardware
    assert hardware.conversions_per_s == pytest.approx((z.size + envelopes.size) / seconds)
    assert hardware.conversions_per_bit == pytest.approx(
        hardware.conversions_per_s / link.data_rate_bps
    )
    assert hardware.integrators == z.shape[1] + envelopes.shape[1]
    assert (hardware.delay_lines, hardware.multipliers) == (delay_lines, multipliers)


def test_the_pilots_cannot_be_changed_by_mistake():
    with pytest.raises(ValueError, match="read-only"):
        uwb_sdp.link_config("dense").pilot_symbols[0, 0] = 0
