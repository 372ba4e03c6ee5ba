import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

from support import ROOT, run_command

EXAMPLES = sorted((ROOT / "examples").glob("*.grc"))
DATA = np.random.default_rng(0).bytes(1500)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Every example, compiled."""
    place = tmp_path_factory.mktemp("examples")
    (place / "in").write_bytes(DATA)
    python(place, shutil.which("grcc"), "-o", place, *EXAMPLES)
    return place


def python(folder, *arguments, **more):
    environment = {
        **os.environ,
        "HOME": str(folder),
        "GRC_BLOCKS_PATH": str(ROOT / "grc"),
        "QT_QPA_PLATFORM": "offscreen",
        **more,
    }
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=100
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_all_compile(folder):
    assert len(EXAMPLES) >= 10
    for example in EXAMPLES:
        compile((folder / f"{example.stem}.py").read_text(), example.name, "exec")
    code = (folder / "uhd_tx.py").read_text()
    assert '"burst_len"' in code and "set_normalized_gain(gain" in code and "gain=0" in code


@pytest.mark.parametrize(
    ("name", "size"), [("loopback_headless", 1500), ("paper_receiver", 950), ("text_link", 45)]
)
def test_loopbacks(folder, name, size):
    assert f"Received {size} bytes intact" in python(folder, f"{name}.py")


def test_file_link(folder):
    python(folder, "file_link.py", "--in-file", "in", "--out-file", "coded")
    assert (folder / "coded").read_bytes() == DATA


def test_decode_recording(folder):
    run_command("tx", "--profile", "sdr", "in", "recording.sigmf-meta", cwd=folder)
    python(folder, "decode_recording.py")
    assert (folder / "received.bin").read_bytes() == DATA


QT_DRIVER = """
import time
import numpy
from gnuradio import blocks
from PyQt5 import Qt
import loopback_qt

application, flowgraph = Qt.QApplication([]), loopback_qt.loopback_qt()
sink = blocks.vector_sink_f()
flowgraph.connect(flowgraph.to_float, sink)
flowgraph.show()
flowgraph.start()
for ebn0_db in (10, 30):
    flowgraph.set_ebn0_db(ebn0_db)
    flowgraph.set_draw(ebn0_db)
    sink.reset()
    while len(sink.data()) < 5 * 1280:
        application.processEvents()
        time.sleep(0.05)
    print("BER", numpy.mean(sink.data()[-1280:]))
flowgraph.stop()
flowgraph.wait()
"""


def test_the_qt_example_follows_its_sliders(folder):
    noisy, clean = map(float, re.findall(r"BER (\S+)", python(folder, "-c", QT_DRIVER)))
    assert noisy > 0.03 and clean == 0


def test_soapy_end_to_end(folder):
    (folder / "driver").mkdir()
    build = "g++ -std=c++17 -O1 -Wall -Wextra -Werror -shared -fPIC -o driver/libloopback.so"
    source = ROOT / "tests/examples/loopback_driver.cc"
    subprocess.run([*build.split(), source, "-lSoapySDR"], cwd=folder, check=True, timeout=100)
    # Opened by name, and with no other driver on the path, so nothing looks for hardware.
    only_ours = {"SOAPY_SDR_PLUGIN_PATH": str(folder / "driver"), "SOAPY_SDR_ROOT": str(folder)}
    radio = ["--driver", "uwb_loopback", "--args", "path=air", "--rate", "1e6", "--freq", "9e8"]

    python(folder, "soapy_tx.py", *radio, "--in-file", "in", "--channel", "CM1", **only_ours)
    bursts, air = np.loadtxt(folder / "air.log"), np.fromfile(folder / "air", np.complex64)
    assert bursts[:2, 0].tolist() == [327680] * 2 and bursts[:, 0].sum() == len(air)
    assert (bursts[:, 1:] == [-20, 1e6, 9e8]).all() and np.abs(air).max() < 1

    python(folder, "soapy_rx.py", *radio, "--seconds", 1.5, "--out-file", "heard", **only_ours)
    assert (folder / "heard").read_bytes() == DATA


def test_own_model(folder):
    rates = dict(re.findall(r"(\S+) +BER (\S+)", python(folder, ROOT / "examples/own_model.py")))
    assert float(rates["sdp"]) <= 1.1 * float(rates["exhaustive"]) < float(rates["linear"]) / 2


VALIDATOR = """
import sys
from gnuradio import gr
from gnuradio.grc.core.platform import Platform

platform = Platform(version=gr.version(), prefs=gr.prefs())
platform.build_library()
ours = [block for key, block in platform.blocks.items() if key.startswith("uwb_sdp")]
assert len(ours) == 10 and all(b.category == ["UWB SDP"] and b.documentation[""] for b in ours)
for change in sys.argv[2:]:
    flowgraph = platform.make_flow_graph(sys.argv[1])
    name, parameter, value = change.split()
    flowgraph.get_block(name).params[parameter].set_value(value)
    flowgraph.rewrite()
    flowgraph.validate()
    errors = " ".join(flowgraph.get_error_messages()).replace("\\n", " ")
    print("RESULT", flowgraph.get_block("channel").sinks[0].dtype, errors)
"""


def test_companion_follows_the_link_and_explains_bad_values(folder):
    changes = {
        "link profile sdr": r"complex $",
        "link code (1,2,1,1)": r"code must be 4 values",
        "link data_blocks 29": r"too few data blocks",
        "link data_blocks 30": r"float $",
        "rx detector threshold": r"needs the single front end",
        "channel model CM0": r"CM1 to CM9",
    }
    said = python(folder, "-c", VALIDATOR, ROOT / "examples/loopback_headless.grc", *changes)
    for pattern, result in zip(changes.values(), re.findall("RESULT (.*)", said), strict=True):
        assert re.search(pattern, result)
