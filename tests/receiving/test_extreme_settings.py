"""Whatever `link_config` accepts must work, and every detector must get the same good model."""

import contextlib

import numpy as np
import pytest
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.link.schemes import SCHEMES
from gnuradio.uwb_sdp.link.settings import PROFILES

from support import bits_in, raw_frame


def extreme_link(rng):
    while True:
        symbols = int(rng.choice([1, 2, 16, 17, 128]))
        with contextlib.suppress(ValueError):
            link = uwb_sdp.link_config(
                str(rng.choice(list(PROFILES))),
                scheme=rng.choice([None, None, *SCHEMES]),
                front_end=str(rng.choice(["bank", "wide", "wide"])),
                slots=int(rng.choice([2, 8, 32])),
                lag_pulses=int(rng.choice([1, 8, 32])),
                block_symbols=symbols,
                guard_symbols=int(rng.choice([1, 2, 3, 64, 512])),
                pilot_blocks=int(rng.choice([4, 16, 40, 160, 256])),
                data_blocks=max(8, 128 // symbols),
                raw=True,
            )
            periods = link.frame_blocks * link.block_periods
            if periods * max(link.correlator_outputs, link.symbol_samples) < 1e7:  # for time's sake
                return link


def error_rate(link, channel, ebn0_db, seed=0):
    bits, sent = raw_frame(link, seed)
    silence = np.zeros(np.random.default_rng(seed).integers(5000), link.dtype)
    (found,) = bits_in(
        link, uwb_sdp.propagate(link, np.r_[silence, sent], channel, ebn0_db, seed=seed)
    )
    return np.mean(found != bits)


@pytest.mark.filterwarnings("ignore:.*guard")
@pytest.mark.parametrize("seed", range(40))
def test_a_strong_frame_at_the_extremes(seed):
    link = extreme_link(np.random.default_rng(seed))
    assert error_rate(link, "flat", 35, seed) < 0.01, repr(link)


@pytest.mark.filterwarnings("ignore:.*(guard|memory)")
@pytest.mark.parametrize(("profile", "channel"), [("sdr", "flat"), ("paper", "CM6")])
def test_long_blocks_and_a_long_guard_on_wide(profile, channel):
    sizes = {"block_symbols": 128, "guard_symbols": 64, "pilot_blocks": 16, "data_blocks": 16}
    link = uwb_sdp.link_config(profile, front_end="wide", raw=True, **sizes)
    assert error_rate(link, channel, 25) < 2e-3


def test_a_model_that_memory_cuts_short_says_so():
    sizes = {"block_symbols": 128, "guard_symbols": 64, "pilot_blocks": 16, "data_blocks": 8}
    link = uwb_sdp.link_config("sdr", front_end="wide", raw=True, **sizes)
    with pytest.warns(UserWarning, match="lower block_symbols"):
        error_rate(link, np.r_[1, np.zeros(40 * 32), 0.8], 25)


def test_the_model_is_refitted_whatever_the_detector_makes_of_the_packet():
    link, faults = uwb_sdp.link_config("sdr"), uwb_sdp.Faults(clock_ppm=40)
    sent = uwb_sdp.transmit(link, bytes(604))
    for draw in range(4):
        heard = uwb_sdp.propagate(link, sent, "CM1", 22, draw=draw, faults=faults)
        (tracked,), (stale,) = (
            uwb_sdp.receive(link, heard, estimator=name).frames
            for name in ("tracking", "structured")
        )
        last, word = tracked.z[-64:], tracked.symbols[-64:]
        misfits = [np.mean((last - f.models[-1][1].predict(word)) ** 2) for f in (tracked, stale)]
        assert tracked.status["crc_ok"] and misfits[0] < misfits[1]


@pytest.mark.parametrize("symbols", [1, 2])
def test_on_off_blocks_that_are_exactly_silent(symbols):
    link = uwb_sdp.link_config(scheme="ook", block_symbols=symbols, pilot_blocks=200)
    assert uwb_sdp.receive(link, uwb_sdp.transmit(link, b"no noise")).packets == [b"no noise"]


def test_a_sidelobe_of_many_pilots_beyond_a_short_guard_is_no_frame():
    link = uwb_sdp.link_config("sdr-dense", pilot_blocks=400, data_blocks=4, guard_symbols=4)
    assert uwb_sdp.receive(link, uwb_sdp.transmit(link, b"x")).packets == [b"x"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("scheme", "guard"),
    [("differential", 62), ("differential", 70), ("differential", 280), ("ook", 16), ("ook", 40)],
)
def test_without_noise_the_estimate_of_dc_makes_no_echoes(scheme, guard):
    sizes = {"block_symbols": 1, "guard_symbols": guard, "pilot_blocks": 200, "data_blocks": 400}
    link = uwb_sdp.link_config("sdr", scheme=scheme, **sizes)
    assert uwb_sdp.receive(link, uwb_sdp.transmit(link, b"hello")).packets == [b"hello"]
