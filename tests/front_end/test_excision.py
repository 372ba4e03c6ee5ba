"""The remover of narrowband interference."""

import numpy as np
import pytest
import scipy.fft
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.files.channel_source import ChannelSource
from gnuradio.uwb_sdp.front_end.cleaning.excision import Exciser
from gnuradio.uwb_sdp.front_end.cleaning.short_time import ShortTime
from gnuradio.uwb_sdp.measure.experiment import Curve, Experiment
from gnuradio.uwb_sdp.measure.trial import Trial
from gnuradio.uwb_sdp.receiving.chain import Chain

import senders
from support import REFERENCE_SCHEMES, excised, gaussian, raw_frame

PROFILES = ["paper", "sdr", "dense", "sdr-dense"]
TIMES = np.arange(150_001)


def errors(link, seed, ebn0_db, tones=()):
    bits, sent = raw_frame(link, seed)
    faults = uwb_sdp.Faults(tones=tones)
    heard = uwb_sdp.propagate(
        link, np.pad(sent, (5000, 0)), "CM1", ebn0_db, seed=seed, faults=faults
    )
    (frame,) = uwb_sdp.receive(link, heard).frames
    return np.sum((frame.symbols.ravel() > 0) != bits)


def noise_and_interference(link):
    """A steady tone from the middle on, a keyed sender before that, and DC that jumps."""
    rng = np.random.default_rng(0)
    noise = gaussian(rng, TIMES.shape, link.is_complex)
    others = 20 * np.exp(0.6j * TIMES) * (TIMES > 75000) + 30 * (1 + (TIMES > 50000))
    others += senders.sender(rng, len(TIMES), "fsk", 30, 400, 0.05) * (TIMES % 10**5 < 25000)
    return noise, (noise + (others if link.is_complex else others.real)).astype(link.dtype)


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_the_windows_add_up_to_the_samples(dtype):
    hops = gaussian(np.random.default_rng(0), [9, 32], dtype is np.complex64).astype(dtype)
    transform = ShortTime(64, dtype is np.complex64)
    windows = transform.samples(transform.spectra(transform.windowed(hops)))
    transform.taper(windows)
    np.testing.assert_allclose(windows[1:, :32] + windows[:-1, 32:], hops[1:-1], atol=1e-5)


@pytest.mark.parametrize(
    ("kind", "power_db", "symbol_samples", "cycles", "ebn0_db"),
    [
        ("fsk", 20, 500, 0, 27),
        ("fsk", 37, 100, -0.01, 45),
        ("fsk", 60, 100, 0.1, 14),
        ("ook", 8, 300, 0, 14),
        ("ook", 40, 100, 0, 50),
        ("ook", 60, 300, -0.07, 20),
    ],
)
def test_coded_packets_arrive_beside_a_sender(kind, power_db, symbol_samples, cycles, ebn0_db):
    assert senders.delivered(power_db, 4, ebn0_db, kind, power_db, symbol_samples, cycles) == 4


@pytest.mark.parametrize(
    ("profile", "settings", "ebn0_db", "frames"),
    [
        ("sdr-dense", {}, 8.5, 6),
        ("dense", {"data_blocks": 32}, 9, 4),
        ("sdr", {}, 13.5, 4),
    ],
)
def test_a_steady_tone_costs_under_half_a_decibel(profile, settings, ebn0_db, frames):
    link = uwb_sdp.link_config(profile, raw=True, **settings)
    allowed = sum(errors(link, seed, ebn0_db - 0.5) for seed in range(frames))
    for tone in [(0.07, -6), (0.1, 5), (0.11, 40)]:
        assert sum(errors(link, seed, ebn0_db, [tone]) for seed in range(frames)) < allowed, tone


@pytest.mark.parametrize(
    "tones",
    [
        [(0.11, 20), (0.23, 20), (0.31, 20)],
        [(1 / 32, 20), (5 / 32, 20)],
    ],
    ids=["three", "a symbol rate apart"],
)
@pytest.mark.parametrize("profile", ["sdr", "sdr-dense"])
def test_tones_leave_a_strong_raw_frame_nearly_whole(profile, tones):
    link = uwb_sdp.link_config(profile, raw=True, data_blocks=64)
    assert errors(link, 0, 25, tones) <= 1e-3 * link.frame_bits


@pytest.mark.parametrize("cycles", [1e-5, 1e-4, 4e-4, 1.5e-3])
@pytest.mark.parametrize("power_db", [0, 30])
def test_a_tone_next_to_dc_does_not_pass_for_it(cycles, power_db):
    link, data = senders.LINK, np.random.default_rng(0).bytes(300)
    faults = uwb_sdp.Faults(tones=[(cycles, power_db)], dc_db=20)
    heard = uwb_sdp.propagate(link, uwb_sdp.transmit(link, data), "CM1", 18, faults=faults)
    assert uwb_sdp.receive(link, heard).packets == [data]


def test_ber_removes_a_weak_keyed_tone_although_its_link_is_raw():
    link = uwb_sdp.link_config("sdr-dense", raw=True)
    curves = (Curve("wide", "pilots", "sdp"),)
    faults = uwb_sdp.Faults(tones=[(0.11, 3, 3000)])
    experiment = Experiment(link, ChannelSource("CM1"), curves, slots=link.slots, faults=faults)
    assert all(Trial(experiment, draw).outcomes(16)[0].errors < 8 for draw in range(2))


def test_without_the_cure_a_tone_loses_the_packet():
    link = uwb_sdp.link_config("sdr")
    faults = uwb_sdp.Faults(tones=[(0.13, 20)])
    heard = uwb_sdp.propagate(link, uwb_sdp.transmit(link, b"x" * 500), "CM1", 22, faults=faults)
    assert not uwb_sdp.receive(link, heard, remove_tones=False).packets
    assert uwb_sdp.receive(link, heard).packets == [b"x" * 500]


@pytest.mark.parametrize("profile", ["paper", "sdr"])
@pytest.mark.parametrize("scheme", REFERENCE_SCHEMES)
def test_the_lines_of_reference_pulses_are_no_interference(profile, scheme):
    link = uwb_sdp.link_config(profile, scheme=scheme, data_blocks=64)
    sent = uwb_sdp.transmit(link, bytes(44))
    for seed, ebn0_db in enumerate([8, 15, 25, 40, np.inf]):
        heard = uwb_sdp.propagate(link, sent, "flat", ebn0_db, seed=seed)
        np.testing.assert_array_equal(excised(link, heard), heard)
        heard = uwb_sdp.propagate(link, sent, "CM1", ebn0_db, seed=seed)
        assert np.var(excised(link, heard) - heard) < 0.01 * np.var(heard)


@pytest.mark.parametrize("byte", [b"\0", b"\xff", b"\x55", b"\x0f"])
@pytest.mark.parametrize("tones", [[], [(0.09, 20)]])
def test_raw_data_that_is_a_line_stays_even_if_the_stream_begins_within_it(byte, tones):
    link = uwb_sdp.link_config("sdr-dense", raw=True, data_blocks=32)
    data = byte * 512
    faults = uwb_sdp.Faults(tones=tones, dc_db=30, carrier_offset=0.01)
    heard = uwb_sdp.propagate(link, uwb_sdp.transmit(link, data * 4), "CM1", 30, faults=faults)
    assert b"".join(uwb_sdp.receive(link, heard[20000:]).packets) == data * 3


@pytest.mark.parametrize("pole", [0.75, 0.8, 0.85, 0.9, 0.95])
def test_a_resonance_loses_no_packet(pole):
    link, data = uwb_sdp.link_config("sdr-dense"), np.random.default_rng(0).bytes(900)
    for seed in range(4):
        taps = (pole * np.exp(0.3j * seed)) ** np.arange(120)
        heard = uwb_sdp.propagate(
            link, uwb_sdp.transmit(link, data), taps, 30 + 3 * seed, seed=seed
        )
        assert uwb_sdp.receive(link, heard).packets == [data]


def fft_rounds_alike_in_any_batch():
    """SciPy's does on x86. On Arm, a row's last bits depend on whether it is transformed alone."""
    rows = gaussian(np.random.default_rng(0), [8, 1024], True).astype(np.complex64)
    return np.array_equal(scipy.fft.fft(rows), [scipy.fft.fft(row) for row in rows])


@pytest.mark.kernels
@pytest.mark.usefixtures("simd_path")
@pytest.mark.parametrize(
    ("profile", "raw"), [("paper", False), ("sdr", False), ("sdr-dense", True)]
)
def test_no_sample_depends_on_how_the_stream_is_cut(profile, raw):
    link = uwb_sdp.link_config(profile, raw=raw)
    noise, samples = noise_and_interference(link)
    whole = excised(link, samples)
    assert np.median(np.abs(whole - noise)[85000:] ** 2) < 0.2
    cuts = np.sort(np.r_[np.random.default_rng(0).integers(len(TIMES), size=150), 0:9])
    rounding = 8 * np.finfo(np.float32).eps * np.abs(samples).max()
    allowed = 0 if fft_rounds_alike_in_any_batch() else rounding
    np.testing.assert_allclose(excised(link, *np.split(samples, cuts)), whole, 0, allowed)


@pytest.mark.parametrize("length", [0, 1, 511, 512, 1025, 3000])
def test_a_short_stream_comes_out_whole_and_the_next_begins_afresh(length):
    link = uwb_sdp.link_config("sdr-dense")
    noise, samples = noise_and_interference(link)
    exciser = Exciser(link)
    exciser.process(samples)
    exciser.finish()
    short = noise[:length].astype(link.dtype)
    np.testing.assert_array_equal(np.r_[exciser.process(short).copy(), exciser.finish()], short)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("glitch", [np.nan, np.inf, 1e30, 1e12])
def test_a_glitch_spoils_only_the_samples_near_it(glitch):
    link = uwb_sdp.link_config("sdr-dense")
    noise, samples = noise_and_interference(link)
    # A look falls on it.
    place = 11 * 8192 + 900
    samples[place] = glitch
    left = np.abs(excised(link, samples) - noise)
    assert set(np.flatnonzero(~np.isfinite(left))) <= {place}
    assert np.mean(left[80000 : place - 2000] ** 2) < 0.2
    assert np.mean(left[place + 4000 : 10**5] ** 2) < 0.2


@pytest.mark.parametrize("removes_dc", [False, True])
def test_dc_is_taken_off_as_a_constant_and_only_if_asked(removes_dc):
    link = uwb_sdp.link_config("sdr-dense")
    noise = gaussian(np.random.default_rng(0), TIMES.shape, True)
    left = excised(link, (noise + 3e4 - 4e4j).astype(link.dtype), removes_dc=removes_dc) - noise
    assert np.abs(left - (0 if removes_dc else 3e4 - 4e4j)).max() < 0.2
    assert np.std(left) < 0.01


def test_a_frame_after_the_sender_has_gone_is_not_touched():
    link, rng = senders.LINK, np.random.default_rng(0)
    before = gaussian(rng, [200_000], True)
    before[:40000] += senders.sender(rng, 40000, "fsk", 60, 100, 0.1)
    frame = senders.coded_packets(rng, 1, 30)[1]
    stream = np.r_[before, frame].astype(link.dtype)
    np.testing.assert_array_equal(excised(link, stream)[len(before) :], stream[len(before) :])


@pytest.mark.parametrize(
    ("profile", "settings"),
    [
        *((profile, {}) for profile in PROFILES),
        ("sdr-dense", {"block_symbols": 16, "pilot_blocks": 64, "symbol_samples": 4}),
        ("sdr-dense", {"chip_samples": 16, "symbol_samples": 16}),
        ("dense", {"block_symbols": 16, "pilot_blocks": 64, "guard_symbols": 16}),
        ("sdr", {"block_symbols": 4, "guard_symbols": 2}),
    ],
)
def test_a_pdu_comes_out_within_its_own_silence(profile, settings):
    link = uwb_sdp.link_config(profile, **settings)
    sent = uwb_sdp.transmit(link, b"x")
    # The delay is longest if the stream stops just before a look.
    for lead in range(0, 2048 * (4 - 3 * link.is_complex), 1111):
        heard = uwb_sdp.propagate(link, np.pad(sent, (lead, 0)), "flat", 30)[: lead + len(sent)]
        chain = Chain(link, workers=1)
        (reception,) = [*chain.process([heard]), *chain.flush()]
        assert reception.status["crc_ok"]
