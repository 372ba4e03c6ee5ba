# SPDX-License-Identifier: GPL-3.0-or-later
"""uwb-sdp doctor. It also runs on its own, when the package will not load, so it imports none."""

import argparse
import importlib.util
import json
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

_COMPANION_PROBE = """
import json, os, site
from gnuradio import gr
from gnuradio.grc.core.Config import Config
paths = Config(version=gr.version(), prefs=gr.prefs()).block_paths
blocks = [d for p in paths for d, _, files in os.walk(p) if "uwb_sdp_receiver.block.yml" in files]
try:
    from gnuradio.uwb_sdp import __file__ as module, link_config
    error = ""
except ImportError as failure:
    module, error = "", str(failure)
print(json.dumps(dict(blocks=blocks, module=module, error=error, site=site.getusersitepackages())))
"""
_EXTRAS = {
    "scipy": ("everything", "apt install python3-scipy"),
    "sigmf": ("tx and rx", "{pip} sigmf"),
    "matplotlib": ("plots", "apt install python3-matplotlib"),
    "tqdm": ("ber and figures", "apt install python3-tqdm"),
    "SoapySDR": ("soapy_burst_sink", "apt install python3-soapysdr"),
    "distributed": ("--scheduler", "{pip} 'dask[distributed]'"),
}


def pip_command() -> str:
    """The start of a command that adds a package to this Python, and keeps numpy as it must be."""
    outside_venv = " --user --break-system-packages" * (sys.prefix == sys.base_prefix)
    return f"{shlex.quote(sys.executable)} -m pip install{outside_venv} 'numpy<2'"


def _ask(python: str, code: str) -> tuple[bool, str]:
    """The last line that some code prints. A broken import can crash, so it runs apart."""
    try:
        done = subprocess.run(
            [python, "-c", code], capture_output=True, text=True, timeout=60, cwd="/"
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    lines = (done.stderr if done.returncode else done.stdout).strip().splitlines()
    return not done.returncode, lines[-1] if lines else f"exit status {done.returncode}"


def companion_view() -> dict[str, Any]:
    """What the Python that runs Companion can see."""
    grcc = shutil.which("grcc")
    if not grcc:
        raise OSError("grcc is not on PATH; apt install gnuradio")
    with open(grcc, "rb") as script:
        words = os.fsdecode(script.readline(1000)).removeprefix("#!").split()
    python = words[1] if words[1:] and words[0].endswith("/env") else "".join(words[:1])
    worked, answer = _ask(python, _COMPANION_PROBE)
    if not worked:
        raise OSError(f"Companion's Python, {python}, fails: {answer}")
    return {"python": python, **json.loads(answer)}


def _line(state: str, name: str, finding: str, cure: str = "") -> None:
    print(f"{state:<5} {name:<11} {finding}")
    if state != "ok":
        print(f"{'':<17} cure: {cure}")


def _report_companion() -> None:
    try:
        view = companion_view()
    except OSError as error:
        _line("note", "Companion", str(error), "apt install gnuradio")
        return
    here = Path(__file__).resolve().parents[1]
    if not view["blocks"]:
        finding = "does not see the blocks"
    elif not view["module"]:
        finding = f"sees the blocks, but {view['python']} cannot import them: {view['error']}"
    elif Path(view["module"]).resolve().parent != here:
        finding = f"uses another copy of the module, {view['module']}"
    else:
        _line("ok", "Companion", f"sees the blocks in {view['blocks'][0]}")
        return
    _line("note", "Companion", finding, "uwb-sdp install-grc")


def report() -> int:
    """Exit status 1 for a fault. A note is about something that only some uses need."""
    pip = pip_command()
    _line("ok", "Python", f"{sys.version.split()[0]} at {sys.executable}")
    probes = {
        "numpy": (
            "import numpy, sys; v = numpy.__version__; print(v);"
            "sys.exit(int(v[0]) > 1 and v + ' is too new')",
            pip,
        ),
        "GNU Radio": (
            "from gnuradio import gr; print(gr.version())",
            "keep numpy below 2, apt install gnuradio, and use its Python: "
            "/usr/bin/python3 -m venv --system-site-packages .venv",
        ),
        "SIMD path": (
            "from gnuradio.uwb_sdp import _kernels as k;"
            "print(k.current_path(), '(of', ', '.join(k.available_paths()) + ')')",
            "mend the faults above, or install gr-uwb_sdp again with this Python",
        ),
    }
    healthy = True
    for name, (code, cure) in probes.items():
        worked, finding = _ask(sys.executable, code)
        _line("ok" if worked else "FAULT", name, finding, cure)
        healthy &= worked
    for name, (use, cure) in _EXTRAS.items():
        if importlib.util.find_spec(name):
            _line("ok", name, "installed")
        else:
            _line("note", name, f"not installed; needed for {use}", cure.format(pip=pip))
    _report_companion()
    return 0 if healthy else 1


def run(args: argparse.Namespace) -> int:
    return report()
