# SPDX-License-Identifier: GPL-3.0-or-later
"""uwb-sdp doctor. It also runs when the package will not load, so it imports `cures` alone."""

import argparse
import importlib.util
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from .. import cures

# Where Companion looks has changed within 3.10, so it is asked, and made to load its library.
_COMPANION_PROBE = """
import inspect, json, site
from gnuradio import gr
from gnuradio.grc.core.Config import Config
from gnuradio.grc.core.platform import Platform
options = dict(version=gr.version(), prefs=gr.prefs())
# conda-forge's Companion needs this argument, and Debian's refuses it.
if "install_prefix" in inspect.signature(Config).parameters:
    options["install_prefix"] = gr.prefix()
platform = Platform(**options)
platform.build_library()
blocks = {k: b.loaded_from for k, b in platform.blocks.items() if k.startswith("uwb_sdp_")}
try:
    from gnuradio.uwb_sdp import __file__ as module, receiver
    error = ""
except ImportError as failure:
    module, error = "", str(failure)
folder, site = str(platform.config.hier_block_lib_dir), site.getusersitepackages()
print(json.dumps(dict(blocks=blocks, folder=folder, module=module, error=error, site=site)))
"""
# Code that loads may still compute wrongly, so one packet goes through the blocks and the kernels.
_PACKET_PROBE = """
import pmt, sys
from gnuradio import blocks, gr, uwb_sdp
link, sent = uwb_sdp.link_config("sdr-dense"), list(b"Is anybody there?")
flowgraph, receiver, sink = gr.top_block(), uwb_sdp.receiver(link), blocks.message_debug()
sender = uwb_sdp.transmitter(link, coded=True, total_bytes=len(sent))
flowgraph.connect(blocks.vector_source_b(sent), sender, uwb_sdp.channel_emulator(link), receiver)
flowgraph.msg_connect(receiver, "pdus", sink, "store")
uwb_sdp.run_flowgraph(flowgraph, 30)
pdus = map(sink.get_message, range(sink.num_messages()))
if [list(pmt.u8vector_elements(pmt.cdr(each))) for each in pdus] != [sent]:
    sys.exit("was lost on a simulated channel, at an Eb/N0 that loses none")
print("went through a simulated channel, and arrived")
"""
_REINSTALL = "mend the faults above, or install gr-uwb_sdp again with this Python"
# Each is a module, and what needs it.
_EXTRAS = {
    "scipy": "everything",
    "sigmf": "tx and rx",
    "soundfile": "WAV captures",
    "bs4": "channels in text files",
    "matplotlib": "plots",
    "tqdm": "rx, ber and figures",
    "SoapySDR": "SoapySDR radios",
    "distributed": "--scheduler",
}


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
        raise OSError(f"grcc is not on PATH; {cures.install('gnuradio')}")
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


def companion_fault(view: dict[str, Any]) -> str:
    """Why Companion cannot use this copy of the module, if it cannot."""
    here = Path(__file__).parents[1]
    for ours in sorted((here / "grc").glob("*.block.yml")):
        theirs = view["blocks"].get(ours.name.removesuffix(".block.yml"))
        if not theirs:
            return "does not see " + (ours.name if view["blocks"] else "the blocks")
        if Path(theirs).read_bytes() != ours.read_bytes():
            return f"uses another version's definition, {theirs}"
    if not view["module"]:
        return f"sees the blocks, but {view['python']} cannot import them: {view['error']}"
    if not Path(view["module"]).parent.samefile(here):
        return f"uses another copy of the module, {view['module']}"
    return ""


def blocks_folder(view: dict[str, Any]) -> Path:
    return Path(min(view["blocks"].values())).parent


def examples_folder() -> Path | None:
    """The examples lie under the prefix that the package was installed into."""
    places = (each / "share/gnuradio/examples/uwb_sdp" for each in Path(__file__).parents)
    return next(filter(Path.is_dir, places), None)


def _report_companion() -> None:
    try:
        view = companion_view()
    except OSError as error:
        _line("note", "Companion", str(error), cures.install("gnuradio"))
        return
    if fault := companion_fault(view):
        _line("note", "Companion", fault, "uwb-sdp install-grc")
    else:
        _line("ok", "Companion", f"sees the blocks in {blocks_folder(view)}")


def report() -> int:
    """Exit status 1 for a fault. A note is about something that only some uses need."""
    _line("ok", "Python", f"{sys.version.split()[0]} at {sys.executable}")
    probes = {
        "numpy": ("import numpy; print(numpy.__version__)", cures.install("numpy")),
        "GNU Radio": (
            "from gnuradio import gr; print(gr.version())",
            f"{cures.get_gnuradio()}. "
            f"If it was built for numpy 1 and this is 2: {cures.install_numpy_1()}",
        ),
        "SIMD path": (
            "from gnuradio.uwb_sdp import _kernels as k;"
            "print(k.current_path(), '(of', ', '.join(k.available_paths()) + ')')",
            _REINSTALL,
        ),
        "a packet": (_PACKET_PROBE, _REINSTALL),
    }
    healthy = True
    for name, (code, cure) in probes.items():
        worked, finding = _ask(sys.executable, code)
        _line("ok" if worked else "FAULT", name, finding, cure)
        healthy &= worked
    for name, use in _EXTRAS.items():
        if importlib.util.find_spec(name):
            _line("ok", name, "installed")
        else:
            _line("note", name, f"not installed; needed for {use}", cures.install(name))
    _report_companion()
    if examples := examples_folder():
        _line("ok", "examples", f"in {examples}")
    return 0 if healthy else 1


def run(args: argparse.Namespace) -> int:
    return report()
