import numpy as np
import pytest
from gnuradio import uwb_sdp

from support import frames_in, raw_frame, small_link


def heard(link, seed, ebn0_db, ppm, silence=0, channel="CM1"):
    bits, sent = raw_frame(link, seed)
    sent, faults = np.pad(sent, (silence, 2000)), uwb_sdp.Faults(clock_ppm=ppm)
    (frame,) = frames_in(
        link, uwb_sdp.propagate(link, sent, channel, ebn0_db, seed=seed, faults=faults)
    )
    return frame.status, np.mean((frame.symbols.ravel() > 0) != bits)


@pytest.mark.parametrize("ppm", [0, 40, -100])
@pytest.mark.parametrize(
    ("profile", "front_end", "ebn0_db"),
    [("sdr", "bank", 17), ("sdr", "wide", 12), ("paper", "bank", 21)],
)
def test_the_offset_is_reported_and_taken_out(profile, front_end, ebn0_db, ppm):
    link = uwb_sdp.link_config(profile, front_end=front_end, raw=True)
    statuses, rates = zip(*(heard(link, seed, ebn0_db, ppm) for seed in range(4)), strict=True)
    assert max(abs(status["clock_ppm"] - ppm) for status in statuses) < 2 and np.mean(rates) < 2e-3


@pytest.mark.parametrize(("blocks", "ppm"), [(8192, 40), (32768, -100)])
def test_long_frames(blocks, ppm):
    status, rate = heard(uwb_sdp.link_config("sdr", raw=True, data_blocks=blocks), 1, 19, ppm)
    assert abs(status["clock_ppm"] - ppm) < 0.5 and rate < 1e-3


@pytest.mark.kernels
@pytest.mark.usefixtures("simd_path")
@pytest.mark.parametrize(("front_end", "slots"), [("bank", 4), ("bank", 5), ("wide", 16)])
def test_a_short_frame_on_every_path(front_end, slots):
    link = small_link(raw=True, front_end=front_end, slots=slots, data_blocks=120)
    status, rate = heard(link, 0, 28, 140)
    assert abs(status["clock_ppm"] - 140) < 10 and rate == 0


def test_the_first_ray_of_cm1_within_half_a_nanosecond():
    link = uwb_sdp.link_config(front_end="wide", raw=True, data_blocks=16)
    rng, errors = np.random.default_rng(0), []
    for seed in range(30):
        rays, silence = uwb_sdp.draw_channel("CM1", rng), int(rng.integers(9000))
        status, _ = heard(link, seed, 20, 0, silence, rays)
        errors.append(status["arrival_sample"] - silence - uwb_sdp.channel_taps(link, rays)[1])
    assert np.mean(np.abs(errors) / 20 < 0.5) >= 0.9


@pytest.mark.parametrize("ppm", [0, 100])
@pytest.mark.parametrize("scheme", ["differential", "transmitted-reference", "ook", "ppm"])
def test_a_frame_behind_k_zeros_arrives_at_k(scheme, ppm):
    link = uwb_sdp.link_config("sdr", front_end="wide", scheme=scheme, raw=True, data_blocks=200)
    for silence in (0, 777, 12345):
        status, _ = heard(link, 0, 25, ppm, silence, "flat")
        assert status["arrival_sample"] == pytest.approx(silence / (1 + ppm * 1e-6), abs=1.5)


@pytest.mark.parametrize("profile", ["sdr", "sdr-dense"])
def test_a_lone_path_at_any_level_and_fractional_delay(profile):
    link = uwb_sdp.link_config(profile, front_end="wide", raw=True, data_blocks=4)
    for seed, delay in enumerate(32 + np.arange(0, 2, 0.25)):
        taps = np.sinc(np.arange(65) - delay) * np.kaiser(65, 5)
        found = [heard(link, seed, db, 0, 700, taps)[0]["arrival_sample"] for db in (14, 20, 30)]
        assert np.ptp(found) < 0.15 and np.abs(np.array(found) - 700 - delay).max() < 0.3
