import contextlib
import csv
import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import scipy.linalg
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.cli import ber, main
from gnuradio.uwb_sdp.cli.ber import parse_ebn0
from gnuradio.uwb_sdp.intervals import error_interval
from gnuradio.uwb_sdp.measure.ebn0_range import ebn0_range

from support import COMMAND, plain_pulse, run_command, run_python, wait_for

SWEEP = (
    "ber --profile sdr --data-blocks 64 --ebn0 10,15,30 --detector sdp,threshold --seed 3 "
    "--min-channels 8 --max-channels 70 --min-errors 50 --output r"
)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ber")
    return folder, run_command(*SWEEP.split(), "--workers", 1, cwd=folder).stdout


def same_results(folder, reference):
    return all(
        (folder / n).read_bytes() == (reference[0] / n).read_bytes() for n in ("r.csv", "r.json")
    )


def test_table_files_and_stopping(reference):
    folder, table = reference
    document = json.loads((folder / "r.json").read_text())
    noisy, _, clean, *thresholds = document["points"]
    assert (
        document["format"],
        document["settings"]["seed"],
        document["settings"]["guard_symbols"],
    ) == (1, 3, 6)
    assert noisy["channels"] == 8 and noisy["ci_low"] < noisy["ber"] < noisy["ci_high"]
    assert clean["channels"] == 70 and clean["is_bound"] and f"<{clean['ci_high']:.2e}" in table
    assert {point["front_end"] for point in thresholds} == {"single"}
    with open(folder / "r.csv") as file:
        rows = list(csv.DictReader(file))
    assert [(int(r["errors"]), r["seed"]) for r in rows] == [
        (p["errors"], "3") for p in document["points"]
    ]
    assert (folder / "r.png").read_bytes().startswith(b"\x89PNG")


def test_other_settings_do_not_mix_with_a_journal(reference):
    assert "seed" in run_command(*SWEEP.split(), "--seed", 4, status=1, cwd=reference[0]).stderr


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_resumes(reference, tmp_path, stop):
    journal = tmp_path / "r.journal"
    with subprocess.Popen(
        [COMMAND, *SWEEP.split()], cwd=tmp_path, stderr=subprocess.PIPE
    ) as process:
        while not journal.exists() or journal.read_bytes().count(b"\n") < 4:
            assert process.poll() is None
            time.sleep(0.002)
        process.send_signal(stop)
        assert b"Traceback" not in process.communicate(timeout=60)[1]
    finished = journal.read_bytes()
    journal.write_bytes(finished + b'{"draw": 9, "gua')
    run_command(*SWEEP.split(), "--workers", 3, cwd=tmp_path)
    assert journal.read_bytes().startswith(finished) and journal.read_bytes().count(b"\n") == 71
    assert same_results(tmp_path, reference)


def test_draws_of_other_code_are_kept_but_not_used(reference, tmp_path):
    head, *draws = (reference[0] / "r.journal").read_text().splitlines()
    old = {key: value for key, value in json.loads(head).items() if key != "code_version"}
    text = "\n".join([json.dumps(old), *(line.replace("[640, ", "[641, ") for line in draws), ""])
    (tmp_path / "r.journal").write_text(text)
    assert "r.old1.journal" in run_command(*SWEEP.split(), cwd=tmp_path).stderr
    assert same_results(tmp_path, reference) and (tmp_path / "r.old1.journal").read_text() == text


def test_a_point_that_rests_on_little_is_flagged(tmp_path):
    options = "ber --profile sdr --ebn0 10,15 --max-channels 4 --output r"
    assert "! few errors" in run_command(*options.split(), cwd=tmp_path).stdout
    many, few = (p["caution"] for p in json.loads((tmp_path / "r.json").read_text())["points"])
    assert not many and "few errors" in few


OWN = """
from gnuradio import uwb_sdp
def nearest(model, z):
    return uwb_sdp.detect(model, z, "exhaustive").symbols
"""


def own_detector_matches_ours(folder, *options):
    (folder / "lab").mkdir()
    (folder / "lab/mine.py").write_text(OWN)
    sweep = "ber --profile sdr --ebn0 12 --max-channels 3 --detector exhaustive,lab.mine:nearest"
    run_command(*sweep.split(), "--output", "own", *options, cwd=folder)
    ours, theirs = (p["errors"] for p in json.loads((folder / "own.json").read_text())["points"])
    return ours == theirs > 0


def test_a_users_detector_gets_the_same_frames(tmp_path):
    assert own_detector_matches_ours(tmp_path)
    (tmp_path / "lab/mine.py").write_text("def nearest(model, z):\n    return z")
    said = run_command("ber", "--detector", "lab.mine:nearest", status=1, cwd=tmp_path).stderr
    assert "must have shape (512, 10)" in said


@pytest.fixture
def cluster():
    import distributed

    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        yield cluster


def test_a_dask_cluster_gives_the_same(reference, tmp_path, cluster):
    run_command(*SWEEP.split(), "--scheduler", cluster.scheduler_address, cwd=tmp_path)
    assert same_results(tmp_path, reference)
    assert own_detector_matches_ours(tmp_path, "--scheduler", cluster.scheduler_address)


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_losing_the_scheduler_gives_one_line(tmp_path, stop):
    dask, quiet = [sys.executable, "-m", "dask"], {"stderr": subprocess.DEVNULL, "cwd": tmp_path}
    local = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    local += ["--scheduler-file", "s.json"]
    with contextlib.ExitStack() as stack:

        def start(*command, **options):
            stack.callback(
                (process := stack.enter_context(subprocess.Popen(command, **options))).kill
            )
            return process

        scheduler = start(*dask, "scheduler", "--port", "0", *local, **quiet)
        start(*dask, "worker", "--no-nanny", "--nthreads", "1", *local, **quiet)
        wait_for(lambda: (tmp_path / "s.json").exists() and (tmp_path / "s.json").stat().st_size)
        address = json.loads((tmp_path / "s.json").read_text())["address"]
        options = [
            "--profile",
            "sdr",
            "--min-channels",
            "500",
            "--output",
            "r",
            "--scheduler",
            address,
        ]
        ber = start(COMMAND, "ber", *options, stderr=subprocess.PIPE, text=True, cwd=tmp_path)
        journal = tmp_path / "r.journal"
        wait_for(lambda: journal.exists() and journal.read_bytes().count(b"\n") > 2)
        scheduler.send_signal(stop)
        said = ber.communicate(timeout=100)[1]
    lines = [each for each in said.splitlines() if each.strip() and not each.startswith("r: ")]
    assert ber.returncode == 1 and len(lines) == 1 and "the same command resumes" in said, said


def test_energy_detection_matches_a_direct_draw(tmp_path):
    """PPM on a flat channel compares two energies of known law, which pins Eb/N0 end to end."""
    options = "--scheme ppm --channel flat --model true --front-end single --detector threshold"
    run_command(
        "ber", *options.split(), "--ebn0", 11, "--max-channels", 10, "--output", "r", cwd=tmp_path
    )
    (point,) = json.loads((tmp_path / "r.json").read_text())["points"]

    pulse = plain_pulse(uwb_sdp.link_config())
    shape = np.correlate(pulse, pulse, "full") / np.sum(pulse**2)
    covariance = scipy.linalg.toeplitz(np.pad(shape[16:], (0, 63))) / 2  # N0 = 1
    burst = np.zeros(112)
    for start, sign in zip((0, 17, 36, 57), (1, 1, -1, 1), strict=True):
        burst[start + 10 : start + 43] += sign * shape * np.sqrt(10**1.1 / 4)
    noise = np.random.default_rng(0).multivariate_normal(np.zeros(80), covariance, (2, 200_000))
    wrong = ((burst[16:96] + noise[0]) ** 2).sum(axis=1) < (noise[1] ** 2).sum(axis=1)
    assert point["ber"] == pytest.approx(wrong.mean(), rel=0.25) and point["errors"] > 100


def test_coding_lowers_the_packet_error_rate(tmp_path):
    rates = []
    for more in ([], ["--fec"]):
        options = [
            "ber",
            "--profile",
            "sdr",
            "--packet-bytes",
            "200",
            "--ebn0",
            "13",
            "--max-channels",
            "30",
            "--output",
        ]
        run_command(*options, f"r{len(more)}", *more, cwd=tmp_path)
        rates.append(json.loads((tmp_path / f"r{len(more)}.json").read_text())["points"][0]["per"])
    assert rates[0] > 0.5 and rates[1] < 0.1


def test_a_file_name_stays_text(tmp_path):
    name = "=1+$\\oops$.csv"
    (tmp_path / name).write_text("tap\n1\n" + "0\n" * 400 + "1\n")
    options = ["--profile", "sdr", "--channel", name]
    said = run_command(
        "ber", *options, "--max-channels", 1, "--ebn0", 20, "--output", "r", cwd=tmp_path
    )
    assert "guard of at least 13" in said.stderr
    assert (tmp_path / "r.csv").read_text().splitlines()[1].startswith("./=1+")
    said = run_command("channel", *options, cwd=tmp_path).stdout
    assert f"RMS delay spread     {200.5 / 0.9984:.3f} ns" in said and "13 symbols" in said


def test_figures(tmp_path):
    only = "cm1,iterations,sensitivity,arrival,dense,frame"
    run_command("figures", "--channels", 1, "--only", only, cwd=tmp_path)
    names = {
        "ber-cm1",
        "response-cm1",
        "iterations",
        "sensitivity",
        "arrival",
        "ber-dense",
        "frame",
    }
    assert {path.stem for path in (tmp_path / "figures").glob("*.png")} == names


def test_intervals_cover_clustered_errors():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(500):
        errors = rng.poisson(rng.gamma(0.3, 5 / 0.3, 100))
        low, high = error_interval(errors, np.full(100, 5000), 50000)
        covered += low <= 1e-3 <= high
    assert 0.9 < covered / 500 < 0.99


def test_ebn0_ranges():
    assert parse_ebn0("14:22:2") == [14, 16, 18, 20, 22]
    assert parse_ebn0("20.5,0:0.3:0.1") == [0, 0.1, 0.2, 0.3, 20.5]


def test_the_dense_link_with_the_true_model_a_users_detector_and_bursts(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from gnuradio import uwb_sdp\n"
        "def same(model, z):\n    return uwb_sdp.detect(model, z).llrs\n"
    )
    options = "ber --profile sdr-dense --ebn0 7 --max-channels 2 --data-blocks 16 --output run"

    def errors(more):
        run_command(*f"{options} {more}".split(), cwd=tmp_path)
        return [p["errors"] for p in json.loads((tmp_path / "run.json").read_text())["points"]]

    found = errors("--model pilots,true --detector sdp,mine:same,threshold")
    for sdp, same, threshold in (found[:3], found[3:]):
        assert 0 < sdp < 100 < threshold and abs(sdp - same) <= sdp / 3
    # Only where the estimator has decided before does `sdp` have a start that others lack.
    assert found[3] == found[4]
    assert 2 * found[0] < errors("--burst 20:500:5000")[0] < 500


def test_the_numbers_outlive_a_failing_plot_and_need_no_affinity(tmp_path):
    run_python(
        "import os, sys; del os.sched_getaffinity\n"
        "from gnuradio.uwb_sdp.cli import main\n"
        "from gnuradio.uwb_sdp.measure import plots; plots.render = None\n"
        "sys.exit(main.main('ber --profile sdr --ebn0 9 --max-channels 1 --output run'.split()))",
        status=1,
        cwd=tmp_path,
    )
    assert {"run.csv", "run.json"} < {path.name for path in tmp_path.iterdir()}


def test_turbo_rounds_reach_the_workers_and_are_recorded(tmp_path):
    options = "ber --profile sdr-dense --packet-bytes 100 --fec --ebn0 2.3 --max-channels 4"
    errors = []
    for name, more, rounds in [("a", "--workers 2", 12), ("b", "--workers 1 --turbo-rounds 0", 0)]:
        assert not main.main([*options.split(), *more.split(), "--output", str(tmp_path / name)])
        document = json.loads((tmp_path / f"{name}.json").read_text())
        assert document["settings"]["turbo_rounds"] == rounds
        errors.append(document["points"][0]["errors"])
    assert errors[0] == 0 and errors[1] >= 2


@pytest.mark.parametrize(
    "options",
    [
        "--profile dense --data-blocks 16",
        "--profile sdr-dense --data-blocks 16 --set slots=1",
        "--profile sdr-dense --packet-bytes 100",
        "--profile sdr-dense --packet-bytes 100 --fec",
        "--profile sdr --front-end wide --data-blocks 128",
    ],
)
def test_the_default_range_shows_the_errors_fall(tmp_path, options):
    more = ["--max-channels", "8", "--workers", "1", "--output", str(tmp_path / "r")]
    ber.run(main._parser().parse_args(["ber", *options.split(), *more]))
    errors = [each["errors"] for each in json.loads((tmp_path / "r.json").read_text())["points"]]
    assert len(errors) == 5 and errors[1] > 0 and errors[0] > 5 * errors[-1]


def test_the_default_links_range_is_as_released():
    assert ebn0_range(uwb_sdp.link_config(), False, False) == parse_ebn0("14:22:2")
