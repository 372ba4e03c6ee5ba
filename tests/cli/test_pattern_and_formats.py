"""`tx --pattern`, `rx --pattern`, `tx --format`, and what `rx` measures on a capture."""

import csv
import re
import subprocess

import numpy as np
import pytest
import scipy.signal
from gnuradio import uwb_sdp

from support import COMMAND, run_command

RAW = uwb_sdp.link_config("sdr-dense", raw=True)
TX = ["tx", "--profile", "sdr-dense"]


def test_one_missed_frame_in_twenty_leaves_the_ber_as_it_was(tmp_path):
    run_command(*TX, "--pattern", 20, "sent", cwd=tmp_path)
    heard = uwb_sdp.propagate(RAW, np.fromfile(tmp_path / "sent.sigmf-data", "<c8"), "CM1", 8.5)
    np.delete(heard, np.s_[RAW.frame_samples : 2 * RAW.frame_samples]).tofile(tmp_path / "a.cf32")
    said = run_command("rx", "a.cf32", "--status", "a.csv", "--pattern", cwd=tmp_path).stdout
    with open(tmp_path / "a.csv") as file:
        errors = sum(int(row["bit_errors"]) for row in csv.DictReader(file))
    assert f"{errors} errors in {19 * 8192} bits; 19 frames found, 1 missed, 0 broke off" in said
    ber, low, high = map(
        float, re.match(r"BER (\S+) \(95% interval (\S+) to (\S+)\)", said).groups()
    )
    assert ber == pytest.approx(errors / (19 * 8192), 0.01) and 1e-4 < low < ber < high < 2e-3
    assert len(list(tmp_path.iterdir())) == 4


@pytest.mark.parametrize(("up", "down", "rms"), [(6, 5, 0.7), (4, 1, 0.7), (6, 5, 0.004)])
def test_a_tuned_capture_is_measured_as_its_converter_gave_it(tmp_path, up, down, rms):
    """Tuning and resampling would hide the clipping, and the steps of a faint signal."""
    link = uwb_sdp.link_config("sdr-dense")
    sent = np.tile(uwb_sdp.transmit(link, np.random.default_rng(0).bytes(900)), 3)
    heard = scipy.signal.resample_poly(uwb_sdp.propagate(link, sent, "flat", 40), up, down)
    heard *= rms / heard.std() * np.exp(2j * np.pi * 0.105 * np.arange(len(heard)))
    codes = np.clip(np.rint(128 * heard.view(np.float32)), -128, 127)
    codes.astype("i1").tofile(tmp_path / "a.cs8")
    hz = 2e6 * up / down
    options = ("--rate", hz, "--shift", 0.1 * hz, "--status", "a.csv")
    run_command("rx", "a.cs8", "out", *options, cwd=tmp_path)
    with open(tmp_path / "a.csv") as file:
        _, row, _ = csv.DictReader(file)
    frame = codes.reshape(-1, 2)[int(row["sample"]) :][: 60_000 * up // down] / 128
    power = 2 * np.mean(frame**2)
    assert float(row["level_dbfs"]) == pytest.approx(10 * np.log10(power), abs=0.2)
    clipped = np.mean(np.abs(frame).max(axis=1) >= 0.99)
    assert float(row["clipped_share"]) == pytest.approx(clipped, abs=0.005)
    assert float(row["carrier_offset"]) == pytest.approx(0.005, abs=1e-4)
    rounding_ebn0 = power * (1216 / 129) * (up / down) / (128**-2 / 6)
    assert float(row["ebn0_db"]) < 10 * np.log10(rounding_ebn0) + 0.2


@pytest.mark.parametrize(
    ("name", "part", "zero", "scale"),
    [("cs8", "i1", 0, 128), ("CU8", "u1", 128, 128), ("ci16_be", ">i2", 0, 2**15)],
)
def test_a_format_has_its_own_full_scale(tmp_path, name, part, zero, scale):
    (tmp_path / "in").write_bytes(b"scaled")
    run_command(*TX, "in", "floats", cwd=tmp_path)
    run_command(*TX, "in", "--format", name, "codes", cwd=tmp_path)
    floats = np.fromfile(tmp_path / "floats.sigmf-data", "<f4")
    codes = np.fromfile(tmp_path / "codes.sigmf-data", part).astype(int) - zero
    assert np.abs(codes - scale * floats).max() <= 0.5 and codes.max() == pytest.approx(
        scale / 2, 0.1
    )
    run_command("rx", "codes.sigmf-meta", "out", cwd=tmp_path)
    assert (tmp_path / "out").read_bytes() == b"scaled"


def test_the_pattern_through_a_pipe_of_eight_bits():
    sender = f"{COMMAND} tx --profile sdr --format cs8 --pattern 2 -"
    line = f"{sender} | {COMMAND} rx --format cs8 --pattern -"
    done = subprocess.run(line, shell=True, capture_output=True, text=True, timeout=200, check=True)
    assert "0 errors in 10240 bits" in done.stdout and "as ci8" in done.stderr


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("tx --format cs8 in out", "--profile sdr-dense"),
        ("tx --profile sdr --format ri16_le in out", "complex type"),
        ("tx --profile sdr --format mp3 in out", "not one of SigMF's"),
        ("tx --format ri16_le --set amplitude=2 in out", "to below 1"),
        ("tx --profile sdr --format cs8 --set amplitude=0.004 in out", "from 0.031"),
        ("tx --pattern 0 out", "--pattern must be"),
        ("tx --pattern 4000000000 out", "no space"),
        ("tx --pattern 2 --fec out", "no --fec"),
        ("tx --pattern 2 in out", "OUT alone"),
        ("rx --pattern packets.sigmf-meta out", "no OUT"),
        ("rx --pattern packets.sigmf-meta", "was it sent with --pattern"),
    ],
)
def test_mistakes_are_named(tmp_path, command, cause):
    (tmp_path / "in").write_bytes(bytes(2500))
    if "packets" in command:
        run_command(*TX, "in", "packets", cwd=tmp_path)
    assert cause in run_command(*command.split(), status=1, cwd=tmp_path).stderr
    assert not list(tmp_path.glob("out*"))
