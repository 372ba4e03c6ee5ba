import json
import re

import pytest

from support import EXAMPLES, ROOT, run_command
from support import run_example as python

DATA = (ROOT / "LICENSE").read_bytes()[:1500]


@pytest.fixture
def folder(examples):
    (examples / "in").write_bytes(DATA)
    return examples


def test_all_compile(folder):
    assert len(EXAMPLES) >= 10
    for example in EXAMPLES:
        compile((folder / f"{example.stem}.py").read_text(), example.name, "exec")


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
import sys, time
import numpy
from gnuradio import blocks
from PyQt5 import Qt
name, low = sys.argv[1], int(sys.argv[2])
application, flowgraph = Qt.QApplication([]), getattr(__import__(name), name)()
sink = blocks.vector_sink_f()
flowgraph.connect(flowgraph.to_float, sink)
flowgraph.show()
flowgraph.start()
for ebn0_db in (low, 25):
    flowgraph.set_ebn0_db(ebn0_db)
    flowgraph.set_draw(ebn0_db + 5)
    sink.reset()
    while len(sink.data()) < 5 * len(flowgraph.bits):
        application.processEvents()
        time.sleep(0.05)
    print("BER", numpy.mean(sink.data()[-1280:]))
flowgraph.stop()
flowgraph.wait()
"""


@pytest.mark.parametrize("example", [("loopback_qt", 10), ("dense_qt", 4)])
def test_the_qt_examples_follow_their_sliders(folder, example):
    said = python(folder, "-c", QT_DRIVER, *example)
    noisy, clean = map(float, re.findall(r"BER (\S+)", said))
    assert noisy > 0.03 and clean == 0


WINDOW_DRIVER = """
import loopback_qt
from PyQt5 import Qt

application, flowgraph = Qt.QApplication([]), loopback_qt.loopback_qt()
loopback_qt.snippets_main_after_init(flowgraph)
flowgraph.show()
application.processEvents()
area = flowgraph.top_scroll
print("SCROLL", area.horizontalScrollBar().maximum(), area.verticalScrollBar().maximum())
"""


def test_the_qt_example_needs_no_scrolling_on_a_small_screen(folder):
    screen = {"name": "", "x": 0, "y": 0, "width": 1280, "height": 720, "logicalDpi": 96}
    (folder / "screen.json").write_text(json.dumps({"screens": [screen]}))
    said = python(folder, "-c", WINDOW_DRIVER, QT_QPA_PLATFORM="offscreen:configfile=screen.json")
    assert "SCROLL 0 0" in said


NODES_DRIVER = """
import socket, two_nodes
ends, ports = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(4)], []
for end in ends:
    end.bind(("127.0.0.1", 0))
    end.settimeout(30)
    ports.append(end.getsockname()[1])
a, b, *spare = ends
for end in spare:
    end.close()
flowgraph = two_nodes.two_nodes(port_a=ports[2], port_b=ports[3])
flowgraph.start()
a.connect(("127.0.0.1", ports[2]))
b.connect(("127.0.0.1", ports[3]))
b.send(b"HELLO")  # node A has nobody to give it to yet
while not flowgraph.rx_a.counts()["packets"] or not flowgraph.rx_b.counts()["packets"]:
    __import__("time").sleep(0.05)
for data in (b"HELLO", bytes(range(256)) * 5):
    a.send(data)
    assert b.recv(9999) == data
    b.send(data[::-1])
    while (answer := a.recv(9999)) == b"HELLO":  # the first, if it was still under way
        pass
    assert answer == data[::-1]
print("SENDERS", flowgraph.tx_a.counts()["sender"], flowgraph.tx_b.counts()["sender"])
flowgraph.stop()
flowgraph.wait()
"""


def test_two_nodes_carry_datagrams_both_ways(folder):
    assert "SENDERS 1 2" in python(folder, "-c", NODES_DRIVER)


def test_own_model(folder):
    rates = dict(re.findall(r"(\S+) +BER (\S+)", python(folder, ROOT / "examples/own_model.py")))
    assert float(rates["sdp"]) <= 1.1 * float(rates["exhaustive"]) < float(rates["linear"]) / 2


def test_own_code(folder):
    wrong = re.findall(r"(\d+) of", python(folder, ROOT / "examples/own_code.py"))
    assert int(wrong[0]) > 40 and int(wrong[-1]) == 0


VALIDATOR = """
import sys
from gnuradio import gr
from gnuradio.grc.core.platform import Platform

platform = Platform(version=gr.version(), prefs=gr.prefs())
platform.build_library()
ours = [block for key, block in platform.blocks.items() if key.startswith("uwb_sdp")]
assert len(ours) == 12 and all(b.category == ["UWB SDP"] and b.documentation[""] for b in ours)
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
        "link profile sdr-dense": r"complex $",
        "link profile dense": r"float $",
        "link front_end wide": r"float $",
        "link code (1,2,1,1)": r"code must be 4 values",
        "link data_blocks 29": r"too few data blocks",
        "link data_blocks 30": r"float $",
        "rx detector threshold": r"needs the single front end",
        "channel model CM0": r"CM1 to CM9",
    }
    said = python(folder, "-c", VALIDATOR, ROOT / "examples/loopback_headless.grc", *changes)
    for pattern, result in zip(changes.values(), re.findall("RESULT (.*)", said), strict=True):
        assert re.search(pattern, result)
