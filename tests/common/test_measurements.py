"""What a frame's status says of the input: its level, clipping, carrier offset and Eb/N0."""

import numpy as np
import pytest
from gnuradio import uwb_sdp

from support import random_taps, through_channel


def status_of(link, samples):
    (frame,) = uwb_sdp.receive(link, samples).frames
    return frame.status


def heard(link, channel, ebn0_db, seed=0, **faults):
    sent = np.pad(uwb_sdp.transmit(link, bytes(40)), (20000 + seed, 0))
    faults = uwb_sdp.Faults(**faults)
    return uwb_sdp.propagate(link, sent, channel, ebn0_db, seed=seed, draw=seed, faults=faults)


def within_frame(link, samples):
    blocks = link.pilot_blocks + -(-(160 + 8 * 56) // link.block_symbols)
    return samples[20000:][: blocks * link.block_samples]


def in_eight_bits(link, samples, level_dbfs):
    gain = 10 ** (level_dbfs / 20) / np.sqrt(np.mean(np.abs(within_frame(link, samples)) ** 2))
    codes = np.round(128 * gain * samples.view(np.float32)).clip(-128, 127)
    return (codes / 128).astype(np.float32).view(link.dtype)


@pytest.mark.parametrize("profile", ["sdr-dense", "sdr", "dense", "paper"])
def test_level_and_clipping_are_those_of_the_input_within_the_frame(profile):
    """DC and a tone count too, although the receiver takes them off."""
    link = uwb_sdp.link_config(profile)
    samples = heard(link, "CM1", 25, dc_db=5, tones=[(0.11, 3)])
    for level_dbfs in (-30, -4):
        given = in_eight_bits(link, samples, level_dbfs)
        own = within_frame(link, given)
        parts = np.abs(own.view(np.float32)).reshape(len(own), -1)
        status = status_of(link, given)
        assert status["level_dbfs"] == pytest.approx(10 * np.log10(np.mean(abs(own) ** 2)), abs=0.1)
        assert status["clipped_share"] == pytest.approx(np.mean(parts.max(axis=1) > 0.99), 0.05)
        assert (status["clipped_share"] > 0.02) == (level_dbfs == -4)
    assert status_of(link, 1e-12 * given)["level_dbfs"] == pytest.approx(status["level_dbfs"] - 240)


def test_a_bad_sample_does_not_reach_the_figures():
    link = uwb_sdp.link_config("sdr-dense")
    samples = heard(link, "CM1", 15, carrier_offset=0.01)
    clean = status_of(link, samples)
    samples[[22000, 25000]] = np.nan, np.inf
    status = status_of(link, samples)
    for key, tolerance in (("level_dbfs", 0.1), ("ebn0_db", 0.5), ("carrier_offset", 1e-4)):
        assert status[key] == pytest.approx(clean[key], abs=tolerance)


@pytest.mark.parametrize(
    ("profile", "settings"),
    [
        ("sdr-dense", {}),
        ("sdr-dense", {"chip_samples": 8, "symbol_samples": 32, "slots": 3}),
        ("sdr-dense", {"block_symbols": 512, "pilot_blocks": 2, "guard_symbols": 48}),
        ("dense", {}),
        ("dense", {"slots": 1, "lag_pulses": 4}),
    ],
)
def test_ebn0_is_within_two_db(profile, settings):
    link = uwb_sdp.link_config(profile, **settings)
    for seed, ebn0_db in enumerate((6 if settings else 4, 9, 14, 20, 25)):
        for channel in ("flat", "CM1"):
            status = status_of(link, heard(link, channel, ebn0_db, seed, clock_ppm=40))
            assert status["ebn0_db"] == pytest.approx(ebn0_db, abs=2)


@pytest.mark.parametrize("profile", ["sdr-dense", "dense"])
def test_ebn0_agrees_with_another_programs_noise(profile):
    """That program's Eb is of four pulses, so one pulse has 6 dB less."""
    link = uwb_sdp.link_config(profile)
    rng = np.random.default_rng(5)
    for ebn0_db in (8, 25, 40):
        sent = uwb_sdp.transmit(link, b"measured")
        samples = through_channel(link, sent, random_taps(link, rng), ebn0_db + 6, rng)
        assert status_of(link, samples)["ebn0_db"] == pytest.approx(ebn0_db, abs=2)


@pytest.mark.parametrize(("profile", "key"), [("sdr-dense", "ebn0_db"), ("sdr", "snr_db")])
@pytest.mark.parametrize("ebn0_db", [20, 40])
def test_a_signal_in_the_last_bit_does_not_read_as_good(profile, key, ebn0_db):
    """The converter rounds the noise to nothing there, so the few pulses that remain look clean."""
    link = uwb_sdp.link_config(profile)
    samples = heard(link, "flat", ebn0_db)
    read = [status_of(link, in_eight_bits(link, samples, each)) for each in (-50, -45, -35, -15)]
    assert read[0][key] < read[-1][key] - 1.5 and read[1]["snr_db"] < 23
    for name in (key, "snr_db"):
        assert max(status[name] for status in read) < read[-1][name] + 1


@pytest.mark.parametrize(
    ("profile", "settings", "most", "tolerance"),
    [
        ("sdr-dense", {}, 0.06, 1e-4),
        ("sdr", {"front_end": "wide"}, 0.06, 3e-4),
        ("sdr", {}, 0.06, 2e-3),
        ("sdr", {"scheme": "transmitted-reference"}, 0.04, 2e-3),
        ("sdr", {"scheme": "ppm"}, 0.012, 2e-3),
    ],
)
def test_the_carrier_offset_is_in_cycles_a_sample(profile, settings, most, tolerance):
    link = uwb_sdp.link_config(profile, **settings)
    for seed, offset in enumerate((-most, -0.002, most / 2)):
        for channel, allowed in (("flat", 1e-4), ("CM1", tolerance)):
            status = status_of(link, heard(link, channel, 20, seed, carrier_offset=offset))
            assert status["carrier_offset"] == pytest.approx(offset, abs=allowed)


def test_what_a_link_cannot_show_is_left_out():
    link = uwb_sdp.link_config("dense")
    samples = heard(link, "CM1", 15)
    (frame,) = uwb_sdp.receive_outputs(link, uwb_sdp.correlate(link, samples)).frames
    assert "level_dbfs" not in frame.status and frame.status["carrier_offset"] == 0
    assert frame.status["ebn0_db"] == pytest.approx(15, abs=2)
    paper = uwb_sdp.link_config("paper")
    assert "ebn0_db" not in status_of(paper, heard(paper, "CM1", 20))
