import contextlib
import csv
import json
import os
import resource
import subprocess
import sys
import tarfile

import numpy as np
import pytest
import sigmf
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp import _kernels, environment

from support import ROOT, run_command, through_channel, write_bare_sigmf

DATA = np.random.default_rng(0).bytes(2000)
SDR = uwb_sdp.link_config("sdr")
FRAME = SDR.frame_blocks * SDR.block_samples


def transmit(folder, *options, data=DATA):
    (folder / "in").write_bytes(data)
    run_command("tx", *options, folder / "in", folder / "sent.sigmf-meta")
    return sigmf.fromfile(folder / "sent.sigmf-meta").read_samples()


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sent")
    return folder, transmit(folder, "--profile", "sdr")


def test_demo():
    lines = run_command("demo").stdout.splitlines()
    plain, ours = (float(line.split("BER")[1].split()[0]) for line in lines[1:3])
    assert ours < 1e-4 and plain > 1e-3 and "intact" in lines[3]


def test_a_file_through_another_programs_cm1(tmp_path):
    link, rng = uwb_sdp.link_config(), np.random.default_rng(1)
    taps = 1e-4 * np.pad(uwb_sdp.channel_taps(link, uwb_sdp.draw_channel("CM1", rng))[0], (777, 0))
    samples = through_channel(link, transmit(tmp_path), taps, 30, rng)
    run_command("rx", write_bare_sigmf(tmp_path / "x", samples, "rf32_le"), tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == DATA


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("profile", ["paper", "sdr"])
def test_recordings_of_every_format_always_decode(tmp_path, profile, version):
    run_command("rx", ROOT / f"tests/data/format{version}-{profile}.sigmf-meta", tmp_path / "out")
    assert (tmp_path / "out").read_text() == f"UWB, format {version}\n"


@pytest.mark.parametrize("profile", ["dense", "sdr-dense"])
def test_recordings_of_dbpsk_always_decode(tmp_path, profile):
    run_command("rx", ROOT / f"tests/data/format2-{profile}.sigmf-meta", tmp_path / "out")
    assert (tmp_path / "out").read_text() == "UWB, dbpsk\n"


def test_recordings_with_early_frames_always_decode(tmp_path):
    run_command("rx", ROOT / "tests/data/format2-early-frames.sigmf-meta", tmp_path / "out")
    assert (tmp_path / "out").read_text() == "UWB, live\n"


def test_turbo_rounds(tmp_path):
    link, out, status = uwb_sdp.link_config("sdr-dense"), tmp_path / "out", tmp_path / "csv"
    heard = uwb_sdp.propagate(link, uwb_sdp.transmit(link, DATA[:200], coded=True), "CM1", 2)
    meta = write_bare_sigmf(tmp_path / "x", heard, "cf32_le")
    assert "bad CRC" in run_command("rx", "--turbo-rounds", 0, meta, out, status=1).stderr
    run_command("rx", "--status", status, meta, out)
    assert out.read_bytes() == DATA[:200]
    assert int(next(csv.DictReader(status.read_text().splitlines()))["turbo_rounds"]) > 0


def test_stored_settings_serve_unless_overridden(tmp_path):
    options = "--profile sdr --scheme ppm --block 7 --data-blocks 33 --set code=1,-1,-1,1 --raw"
    transmit(tmp_path, *options.split(), data=DATA[:50])
    meta, out = tmp_path / "sent.sigmf-meta", tmp_path / "out"
    sigmf.fromfile(meta).validate()
    run_command("rx", meta, out)
    assert out.read_bytes() == DATA[:50] + bytes(8)  # two frames of 231 bits
    assert "no frame" in run_command("rx", "--guard", 9, meta, out, status=1).stderr


def test_an_empty_file(tmp_path):
    transmit(tmp_path, "--profile", "sdr", "--fec", data=b"")
    run_command("rx", tmp_path / "sent.sigmf-meta", tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == b""


def test_an_archive_and_a_bare_capture(sent, tmp_path):
    folder, samples = sent
    with tarfile.open(tmp_path / "a.sigmf", "w") as archive:
        for file in folder.glob("sent.*"):
            archive.add(file, f"a/a{file.suffix}")
    np.round(127.5 + 200 * samples.view(np.float32)).astype(np.uint8).tofile(tmp_path / "rtl.bin")
    for arguments in (["a.sigmf", "1"], ["--format", "cu8", "rtl.bin", "2"]):
        run_command("rx", *arguments, cwd=tmp_path)
        assert (tmp_path / arguments[-1]).read_bytes() == DATA


def test_missing_parts_are_named_and_the_rest_is_kept(sent, tmp_path):
    samples = sent[1][: 3 * FRAME].copy()
    samples[FRAME + 200_000 : FRAME + 210_000] = np.nan
    meta, out = write_bare_sigmf(tmp_path / "x", samples, "cf32_le"), tmp_path / "out"
    kept = DATA[:604] + bytes(604) + DATA[1208:1812] + bytes(188)
    said = run_command("rx", meta, out, status=1).stderr
    assert "604-1207, 1812-1999" in said and "1 damaged" in said and out.read_bytes() == kept

    out.write_bytes(b"precious")
    run_command("rx", meta, out, status=1)
    assert out.read_bytes() == b"precious" and (tmp_path / "out.partial").read_bytes() == kept


def test_a_repeat_fills_gaps_but_another_file_stays_out(sent, tmp_path):
    other = transmit(tmp_path, "--profile", "sdr", data=DATA[::-1])
    for name, second, status in (("repeat", sent[1], 0), ("other", other, 1)):
        first = sent[1][FRAME:] if name == "repeat" else sent[1]
        meta = write_bare_sigmf(tmp_path / name, np.r_[first, second], "cf32_le")
        run_command("rx", meta, tmp_path / name, status=status)
        assert (tmp_path / name).read_bytes() == DATA


@pytest.mark.parametrize("shared_bytes", [0, 700])
def test_halves_of_two_files_are_no_file(sent, tmp_path, shared_bytes):
    other = transmit(
        tmp_path, "--profile", "sdr", data=DATA[:shared_bytes] + DATA[: shared_bytes - 2001 : -1]
    )
    meta = write_bare_sigmf(
        tmp_path / "x", np.r_[sent[1][2 * FRAME :], other[: 2 * FRAME]], "cf32_le"
    )
    said = run_command("rx", meta, tmp_path / "out", status=1).stderr
    assert ("different files" if shared_bytes else "another file") in said


MEMORY = """
import sys, tracemalloc
from gnuradio.uwb_sdp.cli import main, rx
from gnuradio.uwb_sdp.receiving.decision.delivery import Delivery

def deliver(*arguments, deliver=Delivery.deliver, seen=[]):
    seen.append(None)
    if len(seen) % 100 == 0:
        print(tracemalloc.get_traced_memory()[1] >> 20)
    return deliver(*arguments)

Delivery.deliver = deliver
tracemalloc.start()
sys.exit(main.main(sys.argv[1:]))
"""


def test_memory_is_bounded_on_a_long_stream(sent, tmp_path):
    """Half a gigabyte. What waits between the threads has a limit, so load cannot matter."""
    arguments = [
        sys.executable,
        "-c",
        MEMORY,
        "rx",
        "--format",
        "cf32_le",
        "/dev/stdin",
        tmp_path / "out",
    ]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        for _ in range(50):
            process.stdin.write(sent[1].tobytes())
        *peaks_mb, _ = process.communicate(timeout=200)[0].splitlines()
    assert process.returncode == 0 and len(peaks_mb) == 2 and int(peaks_mb[-1]) < 160


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("tx absent out.sigmf-meta", "absent: No such file"),
        ("tx --block 129 in out.sigmf-meta", "128"),
        ("tx --raw --fec in out.sigmf-meta", "raw"),
        ("tx out.sigmf-data out.sigmf-meta", "also the input"),
        ("tx in nowhere/out.sigmf-meta", "nowhere"),
        ("rx absent.sigmf-meta out", "No such file"),
        ("rx broken.sigmf-meta out", "not valid JSON"),
        ("rx --format cu8 --tx-rate 2e6 in out", "--rate"),
        ("rx --format cu8 --rate 2.4 in out", "0.25 to 1000 times"),
        ("rx --status out real.sigmf-meta out", "also the output"),
        ("rx --profile sdr real.sigmf-meta out", "real samples"),
        ("rx --detector best real.sigmf-meta out", "best"),
        ("rx --detector exhaustive --block 21 real.sigmf-meta out", "at most 20"),
        ("rx real.sigmf-meta out", "no frame"),
        ("rx in out", "--format"),
        ("ber --channel CM11 --output out", "CM11"),
        ("ber --ebn0 22:14:2 --output out", "--ebn0"),
        ("ber --detector sdp,best --output out", "best"),
        ("channel --channel in --output out.png", "channel file 'in'"),
        ("figures --only all", "--only"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_nothing(tmp_path, arguments, cause):
    for name in ("in", "out", "out.sigmf-meta", "out.sigmf-data", "out.png", "broken.sigmf-meta"):
        (tmp_path / name).write_text("precious")
    write_bare_sigmf(tmp_path / "real", np.zeros(100, "f4"), "rf32_le")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    status = 2 if "--detector best" in arguments else 1
    (line,) = run_command(*arguments.split(), status=status, cwd=tmp_path).stderr.splitlines()
    assert cause in line and {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize("command", ["tx", "rx"])
def test_a_full_disk(sent, tmp_path, command):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**25, 2**25))

    if command == "tx":
        (tmp_path / "out.sigmf-data").write_text("precious")
        arguments = [sent[0] / "in", tmp_path / "out.sigmf-meta"]
        said = run_command("tx", "--guard", 64, *arguments, status=1, preexec_fn=limit).stderr
        assert "File too large" in said and os.listdir(tmp_path) == ["out.sigmf-data"]
        assert (tmp_path / "out.sigmf-data").read_text() == "precious"
    else:
        (tmp_path / "out").symlink_to("/dev/full")
        said = run_command("rx", sent[0] / "sent.sigmf-meta", tmp_path / "out", status=1).stderr
        assert "No space left" in said and (tmp_path / "out").is_symlink()


def test_rx_warns_of_a_short_guard(sent, tmp_path):
    samples = sent[1][:FRAME] + np.roll(sent[1][:FRAME], 9 * 32)
    meta = write_bare_sigmf(tmp_path / "x", samples, "cf32_le")
    assert "guard of at least 1" in run_command("rx", "--raw", meta, tmp_path / "out").stderr


def test_doctor_and_import_name_a_numpy_that_gnu_radio_cannot_use(tmp_path):
    faked = with_startup_code(
        tmp_path,
        "import sys, numpy, scipy.fft, scipy.sparse, scipy.special\n"
        "numpy.__version__, sys.modules['gnuradio.gr.gr_python'] = '2.1.0', None",
    )
    assert "numpy<2" in run_command("doctor", status=1, env=faked).stdout
    (line,) = run_command("demo", status=1, env=faked).stderr.splitlines()
    assert "numpy below 2, not 2.1.0" in line


def with_startup_code(folder, code):
    (folder / "sitecustomize.py").write_text(code)
    return {**os.environ, "PYTHONPATH": f"{folder}:{os.environ.get('PYTHONPATH', '')}"}


@pytest.mark.parametrize(
    ("pybind11", "numpy", "is_refused"),
    [((2, 11), "2.0.0", True), ((2, 12), "2.0.0", False), ((2, 9), "1.26.4", False)],
)
def test_old_bindings_are_refused_under_numpy_2(monkeypatch, pybind11, numpy, is_refused):
    from gnuradio import gr  # noqa: F401, since a GNU Radio that does not load is blamed first

    monkeypatch.setattr(_kernels, "PYBIND11_VERSION", pybind11)
    monkeypatch.setattr(np, "__version__", numpy)
    refusal = pytest.raises(ImportError, match=r"pybind11 2\.11.*numpy 2\.0\.0.*2\.12")
    with refusal if is_refused else contextlib.nullcontext():
        environment.check()


def test_doctor_finds_kernels_that_load_but_compute_wrongly(tmp_path):
    deaf = """if "run_flowgraph" in " ".join(__import__("sys").orig_argv):
    from gnuradio.uwb_sdp import _kernels
    correlate = _kernels.Correlator.correlate
    _kernels.Correlator.correlate = lambda self, x, *more: correlate(self, 0 * x, *more)"""
    said = run_command("doctor", status=1, env=with_startup_code(tmp_path, deaf)).stdout
    assert "ok    SIMD path" in said and "FAULT a packet    was lost" in said


def test_the_maths_loads_no_gnu_radio_and_the_public_names_stay():
    code = "import json, sys; from gnuradio import uwb_sdp as u\n"
    code += "print(json.dumps([dir(u), 'gnuradio.gr' in sys.modules]))"
    names, loaded = json.loads(subprocess.check_output([sys.executable, "-c", code], timeout=60))
    released = """Channel Faults VolterraModel autocorrelation_receiver channel_emulator
        channel_taps detect draw_channel frame_sync known_model link_config model_estimator
        modulator paper_matrices receiver run_flowgraph sdp_equalizer
        soapy_burst_sink solve_sdp transmitter"""
    assert not loaded and set(released.split()) <= set(names)
    assert all(callable(getattr(uwb_sdp, name)) for name in names)
