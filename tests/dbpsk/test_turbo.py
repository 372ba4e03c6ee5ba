"""Turbo decoding of coded dbpsk frames."""

import functools

import numpy as np
import pytest
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.link.frame_sizes import HEADER_SYMBOLS
from gnuradio.uwb_sdp.packets.splitter import Splitter

from support import ROOT, modulate

pytestmark = pytest.mark.filterwarnings("ignore:.*guard")

LINK = uwb_sdp.link_config("sdr-dense")
DATA = np.random.default_rng(0).bytes(128)


@functools.cache
def heard(link, ebn0_db, seed=0, coded=True, clock_ppm=0):
    sent = np.pad(uwb_sdp.transmit(link, DATA, coded), (2000, 0))
    faults = uwb_sdp.Faults(clock_ppm=clock_ppm, carrier_offset=0.01 * link.is_complex)
    return uwb_sdp.propagate(link, sent, "CM1", ebn0_db, seed=seed, draw=seed, faults=faults)


def rounds_of(got):
    (frame,) = got.frames
    return frame.status["turbo_rounds"]


@pytest.mark.parametrize(
    ("link", "ebn0_db", "clock_ppm"),
    [
        (LINK, 2.2, 0),
        (LINK, 2.4, -100),
        (uwb_sdp.link_config("dense"), 3.7, 0),
        (uwb_sdp.link_config("sdr-dense", block_symbols=1024, pilot_blocks=2), 2.2, 20),
    ],
)
def test_it_mends_frames_that_one_decoding_loses(link, ebn0_db, clock_ppm):
    lost_once = lost_turbo = 0
    for seed in range(24):
        samples = heard(link, ebn0_db, seed, clock_ppm=clock_ppm)
        once, turbo = uwb_sdp.receive(link, samples, turbo_rounds=0), uwb_sdp.receive(link, samples)
        assert turbo.packets in ([DATA], []) and rounds_of(once) == 0
        assert bool(rounds_of(turbo)) != bool(once.packets)
        np.testing.assert_array_equal(turbo.frames[0].llrs, once.frames[0].llrs)
        lost_once += not once.packets
        lost_turbo += not turbo.packets
    # Here one decoding loses most frames, and turbo decoding up to one in seven.
    assert lost_once >= 12 and lost_turbo <= lost_once / 3


def test_it_mends_a_recording_of_release_1_2():
    link = uwb_sdp.link_config("sdr-dense", pilot_blocks=4)
    sent = np.fromfile(ROOT / "tests/data/format2-sdr-dense-coded.sigmf-data", np.complex64)
    mended = 0
    for seed in range(6):
        samples = uwb_sdp.propagate(link, np.pad(sent, 2000), "CM1", 2.8, seed=seed, draw=seed)
        assert uwb_sdp.receive(link, samples).packets == [b"UWB, dbpsk, coded\n"]
        mended += not uwb_sdp.receive(link, samples, turbo_rounds=0).packets
    assert mended


def test_it_takes_no_more_rounds_than_it_may():
    samples = heard(LINK, 1.2)
    needed = rounds_of(uwb_sdp.receive(LINK, samples))
    enough, fewer = (uwb_sdp.receive(LINK, samples, turbo_rounds=n) for n in (needed, needed - 1))
    assert needed > 2 and (enough.packets, rounds_of(enough)) == ([DATA], needed)
    assert (fewer.packets, rounds_of(fewer)) == ([], needed - 1)
    assert fewer.frames[0].status["reason"] == "bad CRC"


def test_it_also_works_on_the_pilots_model_alone():
    tries = [
        uwb_sdp.receive(LINK, heard(LINK, 2.2, seed), estimator="structured") for seed in range(6)
    ]
    assert sum(got.packets == [DATA] and rounds_of(got) > 0 for got in tries) >= 3


def test_other_detectors_links_and_uncoded_frames_get_no_rounds():
    band = uwb_sdp.link_config("sdr")
    for got in (
        uwb_sdp.receive(LINK, heard(LINK, 9), "threshold"),
        uwb_sdp.receive(LINK, heard(LINK, 2.2), "sdp-sign"),
        uwb_sdp.receive(LINK, heard(LINK, 4, coded=False)),
        uwb_sdp.receive(band, heard(band, 8.5)),
    ):
        assert got.frames[0].status["reason"] == "bad CRC" and rounds_of(got) == 0


@pytest.mark.parametrize(("ebn0_db", "is_garbled"), [(-0.3, False), (4, True), (40, True)])
def test_hopeless_frames_stop_early_and_give_no_packet(ebn0_db, is_garbled):
    rng, (bits,) = np.random.default_rng(1), Splitter(LINK, coded=True).pdu(DATA)
    frames = np.tile(bits, (5, 1))
    if is_garbled:
        body = frames[:, HEADER_SYMBOLS:]
        body[:] = rng.integers(0, 2, body.shape)
    samples = uwb_sdp.propagate(LINK, modulate(LINK, frames), "CM1", ebn0_db)
    got = uwb_sdp.receive(LINK, samples, turbo_rounds=1000)
    assert not got.packets and len(got.frames) == 5
    assert 0 < np.mean([frame.status["turbo_rounds"] for frame in got.frames]) <= 5


def test_a_frame_that_is_lost_in_noise_gets_no_solves():
    lost, weak = (uwb_sdp.receive(LINK, heard(LINK, db)).frames[0].status for db in (-0.3, 2.2))
    assert lost["iterations"] == 0 < weak["iterations"]


def test_a_noisy_frame_gets_one_solve_for_a_block():
    (frame,) = uwb_sdp.receive(LINK, heard(LINK, 1.5)).frames
    assert 0 < frame.status["iterations"] <= 20


def test_a_frame_that_lacks_its_end():
    samples = heard(LINK, 3.8)[: -10 * LINK.block_samples]
    assert not uwb_sdp.receive(LINK, samples, turbo_rounds=0).packets
    assert uwb_sdp.receive(LINK, samples).packets == [DATA]


@pytest.mark.parametrize("rounds", [-1, 1.5, 1001, None, "3"])
def test_bad_rounds_are_refused(rounds):
    with pytest.raises(ValueError, match="turbo_rounds"):
        uwb_sdp.receive(LINK, [], turbo_rounds=rounds)
