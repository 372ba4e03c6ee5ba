import copy

import numpy as np
import pytest
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.front_end.correlator import Correlator
from gnuradio.uwb_sdp.receiving.sync.finder import FrameFinder

from support import bits_in, frames_in, modulate, random_taps, through_channel

LINK = uwb_sdp.link_config("sdr", raw=True, data_blocks=200)
SIZE = LINK.frame_blocks * LINK.block_samples


def received_frames(rng, count, ebn0_db, bits=None):
    """Each through its own channel, at unit signal power, and cut to its own length."""
    bits = rng.integers(0, 2, (count, LINK.frame_bits)) if bits is None else bits
    channels = (random_taps(LINK, rng, rng.integers(1, 70)) for _ in bits)
    return bits, [
        through_channel(LINK, modulate(LINK, [each]), taps / np.linalg.norm(taps), ebn0_db, rng)[
            :SIZE
        ]
        for each, taps in zip(bits, channels, strict=True)
    ]


def intact(found, bits):
    return [k for k, sent in enumerate(bits) if any((each == sent).all() for each in found)]


@pytest.mark.parametrize("kind", ["noise", "dc", "tone", "switched", "in step", "zeros"])
@pytest.mark.parametrize("front_end", ["bank", "wide"])
def test_no_frame_where_there_is_none(kind, front_end):
    rng, link, size = (
        np.random.default_rng(0),
        uwb_sdp.link_config("sdr", front_end=front_end),
        2**20,
    )
    noise = rng.standard_normal(4 * size, np.float32).view(np.complex64)
    tone = (30 * np.exp(2j * np.pi * 77777 / size * np.arange(size))).astype(np.complex64)
    correlator, finder = Correlator(link, remove_tones=front_end == "wide"), FrameFinder(link)
    # Zeros are the same in every round, so a few rounds show all that they can.
    for _ in range(96 if front_end == "bank" and kind != "zeros" else 3):
        samples = noise[rng.integers(size) :][:size] + noise[rng.integers(size) :][:size][::-1]
        if kind in ("switched", "in step"):
            length = 256 if kind == "in step" else 2 ** rng.integers(4, 16)
            switch = (
                np.arange(size // length) % 2
                if kind == "in step"
                else rng.integers(0, 2, size // length)
            )
            samples = samples * rng.integers(2) + tone * np.repeat(
                switch.astype(np.float32), length
            )
        elif kind != "noise":
            samples = {"dc": samples + 50, "tone": samples + tone, "zeros": 0 * samples}[kind]
        assert not finder.process(correlator.process(samples))
    assert not finder.finish()


def test_frames_are_found_at_12_db_after_any_silence():
    rng = np.random.default_rng(1)
    bits, frames = received_frames(rng, 100, 12)
    gaps = [np.zeros(rng.integers(2) * rng.integers(9000), np.complex64) for _ in frames]
    found = bits_in(
        LINK, np.concatenate([x for pair in zip(gaps, frames, strict=True) for x in pair])
    )
    assert len(found) == 100 and np.mean(np.array(found) != bits) < 0.05


@pytest.mark.parametrize("place", [0.002, 0.2, 0.38, 0.7, 0.9995])
@pytest.mark.parametrize("fault", ["drop", "cut", "nan", "inf", "spike", "louder", "quieter"])
def test_a_fault_costs_only_the_frame_that_it_touches(fault, place):
    rng = np.random.default_rng(2)
    bits, (before, touched, after) = received_frames(rng, 3, 24)
    at = int(place * SIZE)
    if fault in ("drop", "cut"):
        touched = np.delete(touched, slice(at, at + 1237 if fault == "drop" else None))
    elif fault in ("louder", "quieter"):
        gain = 1000 if fault == "louder" else 1e-3
        touched[at:] *= gain
        after *= gain
    else:
        touched[at : at + 50] = {"nan": np.nan, "inf": np.inf, "spike": 1e12}[fault]
    found = bits_in(LINK, np.concatenate([before, touched, after]) + np.complex64(1e-3))
    assert len(found) <= 3 and {0, 2} <= set(intact(found, bits))


def test_gains_may_jump_between_frames():
    bits, frames = received_frames(np.random.default_rng(3), 6, 24)
    gains = np.float32([1e-9, 1e-6, 1e-9, 1, 1e9, 1e7])
    found = bits_in(
        LINK, np.concatenate([gain * frame for gain, frame in zip(gains, frames, strict=True)])
    )
    np.testing.assert_array_equal(found, bits)


def test_data_that_is_far_from_random():
    rng = np.random.default_rng(4)
    patterns = [
        np.resize(pattern, LINK.frame_bits) for pattern in ([0], [1], [0, 1], [0] * 999 + [1])
    ]
    bits, frames = received_frames(rng, 4, 19, np.array(patterns))
    assert np.mean(np.array(bits_in(LINK, np.concatenate(frames))) != bits) < 1e-3


def test_sync_does_not_depend_on_cuts():
    rng = np.random.default_rng(5)
    _, frames = received_frames(rng, 3, 15)
    periods = Correlator(LINK).process(np.concatenate([frames[0][:90000], *frames[1:]]))

    def events(cuts):
        finder = FrameFinder(LINK)
        found = [
            copy.deepcopy(e) for piece in np.split(periods, cuts) for e in finder.process(piece)
        ] + finder.finish()
        assert (finder.frames_found, finder.frames_cut) == (3, 1)
        arrays = [e for e in found if isinstance(e, np.ndarray)]
        starts = [repr(vars(e)) for e in found if not isinstance(e, np.ndarray)]
        return starts, np.concatenate(arrays).tobytes()

    assert events([]) == events(np.sort(rng.integers(len(periods), size=900)))


def test_the_reported_snr_predicts_the_error_rate():
    rng = np.random.default_rng(6)
    bits = rng.integers(0, 2, (10, LINK.frame_bits))
    samples = through_channel(LINK, modulate(LINK, bits), np.ones(1), 10, rng)
    snr = 10 ** (np.mean([frame.status["snr_db"] for frame in frames_in(LINK, samples)]) / 10)
    measured = np.mean(np.array(bits_in(LINK, samples)) != bits)
    assert 0.3 < measured / (np.exp(-snr / 2) / np.sqrt(2 * np.pi * snr)) < 3


@pytest.mark.parametrize(
    "settings",
    [
        {"block_symbols": 128, "guard_symbols": 512, "pilot_blocks": 16, "data_blocks": 2},
        {"block_symbols": 1, "guard_symbols": 1, "pilot_blocks": 200, "data_blocks": 100},
        {"pilot_blocks": 16, "data_blocks": 1},
    ],
)
def test_the_limits_work_and_a_clean_channel_gives_no_warning(settings):
    link = uwb_sdp.link_config("sdr", raw=True, **settings)
    bits = np.random.default_rng(7).integers(0, 2, (2, link.frame_bits))
    samples = modulate(link, bits)
    np.testing.assert_array_equal(bits_in(link, samples), bits)
    events = FrameFinder(link).process(Correlator(link).process(samples))
    assert {each.guard_needed for each in events if not isinstance(each, np.ndarray)} == {0}
