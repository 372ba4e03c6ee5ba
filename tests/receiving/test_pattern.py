"""The test pattern: what is sent, and what a receiver counts of it."""

import hashlib

import numpy as np
import pytest
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.packets.pattern import Pattern
from gnuradio.uwb_sdp.receiving.decision.pattern_count import PatternCount
from gnuradio.uwb_sdp.receiving.tally import Tally

from support import modulate

LINK = uwb_sdp.link_config("sdr-dense", raw=True, data_blocks=32)
FRAME = LINK.frame_samples


def documented_bits(link, number):
    """As docs/frame-format.md defines them."""
    count = link.frame_bits
    digest = hashlib.shake_128(b"gr-uwb_sdp pattern").digest(count)
    fixed = np.unpackbits(np.frombuffer(digest, np.uint8))[:count]
    width = min(32, count // 256)
    word = number * 0x9E3779B1
    return fixed ^ np.array([width and word >> (i % width) & 1 for i in range(count)], np.uint8)


def heard(link, numbers, ebn0_db, **faults):
    sent = np.pad(modulate(link, [documented_bits(link, k) for k in numbers]), (777, 9000))
    return uwb_sdp.propagate(link, sent, "CM1", ebn0_db, faults=uwb_sdp.Faults(**faults))


def counted(link, samples, **options):
    """The last status, which has the counts, and the frames."""
    frames = uwb_sdp.receive(link, samples, pattern=True, **options).frames
    return frames[-1].status, frames


def true_errors(link, frames, numbers):
    pairs = zip(frames, numbers, strict=True)
    return [np.sum((f.symbols.ravel() > 0) != documented_bits(link, k)) for f, k in pairs]


@pytest.mark.parametrize("data_blocks", [1, 3, 64, 200])
def test_the_pattern_is_the_documented_one(data_blocks):
    link = uwb_sdp.link_config("dense", raw=True, data_blocks=data_blocks)
    for number, bits in enumerate(Pattern(link).frames(4)):
        assert np.array_equal(bits, documented_bits(link, number))


@pytest.mark.parametrize(
    ("link", "ebn0_db", "detector"),
    [
        (LINK, 7, "sdp"),
        (uwb_sdp.link_config("dense", raw=True, data_blocks=32), 12, "threshold"),
        (uwb_sdp.link_config("sdr", raw=True, data_blocks=17), 11, "sdp"),
    ],
)
def test_errors_are_the_true_ones_from_any_start_and_no_decision_uses_them(link, ebn0_db, detector):
    numbers = range(70001, 70007)
    samples = heard(link, numbers, ebn0_db, clock_ppm=10)
    last, frames = counted(link, samples, detector=detector)
    errors = true_errors(link, frames, numbers)
    assert [frame.status["bit_errors"] for frame in frames] == errors and sum(errors) > 10
    # If the last frame has a bad end, nothing behind it shows that it was whole.
    whole = len(frames) - last["frames_damaged"]
    assert whole >= 5 and last["packets_lost"] == 0
    assert last["pattern_errors"] == sum(errors[:whole])
    assert last["pattern_bits"] == whole * link.frame_bits
    for frame, plain in zip(frames, uwb_sdp.receive(link, samples, detector).frames, strict=True):
        assert np.array_equal(frame.llrs, plain.llrs) and "bit_errors" not in plain.status


@pytest.mark.parametrize("keeps_time", [True, False])
@pytest.mark.parametrize(
    ("first", "length", "missed"),
    [(2, 1, 1), (2.4, 1, 1), (2.8, 1, 1), (2.62, 2, 2), (2.5, 0.3, 0)],
)
def test_lost_samples_do_not_reach_the_ber(first, length, missed, keeps_time):
    """They are replaced by noise, or cut out. Both are in frames."""
    samples = heard(LINK, range(7), 20)
    lost = slice(777 + round(first * FRAME), 777 + round((first + length) * FRAME))
    if keeps_time:
        samples[lost] = uwb_sdp.propagate(LINK, 0 * samples[lost], "flat", 20)
    last, _ = counted(LINK, samples if keeps_time else np.delete(samples, lost))
    if keeps_time and not missed:
        # A fade within one frame is the link's own fault.
        assert last["pattern_errors"] > 500 and last["pattern_bits"] == 7 * LINK.frame_bits
        return
    broken = first % 1 > 0
    assert (last["pattern_errors"], last["packets_lost"]) == (0, missed)
    assert last["frames_damaged"] == broken
    assert last["pattern_bits"] == (7 - missed - broken) * LINK.frame_bits


@pytest.mark.parametrize("tail", [0, FRAME])
def test_a_capture_or_a_sender_that_ends_within_a_frame(tail):
    sent = np.pad(modulate(LINK, Pattern(LINK).frames(4))[FRAME // 2 : -FRAME // 3], (0, tail))
    last, frames = counted(LINK, uwb_sdp.propagate(LINK, sent, "flat", 20))
    assert (last["pattern_errors"], last["frames_damaged"]) == (0, 1) and len(frames) == 3
    assert last["pattern_bits"] == 2 * LINK.frame_bits and (last["bit_errors"] > 0) == (tail > 0)


def count_of(link, frames):
    """Each frame is (its place in frames, its number, the chance of each bit to be wrong)."""
    count, rng = PatternCount(link), np.random.default_rng(0)
    for place, number, chance in frames:
        wrong = rng.random(link.frame_bits) < chance
        count.add(round(place * link.frame_samples), (documented_bits(link, number) > 0) ^ wrong)
    return count.counts()


@pytest.mark.parametrize("ber", [0.01, 0.3, 0.42, 0.5])
def test_a_poor_detector_is_not_flattered(ber):
    counts = count_of(LINK, [(k, k, ber) for k in range(60) if k != 20])
    assert counts["pattern_errors"] / counts["pattern_bits"] == pytest.approx(ber, abs=0.004)
    assert counts["packets_lost"] == 1 and counts["frames_damaged"] <= 2


def test_a_detector_that_loses_every_frames_end_is_not_flattered_either():
    chances = np.where(np.arange(LINK.frame_bits) < 0.8 * LINK.frame_bits, 0, 0.5)
    counts = count_of(LINK, [(k, k, chances) for k in range(20)])
    assert counts["pattern_errors"] / counts["pattern_bits"] == pytest.approx(0.1, abs=0.005)


def test_a_pause_or_a_new_start_is_no_loss_and_few_numbers_wrap():
    paused = [(0, 0, 0), (1, 1, 0), (9.3, 2, 0), (500.7, 0, 0), (501.7, 1, 0), (502.7, 3, 0)]
    assert count_of(LINK, paused)["packets_lost"] == 1
    for data_blocks in (1, 4):
        short = uwb_sdp.link_config("sdr-dense", raw=True, data_blocks=data_blocks)
        assert count_of(short, [(k, k, 0) for k in (0, 3, 4, 27)])["packets_lost"] == 24


def test_the_interval_covers_the_rate_when_errors_cluster_in_frames():
    covered = 0
    for seed in range(100):
        rng, tally, total = np.random.default_rng(seed), Tally(LINK), 0
        for number, errors in enumerate(rng.poisson(rng.gamma(1, 8, 60)).tolist(), 1):
            total += errors
            tally.add(
                {"bit_errors": errors, "pattern_errors": total, "pattern_bits": 4096 * number}
            )
        low, high = tally.summary().split("interval ")[1].split(")")[0].split(" to ")
        covered += float(low) < 8 / 4096 < float(high)
    assert 88 <= covered <= 99


def test_the_pattern_needs_a_raw_link():
    link = uwb_sdp.link_config("sdr-dense")
    with pytest.raises(ValueError, match="raw=True"):
        uwb_sdp.receive(link, [], pattern=True)
