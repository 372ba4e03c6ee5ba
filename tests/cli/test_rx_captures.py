"""`rx` on captures that are weak, at another rate, of another link, or still coming."""

import csv
import fcntl
import signal
import struct
import subprocess
import termios

import numpy as np
import pytest
import scipy.signal
import soundfile
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.channel.resampler import Resampler
from gnuradio.uwb_sdp.cli import decoding, main
from gnuradio.uwb_sdp.packets.splitter import Splitter

from support import COMMAND, bits_in, modulate, raw_frame, wait_for, write_bare_sigmf

DATA = np.random.default_rng(0).bytes(1500)
SDR = uwb_sdp.link_config("sdr")
FRAME = SDR.frame_blocks * SDR.block_samples


def heard(ebn0_db=24, link=SDR):
    splitter = Splitter(link, total_bytes=len(DATA))
    sent = modulate(link, [*splitter.stream(DATA), *splitter.finish()])
    return uwb_sdp.propagate(link, np.pad(sent, 3000), "CM1", ebn0_db)


@pytest.fixture
def rx(tmp_path, monkeypatch, capsys):
    """In this process, which saves a second each time. Returns what it said on standard error."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("warnings.showwarning", None)
    before = signal.getsignal(signal.SIGTERM)

    def run(*arguments, status=0):
        (tmp_path / "out").unlink(missing_ok=True)
        found = main.main(["rx", *map(str, arguments), "out"])
        said = capsys.readouterr().err
        assert found == status, said
        assert status or (tmp_path / "out").read_bytes() == DATA
        return said

    yield run
    signal.signal(signal.SIGTERM, before)


@pytest.mark.parametrize(("rate", "up", "down"), [(2_048_000, 128, 125), (2_400_000, 6, 5)])
def test_another_rate(rx, rate, up, down):
    samples = scipy.signal.resample_poly(heard(), up, down).astype(np.complex64)
    soundfile.write("x.wav", samples.view(np.float32).reshape(-1, 2) / 2, rate, "PCM_16")
    samples.tofile("x.bin")
    assert f"has {rate / 1e6:g} MS/s and the link 2 MS/s, so it was resampled" in rx("x.wav")
    assert not rx("--tx-rate", 2e6, "x.wav")
    rx("--format", "cf32_le", "--rate", rate / 2, "--tx-rate", 1e6, "--status", "s.csv", "x.bin")
    with open("s.csv") as file:
        rows = list(csv.DictReader(file))
    assert [(row["offset"], row["crc_ok"]) for row in rows] == [
        (f"{604 * k}", "True") for k in range(3)
    ]
    assert float(rows[2]["arrival_sample"]) == pytest.approx((3128 + 2 * FRAME) * up / down, abs=9)
    said = rx("--format", "cf32_le", "x.bin", status=1)
    assert f"{up / down:.4g} times the sender's sample rate" in said and "--rate" in said


def test_a_stated_rate_changes_nothing_where_frames_are_found(rx):
    assert not rx(write_bare_sigmf("x", heard(), "cf32_le", {"core:sample_rate": 8e6}))


@pytest.mark.parametrize("step", [1.024, 1.2, 5])
def test_resampling_costs_under_a_third_of_a_decibel(step):
    link, errors = uwb_sdp.link_config("sdr", raw=True), np.zeros(2)
    for seed in range(4):
        bits, sent = raw_frame(link, seed)
        better, worse = (uwb_sdp.propagate(link, sent, "CM1", db, seed=seed) for db in (12, 11.7))
        faster = scipy.signal.resample(
            better[: len(better) // 125 * 125], round(len(better) // 125 * 125 * step)
        )
        back = Resampler(step, link.dtype).process(faster.astype(np.complex64))
        errors += [np.sum(bits_in(link, each)[0] != bits) for each in (back, worse)]
    assert 100 < errors[0] < errors[1]


def test_wide_is_tried_unless_a_front_end_was_named(rx):
    meta = write_bare_sigmf("x", heard(14), "cf32_le")
    assert "again with --front-end wide" in rx(meta)
    assert "wide" not in rx("--front-end", "bank", meta, status=1)


def test_pdus_are_tried_again_too_and_none_comes_twice(rx):
    splitter = Splitter(SDR)
    strong, weak = (modulate(SDR, list(splitter.pdu(part))) for part in (DATA[:100], DATA[100:]))
    parts = [uwb_sdp.propagate(SDR, each, "CM1", db) for each, db in ((strong, 25), (weak, 15))]
    assert "wide" in rx(write_bare_sigmf("x", np.concatenate(parts), "cf32_le"))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda noise: 0 * noise + 0.1, "it is silent"),
        (lambda noise: noise, "no pulses show"),
        (lambda noise: np.clip(noise.view(np.float32), -1, 1), "clipped: 32%"),
        (lambda noise: noise * np.nan, "NaN"),
        (lambda _: heard(link=uwb_sdp.link_config("paper"))[:3_000_000], "--profile paper"),
    ],
)
def test_what_can_be_seen_is_said(rx, make, cause):
    make(np.random.default_rng(0).standard_normal(200_000, np.float32).view(np.complex64)).tofile(
        "x"
    )
    (line,) = rx("--format", "cf32_le", "x", status=1).splitlines()
    assert cause in line


def test_the_senders_scheme_is_named(rx):
    meta = write_bare_sigmf("x", heard(), "cf32_le")
    assert "pilots of --scheme differential" in rx(
        "--scheme", "ook", "--front-end", "bank", meta, status=1
    )


def test_progress(rx, monkeypatch):
    monkeypatch.setattr(decoding, "_PROGRESS_AFTER_S", 0)
    assert "100%" in rx(write_bare_sigmf("x", heard(), "cf32_le"))


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_on_a_quiet_pipe_keeps_what_was_decoded(tmp_path, stop):
    arguments = [COMMAND, "rx", "--format", "cf32_le", "/dev/stdin", tmp_path / "out"]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(heard()[: 2 * FRAME + 9000].tobytes() + b"odd")
        process.stdin.flush()
        wait_for(
            lambda: fcntl.ioctl(process.stdin, termios.FIONREAD, bytes(4)) == struct.pack("i", 0)
        )
        process.send_signal(stop)
        assert process.wait(timeout=100) == 130  # with the pipe still open
        (line,) = process.stderr.read().decode().splitlines()
    assert "interrupted; missing bytes 1208-1499" in line
    assert (tmp_path / "out").read_bytes() == DATA[:1208] + bytes(292)
