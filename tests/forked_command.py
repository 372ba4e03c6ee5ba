"""Runs uwb-sdp in a process of its own, without the second that its imports take each time.

The process is forked from a server that has made those imports, and nothing else.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload([f"gnuradio.uwb_sdp.cli.{name}" for name in ("main", "rx", "ber")])


def _run_in_child(arguments, cwd, stdout, stderr):
    from gnuradio.uwb_sdp.cli import main

    os.chdir(cwd)
    for descriptor, path in ((1, stdout), (2, stderr)):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)
    sys.exit(main.main(arguments))


def run_forked(arguments, timeout, cwd="."):
    with tempfile.TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("stdout", "stderr")]
        child = _CONTEXT.Process(target=_run_in_child, args=(arguments, cwd, *streams))
        child.start()
        child.join(timeout)
        if child.is_alive():
            child.kill()
            raise subprocess.TimeoutExpired(arguments, timeout)
        said = [path.read_text() for path in streams]
    return subprocess.CompletedProcess(arguments, child.exitcode, *said)
