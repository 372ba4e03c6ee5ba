"""`rx` on captures that are weak, at another rate, of another link, or still coming."""

import csv
import fcntl
import os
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
from gnuradio.uwb_sdp.cli import decoding, diagnosis, main
from gnuradio.uwb_sdp.files.sigmf_files import metadata_for
from gnuradio.uwb_sdp.packets.splitter import Splitter

from support import (
    COMMAND,
    bits_in,
    floats,
    gaussian,
    modulate,
    raw_frame,
    run_command,
    wait_for,
    write_bare_sigmf,
)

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


def steady_signals():
    rng = np.random.default_rng(0)
    n = np.arange(20_000)
    tone = np.exp(2j * np.pi * 0.01237 * n)
    return {
        "tone": tone + 0.003 * gaussian(rng, n.shape, True),
        "tone at an eighth of the rate": np.exp(2j * np.pi * n / 8),
        "keyed tone": tone * (n % 5000 < 2000),
        "tone of few levels": np.round(30 * tone) / 128,
        "fm": np.exp(1j * np.cumsum(0.3 * rng.standard_normal(len(n)))),
        "qpsk": np.exp(0.5j * np.pi * (0.5 + rng.integers(4, size=len(n) // 8))).repeat(8),
        "real tone": tone.real,
    }


@pytest.mark.parametrize("kind", steady_signals())
def test_a_constant_envelope_is_not_clipping(kind):
    def remarks(parts):
        return " ".join(diagnosis._levels(parts.view(np.float32 if "real" in kind else "c8")))

    parts = floats(steady_signals()[kind])
    assert not remarks(parts)
    noisy = parts / parts.max() + np.random.default_rng(1).normal(0, 0.2, len(parts))
    assert "clipped" in remarks(np.clip(floats(noisy), -0.7, 0.7))


def test_no_rate_is_advised_that_would_be_refused(rx):
    soundfile.write("x.wav", np.random.default_rng(0).normal(0, 0.1, (50_000, 2)), 48_000)
    cure = "so record faster, or send at 0.192 MS/s or less"
    said = rx("x.wav", status=1)
    assert cure in said and "--tx-rate" not in said
    assert cure in rx("--tx-rate", 2e6, "x.wav", status=1)
    assert "no frame found" in rx("--tx-rate", 192e3, "x.wav", status=1)


@pytest.mark.parametrize(
    "settings",
    [
        {"block_symbols": 4, "pilot_blocks": 200, "lag_pulses": 4},
        {"block_symbols": 32, "pilot_blocks": 5, "lag_pulses": 32},
        {"block_symbols": 1024, "data_blocks": 900, "slots": 1, "lag_pulses": 32},
    ],
)
def test_frames_that_do_not_suit_the_default_lags_are_read(rx, tmp_path, settings):
    link = uwb_sdp.link_config("sdr-dense", **{"data_blocks": 512} | settings)
    (tmp_path / "x.sigmf-meta").write_bytes(metadata_for(link))
    uwb_sdp.transmit(link, DATA).tofile("x.sigmf-data")
    rx("x.sigmf-meta")


def test_short_blocks_get_frames_that_hold_a_packet(rx, tmp_path):
    (tmp_path / "in").write_bytes(DATA)
    options = ["--profile", "sdr-dense", "--block", 4, "--pilots", 200]
    run_command("tx", *options, "--set", "lag_pulses=4", "in", "x")
    rx("x.sigmf-meta")
    rx(*options, "--format", "cf32", "x.sigmf-data")


def test_lags_that_are_given_are_kept(rx):
    meta = write_bare_sigmf("x", np.ones(9, "c8"), "cf32_le")
    options = ["--profile", "sdr-dense", "--block", 4, "--pilots", 200, "--set", "lag_pulses=8"]
    assert "lag_pulses must be at most" in rx(*options, meta, status=1)


@pytest.mark.parametrize("kept", ["bursts", "tones"])
def test_interference_can_be_kept(rx, kept):
    link = uwb_sdp.link_config("sdr-dense")
    faults = {"bursts": [(40, 4, 2000)], "tones": [(0.11, 20)]}
    sent = uwb_sdp.transmit(link, DATA, coded=True)
    samples = uwb_sdp.propagate(
        link, sent, "CM1", 22, faults=uwb_sdp.Faults(**{kept: faults[kept]})
    )
    meta = write_bare_sigmf("x", samples, "cf32_le")
    (other,) = set(faults) - {kept}
    rx("--profile", "sdr-dense", f"--keep-{other}", meta)
    rx("--profile", "sdr-dense", f"--keep-{kept}", meta, status=1)


def test_a_dash_is_standard_input(tmp_path):
    run_command("tx", "--profile", "sdr-dense", "-", "x", input="piped text", cwd=tmp_path)
    command = [COMMAND, "rx", "--format", "cf32", "-", "out"]
    samples = (tmp_path / "x.sigmf-data").read_bytes()
    subprocess.run(command, input=samples, cwd=tmp_path, timeout=100, check=True)
    assert (tmp_path / "out").read_text() == "piped text"


@pytest.fixture
def standard_input():
    """A function that puts a file behind descriptor 0, as the shell's < does."""

    def redirect(path):
        with open(path, "rb") as file:
            os.dup2(file.fileno(), 0)

    before = os.dup(0)
    yield redirect
    os.dup2(before, 0)
    os.close(before)


def test_a_file_behind_standard_input_can_be_read_again(rx, standard_input):
    heard(13).tofile("x")
    standard_input("x")
    assert "read again with --front-end wide" in rx("--format", "cf32", "-")
    assert "standard input: it is not WAV" in rx("-", status=1)
    assert "also the input" in rx("--format", "cf32", "--status", "x", "-", status=1)
    standard_input(os.devnull)
    assert "standard input: it holds no samples" in rx("--format", "cf32", "-", status=1)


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
    arguments = [COMMAND, "rx", "--format", "cf32_le", "-", tmp_path / "out"]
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
