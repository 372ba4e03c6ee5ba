"""A strong dense frame arrives at any setting, and one that does not says so."""

import warnings

import numpy as np
import pytest
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.files.channel_source import ChannelSource
from gnuradio.uwb_sdp.measure.experiment import Curve, Experiment
from gnuradio.uwb_sdp.measure.trial import Trial

import random_links
from support import excised, raw_frame

LONG_GUARD = {"guard_symbols": 256, "pilot_blocks": 16}


def errors_in_ber(link, channel, ebn0_db, draws, **options):
    """What `uwb-sdp ber` counts in these draws."""
    curves = (Curve("wide", "pilots", "sdp"),)
    experiment = Experiment(link, ChannelSource(channel), curves, slots=link.slots, **options)
    return sum(Trial(experiment, draw).outcomes(ebn0_db)[0].errors for draw in draws)


def heard(link, data, channel, ebn0_db, seed, coded=False, **options):
    sent = np.pad(uwb_sdp.transmit(link, data, coded), (3000 + 617 * seed, 0))
    return uwb_sdp.propagate(link, sent, channel, ebn0_db, seed=seed, **options)


def arrives(link, data, *arguments, **options):
    return uwb_sdp.receive(link, heard(link, data, *arguments, **options)).packets == [data]


def random_bytes(count, seed):
    return np.random.default_rng(seed).bytes(count)


@pytest.mark.parametrize("seed", range(24))
def test_a_random_link(seed):
    case = random_links.draw_case(seed)
    assert not random_links.fault_of(case), case.description


@pytest.mark.parametrize("seed", [102, 122, 379, 459, 1134, 1268])
def test_links_with_tones_short_blocks_or_periodic_data(seed):
    case = random_links.draw_case(seed)
    assert not random_links.fault_of(case), case.description


@pytest.mark.parametrize("seed", [10901, 11007, 11392, 11489, 11723])
def test_a_wrong_word_with_no_close_second_is_not_taken_for_interference(seed):
    case = random_links.draw_case(seed)
    assert not random_links.fault_of(case), case.description


def test_a_pulse_times_its_own_echo_is_no_tap_beyond_the_guard():
    case = random_links.draw_case(7002069)
    assert not random_links.fault_of(case), case.description


@pytest.mark.parametrize(("channel", "ppm"), [("CM1", 0), ("CM6", 20)])
def test_a_long_guard(channel, ppm):
    link, faults = uwb_sdp.link_config("dense", **LONG_GUARD), uwb_sdp.Faults(clock_ppm=ppm)
    assert errors_in_ber(link, channel, 25, range(3 if ppm else 6), faults=faults) == 0


@pytest.mark.parametrize(("ebn0_db", "draws"), [(25, range(8)), (50, [11, 14, 15, 19])])
def test_a_drifting_clock_never_loses_the_lock(ebn0_db, draws):
    link, faults = uwb_sdp.link_config("dense"), uwb_sdp.Faults(clock_ppm=40)
    assert errors_in_ber(link, "CM1", ebn0_db, draws, faults=faults) == 0


@pytest.mark.parametrize("periods", [2, 5, 9, 12])
def test_one_strong_echo(periods):
    link = uwb_sdp.link_config("sdr-dense", raw=True)
    taps = np.r_[1, np.zeros(8 * periods - 1), 0.9]
    assert all(arrives(link, random_bytes(1024, k), taps, db, k) for k, db in enumerate((40, 60)))


def test_symbols_that_an_echo_hides_are_not_taken_as_sure():
    """An equal echo a period late cancels runs of pulses, which four lags cannot always bridge."""
    link = uwb_sdp.link_config("dense", raw=True, lag_pulses=4)
    sizes = []
    for seed in range(3):
        data = random_bytes(1024, seed)
        (frame,) = uwb_sdp.receive(link, heard(link, data, np.r_[1, [0] * 39, 1], 30, seed)).frames
        wrong = (frame.symbols.ravel() > 0) != np.unpackbits(np.frombuffer(data, np.uint8))
        sizes += np.abs(frame.llrs.ravel()[wrong]).tolist()
    assert 0 < len(sizes) < 100 and np.median(sizes) < 1


@pytest.mark.parametrize("seed", range(3))
def test_an_echo_that_cancels_most_pulses(seed):
    link = uwb_sdp.link_config("dense")
    assert arrives(link, random_bytes(500, seed), uwb_sdp.Channel([0, 2], [1, 0.8]), 25, seed)


@pytest.mark.parametrize("power_db", [3, 7, 10, 30])
def test_a_keyed_carrier_of_any_strength(power_db):
    """Each burst has a frequency of its own, so it cannot be taken off as a tone."""
    link = uwb_sdp.link_config("sdr-dense")
    for seed in range(4):
        rng, data = np.random.default_rng(seed), random_bytes(256, seed)
        samples = heard(link, data, "CM1", 19, seed, coded=True)
        power = np.mean(np.abs(uwb_sdp.transmit(link, data)[:1024]) ** 2) * 10 ** (power_db / 10)
        for start in range(int(rng.integers(2500)), len(samples) - 200, 2500):
            cycles = rng.random() + rng.uniform(-0.15, 0.15) * np.arange(200)
            samples[start : start + 200] += np.sqrt(power) * np.exp(2j * np.pi * cycles)
        assert uwb_sdp.receive(link, samples).packets == [data]


@pytest.mark.parametrize("seed", range(4))
def test_a_frequency_shift_keyed_carrier_far_above_the_signal(seed):
    link, rng = uwb_sdp.link_config("sdr-dense"), np.random.default_rng(seed)
    data = random_bytes(100, seed)
    samples = heard(link, data, "CM1", 20, seed, coded=True)
    # Like a real sender's, its frequency takes a few samples to move.
    frequencies = np.repeat(rng.choice([-0.031, 0.007], len(samples) // 100 + 1), 100)
    cycles = np.cumsum(np.convolve(frequencies, np.ones(5) / 5))[: len(samples)]
    size = 20 * np.sqrt(np.mean(np.abs(samples) ** 2))
    samples[8000:] += size * np.exp(2j * np.pi * cycles[8000:])
    assert uwb_sdp.receive(link, samples).packets == [data]


@pytest.mark.parametrize("byte", [0, 0x55, 0xFF])
@pytest.mark.parametrize(
    ("profile", "channel", "ebn0_db"),
    [
        ("dense", "flat", 18),
        ("dense", "CM4", 60),
        ("sdr-dense", "flat", 25),
        ("sdr-dense", "CM4", 60),
    ],
)
@pytest.mark.filterwarnings("ignore:.*guard")
def test_raw_data_that_is_not_random(profile, channel, ebn0_db, byte):
    link = uwb_sdp.link_config(profile, raw=True, data_blocks=32)
    assert all(arrives(link, bytes([byte]) * 512, channel, ebn0_db, seed) for seed in range(2))


@pytest.mark.parametrize(("chip", "symbol"), [(2, 8), (2, 4), (4, 8), (16, 16)])
@pytest.mark.filterwarnings("ignore:.*guard")
def test_the_exciser_leaves_the_signal_alone(chip, symbol):
    sizes = {"chip_samples": chip, "symbol_samples": symbol, "data_blocks": 16}
    link = uwb_sdp.link_config("sdr-dense", raw=True, **sizes)
    for seed, data in enumerate([random_bytes(256, 0), bytes(256), b"\xff" * 256] * 2):
        samples = heard(link, data, ["flat", "CM1"][seed % 2], 30, seed)
        np.testing.assert_array_equal(excised(link, samples), samples)
        assert uwb_sdp.receive(link, samples).packets == [data]


@pytest.mark.parametrize("ebn0_db", [30, 60])
def test_a_guard_that_is_long_enough_gives_no_warning(ebn0_db):
    link = uwb_sdp.link_config("dense")
    for seed in range(20):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            samples = heard(link, b"x", "CM3", ebn0_db, seed)
            is_too_short = bool(said)
            assert uwb_sdp.receive(link, samples).packets == [b"x"]
        assert is_too_short or not said


@pytest.mark.parametrize("profile", ["dense", "sdr-dense"])
def test_a_guard_that_is_too_short_gives_one(profile):
    link = uwb_sdp.link_config(profile)
    needed = link.guard_symbols + 6
    taps = np.r_[1, np.zeros((needed - 1) * link.symbol_samples - 1), 0.5]
    with pytest.warns(UserWarning, match="guard"):
        samples = heard(link, b"x", taps, 30, 0)
    with pytest.warns(UserWarning, match="guard") as said:
        uwb_sdp.receive(link, samples)
    assert needed <= int(str(said[0].message).split()[-1]) <= needed + 12


@pytest.mark.parametrize("channel", ["CM1", "CM2", "CM3", "CM4"])
@pytest.mark.parametrize("profile", ["dense", "sdr-dense"])
def test_no_error_floor(profile, channel):
    """All cases together hold 786432 bits."""
    link = uwb_sdp.link_config(profile)
    for first, ebn0_db in [(0, 18), (4, 25), (8, 40)]:
        assert errors_in_ber(link, channel, ebn0_db, range(first, first + 4)) == 0


def drop_samples(link, samples, place):
    return np.r_[samples[:place], samples[place + 40 * link.symbol_samples :], samples[:1000]]


def add_noise(link, samples, place):
    noise = np.random.default_rng(0).standard_normal(link.block_samples)
    samples[place:][: link.block_samples] += 30 * samples[:place].std() * noise
    return samples


def erase(link, samples, place):
    samples[place:][: link.block_samples] = np.nan
    return samples


def cut_short(link, samples, place):
    return samples[:place]


@pytest.mark.parametrize("spoil", [drop_samples, add_noise, erase, cut_short])
@pytest.mark.parametrize("profile", ["dense", "sdr-dense"])
def test_a_wrong_raw_frame_says_so(profile, spoil):
    link = uwb_sdp.link_config(profile, raw=True, data_blocks=24)
    bits, sent = raw_frame(link, 0)
    samples = uwb_sdp.propagate(link, sent, "CM1", 25)
    (clean,) = uwb_sdp.receive(link, samples).frames
    (frame,) = uwb_sdp.receive(link, spoil(link, samples, int(24.3 * link.block_samples))).frames
    wrong = (frame.symbols.ravel() > 0) != bits
    assert 0.8 < clean.status["misfit"] < 1.6
    assert wrong.sum() > 20 and frame.status["misfit"] > 5
    # Of the bits that claim under 1% of error, no more than that are wrong.
    is_sure = np.abs(frame.llrs.ravel()) > np.log(99)
    assert is_sure.mean() > 0.4 and wrong[is_sure].mean() < 0.01


def test_every_detector_reports_its_own_misfit():
    link = uwb_sdp.link_config("dense", raw=True, data_blocks=8)
    samples = uwb_sdp.propagate(link, raw_frame(link, 0)[1], uwb_sdp.Channel([0, 4.3], [1, 1]), 30)
    misfits = [
        uwb_sdp.receive(link, samples, detector).frames[0].status["misfit"]
        for detector in ("sdp", "threshold")
    ]
    assert misfits[0] < 2 and misfits[1] > 20


@pytest.mark.parametrize("draw", [22, 47, 72])
def test_packets_cure_the_errors_of_constant_raw_data(draw):
    """On these channels raw ones have errors at 18 dB, whatever the receiver removes."""

    def received(raw, data, **options):
        link = uwb_sdp.link_config("dense", raw=raw)
        sent = uwb_sdp.transmit(link, data)
        heard = uwb_sdp.propagate(link, sent, "CM1", 18, seed=draw, draw=draw)
        return uwb_sdp.receive(link, heard, **options).packets

    ones, scrambled = b"\xff" * 1024, random_bytes(1024, draw)
    plain = received(True, ones, remove_dc=False, remove_tones=False)
    assert received(True, ones) == plain != [ones]
    assert received(False, ones) == [ones] and received(True, scrambled) == [scrambled]
