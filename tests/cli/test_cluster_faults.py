"""`ber --scheduler` on a cluster that cannot do the work."""

import contextlib
import json
import subprocess
import sys
import threading

import pytest
from gnuradio.uwb_sdp.cli import main
from gnuradio.uwb_sdp.measure import cluster

from support import wait_for

LOCAL = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
# An entry of None makes Python refuse the import, as if the module were not installed.
NODE = """
import sys
if sys.argv.pop(1) == "bare":
    sys.modules["gnuradio.uwb_sdp"] = None
from dask.__main__ import main
main()
"""


@pytest.fixture
def start(tmp_path):
    """Starts a scheduler or a worker, which is "bare" if it lacks the module."""
    with contextlib.ExitStack() as stack:

        def run(role, kind="whole"):
            own = ["--port", "0"] if role == "scheduler" else ["--no-nanny", "--nthreads", "1"]
            command = [sys.executable, "-c", NODE, kind, role, *own, *LOCAL]
            command += ["--scheduler-file", "s.json"]
            node = subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=tmp_path)
            stack.callback(stack.enter_context(node).kill)
            return node

        yield run


@pytest.fixture
def ber(tmp_path, monkeypatch, capsys):
    """Runs a long sweep that must fail, and returns its one line."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("warnings.showwarning", None)

    def run():
        wait_for(lambda: (tmp_path / "s.json").exists() and (tmp_path / "s.json").stat().st_size)
        address = json.loads((tmp_path / "s.json").read_text())["address"]
        options = "--profile sdr --ebn0 14 --min-channels 500 --output r --scheduler"
        assert main.main(["ber", *options.split(), address]) == 1
        said = capsys.readouterr().err.splitlines()
        (line,) = (each for each in said if each.strip() and not each.startswith("r: "))
        return line

    return run


def test_a_scheduler_without_the_module(start, ber):
    start("scheduler", "bare")
    assert "its scheduler cannot import gr-uwb_sdp" in ber()


def test_the_last_worker_goes_and_then_one_without_the_module_comes(
    tmp_path, monkeypatch, start, ber
):
    start("scheduler")
    worker, journal = start("worker"), tmp_path / "r.journal"

    def end_worker():
        wait_for(lambda: journal.exists() and journal.read_bytes().count(b"\n") > 2)
        monkeypatch.setattr(cluster, "_NO_WORKER_S", 0.1)
        worker.kill()

    (thread := threading.Thread(target=end_worker)).start()
    line = ber()
    thread.join()
    assert "no workers" in line and "the same command resumes" in line
    kept = journal.read_bytes()
    assert kept.count(b"\n") > 2

    monkeypatch.setattr(cluster, "_NO_WORKER_S", 100)
    start("worker", "bare")
    line = ber()
    assert "its worker" in line and "cannot import gr-uwb_sdp" in line
    assert journal.read_bytes() == kept
