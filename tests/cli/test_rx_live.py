"""Captures as SDR programs save them, and live pipes."""

import signal
import subprocess
import time

import numpy as np
import pytest
import scipy.signal
from gnuradio import uwb_sdp

from support import COMMAND, run_command, wait_for


def capture(profile, *packets):
    link = uwb_sdp.link_config(profile)
    sent = np.concatenate([np.pad(uwb_sdp.transmit(link, data), (5000, 5000)) for data in packets])
    return uwb_sdp.propagate(link, sent, "flat", 25)


@pytest.mark.parametrize(
    ("name", "option", "dtype", "zero"),
    [
        ("a", "cs8", "i1", 0),
        ("a", "cs16", "<i2", 0),
        ("a", "cf32", "<f4", 0),
        ("a.cu8", "", "u1", 128),
        ("a.cs16", "", "<i2", 0),
    ],
)
def test_types_by_their_usual_names(tmp_path, name, option, dtype, zero):
    (capture("sdr", b"typed").view("f4") * 100 + zero).astype(dtype).tofile(tmp_path / name)
    run_command("rx", *["--format", option] * bool(option), name, "out", cwd=tmp_path)
    assert (tmp_path / "out").read_bytes() == b"typed"


@pytest.mark.parametrize(("profile", "datatype"), [("dense", "rf32_le"), ("sdr-dense", "cf32")])
def test_the_profile_of_a_bare_capture_is_found(tmp_path, profile, datatype):
    capture(profile, b"which?").tofile(tmp_path / "bare")
    said = run_command("rx", "--format", datatype, "bare", "out", cwd=tmp_path).stderr
    assert (tmp_path / "out").read_bytes() == b"which?" and f"--profile {profile}" in said


@pytest.mark.parametrize(("profile", "hertz"), [("sdr", 1.5e6), ("sdr-dense", -2.7e6)])
def test_a_gqrx_capture_that_was_tuned_beside_the_signal(tmp_path, profile, hertz):
    wide = scipy.signal.resample_poly(capture(profile, b"beside"), 4, 1)
    wide += 0.01 * np.random.default_rng(0).standard_normal(2 * len(wide)).view(complex)
    name = "gqrx_20260101_120000_915000000_8000000_fc.raw"
    (wide * np.exp(2j * np.pi * hertz / 8e6 * np.arange(len(wide))) + 1).astype("c8").tofile(
        tmp_path / name
    )
    said = run_command("rx", "--tx-rate", 2e6, name, "out", cwd=tmp_path, status=1).stderr
    shift = said.split("--shift ")[1].split(";")[0]
    assert "off centre" in said and float(shift) == pytest.approx(hertz, abs=5e4)
    run_command("rx", "--shift", shift, name, "out", cwd=tmp_path)
    assert (tmp_path / "out").read_bytes() == b"beside"


@pytest.mark.parametrize("existing", [False, True])
@pytest.mark.parametrize("profile", ["sdr", "sdr-dense"])
def test_a_pipe_shows_each_pdu_and_survives_a_hang_up(tmp_path, profile, existing):
    out, table = tmp_path / "out", tmp_path / "status.csv"
    if existing:
        out.write_bytes(b"earlier")
    live = tmp_path / "out.partial" if existing else out
    command = [COMMAND, "rx", "--format", "cf32", "--status", table, "/dev/stdin", out]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        for count, data in enumerate((b"one", b"two"), 1):
            process.stdin.write(capture(profile, data).tobytes())
            process.stdin.flush()
            wait_for(lambda count=count: live.exists() and len(live.read_bytes()) == 3 * count)
            assert len(table.read_text().splitlines()) == 1 + count
        process.send_signal(signal.SIGHUP)
        assert process.wait(60) == 130
    assert live.read_bytes() == b"onetwo" and (not existing or out.read_bytes() == b"earlier")
    assert not list(tmp_path.glob(".uwb*"))


@pytest.mark.parametrize(("rate", "remarks"), [(1e11, 1), (1e3, 0)])
def test_a_pipe_that_outruns_the_receiver_is_named_once(tmp_path, rate, remarks):
    rates = ["--rate", str(rate), "--tx-rate", str(rate)]
    command = [COMMAND, "rx", "--format", "cf32", "--profile", "sdr", *rates, "/dev/stdin", "out"]
    samples = capture("sdr", *[b"again"] * 40).tobytes()
    with subprocess.Popen(
        command, cwd=tmp_path, stdin=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdin.write(samples)
        until = time.monotonic() + 3
        while time.monotonic() < until:
            process.stdin.write(samples)
        said = process.communicate(timeout=60)[1].decode()
    assert said.count("cannot keep up: it reaches") == remarks
