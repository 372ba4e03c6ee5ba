import numpy as np
import pytest
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.cleaning.tone_canceller import ToneCanceller

from support import raw_frame

CASES = {
    "one as strong as the signal": [(0.13, 0)],
    "three steady": [(0.11, 20), (0.23, 20), (0.31, 20)],
    "three switched": [(0.07, 20, 700), (0.2, 20, 5000), (0.29, 20, 41000)],
    "close together": [(0.05, 20), (0.052, 20, 9000), (0.058, 20, 1500)],
    "on the signal's own lines": [(1 / 32, 20), (3 / 32, 20, 20000)],
}


def cleaned(link, pieces):
    canceller = ToneCanceller(link)
    return np.concatenate([*(x for p in pieces for x in canceller.process(p)), *canceller.finish()])


@pytest.mark.parametrize("tones", CASES.values(), ids=CASES)
@pytest.mark.parametrize(("front_end", "ebn0_db"), [("bank", 13), ("wide", 9.5)])
def test_tones_cost_under_one_and_a_half_decibels(front_end, ebn0_db, tones):
    link = uwb_sdp.link_config("sdr", front_end=front_end, raw=True, data_blocks=256)

    def errors(seed, ebn0_db, faults):
        bits, sent = raw_frame(link, seed)
        heard = uwb_sdp.propagate(link, sent, "CM1", ebn0_db, seed=seed, faults=faults)
        (frame,) = uwb_sdp.receive(link, heard).frames
        return np.sum((frame.symbols.ravel() > 0) != bits)

    spoilt = sum(errors(seed, ebn0_db + 1.5, uwb_sdp.Faults(tones=tones)) for seed in range(3))
    assert spoilt < sum(errors(seed, ebn0_db, None) for seed in range(3))


def test_without_the_cure_a_tone_loses_the_packet():
    link = uwb_sdp.link_config("sdr")
    faults = uwb_sdp.Faults(tones=[(0.13, 20)])
    heard = uwb_sdp.propagate(link, uwb_sdp.transmit(link, b"x" * 500), "CM1", 22, faults=faults)
    assert [len(uwb_sdp.receive(link, heard, remove_tones=on).packets) for on in (False, True)] == [
        0,
        1,
    ]


@pytest.mark.parametrize("profile", ["paper", "sdr"])
@pytest.mark.parametrize("scheme", ["differential", "transmitted-reference", "ook", "ppm"])
def test_without_a_tone_no_sample_changes(profile, scheme):
    link = uwb_sdp.link_config(profile, scheme=scheme, data_blocks=64)
    for seed, ebn0_db in enumerate([8, 15, 25, 40, np.inf] * 2):
        heard = uwb_sdp.propagate(
            link, uwb_sdp.transmit(link, bytes(44)), "CM1", ebn0_db, seed=seed
        )
        np.testing.assert_array_equal(cleaned(link, [heard]), heard)


@pytest.mark.parametrize("draw", [2, 19, 40, 69])
def test_pulses_on_a_ringing_channel_are_no_switched_tone(draw):
    link = uwb_sdp.link_config(scheme="ppm", raw=True)
    heard = uwb_sdp.propagate(link, raw_frame(link, draw)[1], "CM1", 35, draw=draw)
    np.testing.assert_array_equal(cleaned(link, [heard]), heard)


@pytest.mark.kernels
@pytest.mark.usefixtures("simd_path")
@pytest.mark.parametrize("profile", ["paper", "sdr"])
def test_tones_go_however_the_stream_is_cut(profile):
    link, rng, t = uwb_sdp.link_config(profile), np.random.default_rng(0), np.arange(30001)
    noise = rng.standard_normal(len(t) * (1 + link.is_complex), np.float32).view(link.dtype)
    tones = 20 * (np.exp(0.9j * t) + np.exp(0.95j * t) * (t // 3000 % 2))
    samples = (noise + (tones if link.is_complex else tones.real)).astype(link.dtype)
    whole = cleaned(link, [samples])
    assert np.var(whole - noise) < 0.1 * np.var(noise)
    pieces = np.split(samples, np.sort(rng.integers(len(t), size=30)))
    np.testing.assert_array_equal(cleaned(link, pieces), whole)
    samples[9000] = np.nan
    assert np.var((cleaned(link, [samples]) - noise)[12000:]) < 0.1 * np.var(noise)


@pytest.mark.parametrize(("symbol_samples", "delay_ns"), [(20, 0.25), (20, 0.5), (40, 0.5)])
def test_dense_pulses_on_a_resonant_channel_are_no_switched_tone(symbol_samples, delay_ns):
    link = uwb_sdp.link_config("dense", symbol_samples=symbol_samples)
    channel = uwb_sdp.Channel(delay_ns * np.arange(4), 0.9 ** np.arange(4))
    sent = np.pad(uwb_sdp.transmit(link, b"x")[:5000], (9000, 0))
    heard = uwb_sdp.propagate(link, sent, channel, 40)
    for first in range(0, 1024, 32):
        canceller = ToneCanceller(link)
        cleaned = np.concatenate(canceller.process(heard[first:]) + canceller.finish())
        np.testing.assert_array_equal(cleaned, heard[first:])


def test_a_tone_has_the_power_and_frequency_asked_for():
    link = uwb_sdp.link_config("sdr")
    faults = uwb_sdp.Faults(tones=[(-0.25, 10, 1000)])
    tone = uwb_sdp.propagate(link, np.zeros(8000, np.complex64), "flat", np.inf, faults=faults)
    block = uwb_sdp.transmit(link, b"x")[: link.block_symbols * link.symbol_samples]
    assert np.mean(tone != 0) == 0.5 and np.abs(np.fft.fft(tone)).argmax() == 6000
    assert np.abs(tone).max() ** 2 == pytest.approx(10 * np.mean(np.abs(block) ** 2), rel=0.05)


def test_a_keyed_carrier_has_its_length_and_interval():
    link, faults = uwb_sdp.link_config("sdr-dense"), uwb_sdp.Faults(tones=[(0.1, 7, 200, 2500)])
    is_on = (
        uwb_sdp.propagate(link, np.zeros(10**4, np.complex64), "flat", np.inf, faults=faults) != 0
    )
    assert is_on[:2500].sum() == 200 and (is_on[2500:] == is_on[:-2500]).all()
    with pytest.raises(ValueError, match="interval"):
        uwb_sdp.Faults(tones=[(0.1, 7, 200, 199)])
