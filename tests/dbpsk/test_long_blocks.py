"""dbpsk blocks of up to 1024 symbols, and as few as two pilot blocks."""

import numpy as np
import pytest
from gnuradio import uwb_sdp

import random_links
from support import excised, raw_frame


@pytest.mark.parametrize(("channel", "rate", "ebn0_db"), [("CM1", 700e6, 9.5), ("CM6", 267e6, 11)])
def test_the_fast_links(channel, rate, ebn0_db):
    settings = random_links.FAST_LINKS[channel]
    full = uwb_sdp.link_config("dense", **settings)
    assert full.frame_bits / (full.frame_blocks * full.block_samples) * full.sample_rate_hz > rate
    link, wrong = uwb_sdp.link_config("dense", raw=True, data_blocks=8, **settings), []
    for seed in range(2**11 // link.block_symbols):
        bits, sent = raw_frame(link, seed)
        heard = uwb_sdp.propagate(link, sent, channel, ebn0_db, seed=seed, draw=seed)
        (frame,) = uwb_sdp.receive(link, heard).frames
        wrong.append((frame.symbols.ravel() > 0) != bits)
    assert np.mean(wrong) < 1e-3


# Seed 79 has periodic data that could pass for a tone. With seed 10203, the pilots' sidelobes could
# push the channel to the end of the guard.
@pytest.mark.parametrize(
    ("kind", "seed"), [("fast", 79), ("long", 10203), *(("long", k) for k in range(4))]
)
def test_a_random_link(kind, seed):
    case = random_links.draw_case(seed, kind)
    assert not random_links.fault_of(case), case.description


@pytest.mark.filterwarnings("error")
def test_the_pilots_sidelobes_are_no_echoes_beyond_the_guard():
    link = uwb_sdp.link_config("dense", block_symbols=512, pilot_blocks=2, lag_pulses=16)
    rng = np.random.default_rng(0)
    for seed in range(4):
        taps = rng.standard_normal(20 * link.symbol_samples)
        heard = uwb_sdp.propagate(link, uwb_sdp.transmit(link, b"x"), taps, 40, seed=seed)
        assert uwb_sdp.receive(link, heard).packets == [b"x"]


def test_a_tone_goes_from_a_link_with_wide_chips():
    sizes = {"block_symbols": 1024, "pilot_blocks": 2, "chip_samples": 16, "symbol_samples": 16}
    link = uwb_sdp.link_config("sdr-dense", **sizes)
    noise = np.random.default_rng(0).standard_normal(120000, np.float32).view(np.complex64)
    tone = np.exp(0.1j * np.arange(len(noise))).astype(np.complex64)
    left = excised(link, noise + 9 * tone) - noise
    assert np.var(left[link.block_samples : -link.block_samples]) < 0.1


def test_the_limits():
    for profile, settings, cause in [
        ("dense", {"block_symbols": 1025}, "block_symbols .* 1024"),
        ("paper", {"block_symbols": 129}, "block_symbols .* 128"),
        ("dense", {"block_symbols": 1024, "pilot_blocks": 1}, "pilot_blocks .* 2 to"),
        ("dense", {"block_symbols": 255, "pilot_blocks": 2}, "pilot_blocks .* 3 to"),
    ]:
        with pytest.raises(ValueError, match=cause):
            uwb_sdp.link_config(profile, **settings)
    assert uwb_sdp.link_config("dense", block_symbols=256, pilot_blocks=2).pilot_blocks == 2
