"""`rx` on captures with frames missing, with damaged samples, or with one wild sample."""

import hashlib
import json

import numpy as np
import pytest
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.cli.tuning import Shifter
from gnuradio.uwb_sdp.files.received_file import ReceivedFile

from support import gaussian, modulate, run_command, write_bare_sigmf

DATA = np.random.default_rng(0).bytes(5 * 1024)
RAW = uwb_sdp.link_config("sdr-dense", raw=True)
FRAME = RAW.frame_blocks * RAW.block_samples
RX_RAW = ["rx", "--profile", "sdr-dense", "--raw"]


def test_missing_raw_frames_leave_zeros_and_are_named(tmp_path):
    sent, out = uwb_sdp.transmit(RAW, DATA), tmp_path / "out"
    sent[FRAME : 3 * FRAME] = 0
    heard = uwb_sdp.propagate(RAW, sent, "CM1", 20, faults=uwb_sdp.Faults(clock_ppm=80))
    said = run_command(*RX_RAW, write_bare_sigmf(tmp_path / "x", heard, "cf32_le"), out, status=1)
    assert "missing bytes 1024-3071;" in said.stderr and "2 missing" in said.stderr
    assert out.read_bytes() == DATA[:1024] + bytes(2048) + DATA[3072:]


def test_a_pause_that_is_no_whole_number_of_frames_is_closed_up_and_named(tmp_path):
    sent, out = uwb_sdp.transmit(RAW, DATA[:2048]), tmp_path / "out"
    sent = np.r_[sent[:FRAME], np.zeros(FRAME * 3 // 2, "c8"), sent[FRAME:]]
    said = run_command(*RX_RAW, write_bare_sigmf(tmp_path / "x", sent, "cf32_le"), out).stderr
    assert "closed up" in said and out.read_bytes() == DATA[:2048]


@pytest.mark.parametrize("as_pdus", [False, True])
def test_raw_frames_that_are_no_whole_number_of_bytes_keep_their_places(tmp_path, as_pdus):
    link = uwb_sdp.link_config("sdr", raw=True, pilot_blocks=48, block_symbols=7, data_blocks=33)
    bits = np.random.default_rng(1).integers(2, size=(4, 231), dtype=np.uint8)
    bits[:, 224:] *= not as_pdus
    parts = [
        uwb_sdp.transmit(link, np.packbits(each[:224])) if as_pdus else modulate(link, [each])
        for each in bits
    ]
    parts[1] *= 0
    bits[1] = 0
    got = uwb_sdp.receive(link, uwb_sdp.propagate(link, np.concatenate(parts), "flat", 30))
    assert [frame.status["packets_lost"] for frame in got.frames] == [0, 1, 1]
    file = ReceivedFile(tmp_path / "out")
    for frame, data in zip(got.frames, got.packets, strict=True):
        file.add(frame.status, data)
    file.save(is_good=False)
    assert (tmp_path / "out").read_bytes() == np.packbits(bits).tobytes()
    assert file.fault() == "missing bytes 28-57"


@pytest.mark.parametrize("raw", [False, True])
def test_a_damaged_recording_replaces_a_file_only_with_bytes_that_pass_a_check(tmp_path, raw):
    (tmp_path / "in").write_bytes(DATA[:1024])
    run_command("tx", "--profile", "sdr-dense", *["--raw"] * raw, "in", "x", cwd=tmp_path)
    stored = bytearray((tmp_path / "x.sigmf-data").read_bytes())
    header = json.loads((tmp_path / "x.sigmf-meta").read_text())["global"]
    assert header["core:sha512"] == hashlib.sha512(stored).hexdigest()
    assert not run_command("rx", "x.sigmf-meta", "out", cwd=tmp_path).stderr

    stored[-1] ^= 1
    (tmp_path / "x.sigmf-data").write_bytes(stored)
    (tmp_path / "out").write_bytes(b"precious")
    said = run_command("rx", "x.sigmf-meta", "out", cwd=tmp_path, status=int(raw)).stderr
    assert "core:sha512" in said and (tmp_path / "out.partial").exists() == raw
    assert (tmp_path / "out").read_bytes() == (b"precious" if raw else DATA[:1024])


@pytest.mark.parametrize("wild", [1e30, np.nan, np.inf, 3e38 + 3e38j])
@pytest.mark.parametrize("place", [0, 700, 30_000])
def test_a_shift_depends_on_no_cut_and_spreads_no_wild_sample(place, wild):
    rng = np.random.default_rng(place)
    noise = gaussian(rng, (100_000,), True)
    samples = (noise + 1000 - 300j).astype("c8")
    samples[place] = wild
    whole = Shifter(0.11).process(samples)
    shifter, cuts = Shifter(0.11), np.sort(np.r_[1, 600, 600, rng.integers(100_000, size=30)])
    in_pieces = np.concatenate([shifter.process(each) for each in np.split(samples, cuts)])
    np.testing.assert_allclose(np.delete(in_pieces, place), np.delete(whole, place), atol=1e-6)
    expected = noise * np.exp(-2j * np.pi * 0.11 * np.arange(len(noise)))
    error = np.abs(np.delete(whole - expected, place))
    assert error.max() < 0.15 and error[20_000:].max() < 0.03


def test_a_strong_tone_near_dc_does_not_pass_for_it():
    n = np.arange(20_000)
    shifted = Shifter(0.11).process((np.exp(2j * np.pi * 0.007 * n) + 3).astype("c8"))
    np.testing.assert_allclose(shifted, np.exp(2j * np.pi * (0.007 - 0.11) * n), atol=1e-3)


def test_one_wild_sample_costs_a_shifted_capture_no_other_frame(tmp_path):
    link = uwb_sdp.link_config("sdr-dense")
    sent = np.concatenate([np.pad(uwb_sdp.transmit(link, bytes([k])), 5000) for k in range(8)])
    heard = uwb_sdp.propagate(link, sent, "CM1", 20)
    heard = (heard * np.exp(0.2j * np.pi * np.arange(len(heard))) + 5).astype("c8")
    heard[len(sent) // 2] = 1e30
    meta = write_bare_sigmf(tmp_path / "x", heard, "cf32_le")
    run_command("rx", "--profile", "sdr-dense", "--shift", 2e5, meta, tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == bytes(range(8))
