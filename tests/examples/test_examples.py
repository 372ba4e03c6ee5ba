import json
import re

import numpy as np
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
    run_command("tx", "--profile", "sdr-dense", "in", "recording.sigmf-meta", cwd=folder)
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
for ebn0_db in (10, 25):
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


def test_the_papers_qt_example_follows_its_sliders(folder):
    said = python(folder, "-c", QT_DRIVER)
    noisy, clean = map(float, re.findall(r"BER (\S+)", said))
    assert noisy > 0.03 and clean == 0


DENSE_DRIVER = """
import json, time
import dense_qt
from gnuradio import blocks
from PyQt5 import Qt
application, flowgraph = Qt.QApplication([]), dense_qt.dense_qt()
dense_qt.snippets_main_after_init(flowgraph)
true, estimated, llrs = blocks.vector_sink_f(256), blocks.vector_sink_f(256), blocks.vector_sink_f()
flowgraph.connect((flowgraph.score, 0), true)
flowgraph.connect((flowgraph.score, 1), estimated)
flowgraph.connect(flowgraph.scaled_sdp, llrs)
flowgraph.start()
for ebn0_db, model in ((4, "CM1"), (25, "CM3")):
    flowgraph.set_model(model)
    flowgraph.set_ebn0_db(ebn0_db)
    while min(each["frames"] for each in flowgraph.score.counts().values()) < 3:
        application.processEvents()
        time.sleep(0.05)
    application.processEvents()
    shown = {"true": true.data()[-256:], "estimated": estimated.data()[-256:]}
    shown |= {"llrs": llrs.data()[-4096:], "text": flowgraph.scores.text()}
    print("SHOWN", json.dumps(shown | flowgraph.score.counts()))
flowgraph.stop()
flowgraph.wait()
"""


def test_the_dense_qt_example_shows_both_detectors_and_the_channel(folder):
    said = python(folder, "-c", DENSE_DRIVER)
    noisy, clean = map(json.loads, re.findall("SHOWN (.*)", said))
    assert 0.03 * noisy["sdp"]["bits"] < noisy["sdp"]["errors"] < noisy["threshold"]["errors"]
    # The counts start again with each change, so the noisy frames leave no error behind.
    assert clean["sdp"]["errors"] == 0 and clean["threshold"]["errors"] > 100
    assert re.search("296 Mb/s.*sdp.*errors in.*threshold.*errors in", clean["text"])
    np.testing.assert_allclose(clean["estimated"], clean["true"], atol=0.05 * max(clean["true"]))
    assert 0 < np.abs(clean["llrs"]).max() < 3


WINDOW_DRIVER = """
import sys
from PyQt5 import Qt

example = __import__(sys.argv[1])
application, flowgraph = Qt.QApplication([]), getattr(example, sys.argv[1])()
example.snippets_main_after_init(flowgraph)
flowgraph.show()
application.processEvents()
area = flowgraph.top_scroll
print("SCROLL", area.horizontalScrollBar().maximum(), area.verticalScrollBar().maximum())
"""


@pytest.mark.parametrize("name", ["loopback_qt", "dense_qt"])
def test_the_qt_examples_need_no_scrolling_on_a_small_screen(folder, name):
    screen = {"name": "", "x": 0, "y": 0, "width": 1280, "height": 720, "logicalDpi": 96}
    (folder / "screen.json").write_text(json.dumps({"screens": [screen]}))
    platform = "offscreen:configfile=screen.json"
    assert "SCROLL 0 0" in python(folder, "-c", WINDOW_DRIVER, name, QT_QPA_PLATFORM=platform)


FIRST_DRIVER = """
import first_link
from PyQt5 import Qt
application, flowgraph = Qt.QApplication([]), first_link.first_link()
flowgraph.run()
"""


def test_the_walk_through_prints_its_packet(folder):
    assert b"Hello".hex(" ") in python(folder, "-c", FIRST_DRIVER)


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
two_nodes.snippets_main_after_start(flowgraph)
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
flowgraph.stop()
flowgraph.wait()
print("SENDERS", flowgraph.tx_a.counts()["sender"], flowgraph.tx_b.counts()["sender"])
"""


def test_two_nodes_carry_datagrams_both_ways(folder):
    said = python(folder, "-c", NODES_DRIVER)
    assert "SENDERS 1 2" in said and "nc -u 127.0.0.1" in said
    assert (
        "Node B received 5 bytes: b'HELLO'" in said and "Node A received 5 bytes: b'OLLEH'" in said
    )


def test_own_model(folder):
    rates = dict(re.findall(r"(\S+) +BER (\S+)", python(folder, ROOT / "examples/own_model.py")))
    assert float(rates["sdp"]) <= 1.1 * float(rates["exhaustive"]) < float(rates["linear"]) / 2


def test_own_code(folder):
    wrong = re.findall(r"(\d+) of", python(folder, ROOT / "examples/own_code.py"))
    assert int(wrong[0]) > 40 and int(wrong[-1]) == 0


VALIDATOR = """
import inspect, sys
from gnuradio import gr
from gnuradio.grc.core.Config import Config
from gnuradio.grc.core.platform import Platform

is_condas = "install_prefix" in inspect.signature(Config).parameters
prefix = {"install_prefix": gr.prefix()} if is_condas else {}
platform = Platform(version=gr.version(), prefs=gr.prefs(), **prefix)
platform.build_library()
ours = [block for key, block in platform.blocks.items() if key.startswith("uwb_sdp")]
assert len(ours) == 13 and all(b.category == ["UWB SDP"] and b.documentation[""] for b in ours)
for changes in sys.argv[2:]:
    flowgraph = platform.make_flow_graph(sys.argv[1])
    for change in changes.split("; "):
        name, parameter, value = change.split()
        flowgraph.get_block(name).params[parameter].set_value(value)
    flowgraph.rewrite()
    flowgraph.validate()
    errors = " ".join(flowgraph.get_error_messages()).replace("\\n", " ")
    labels = [p.name for p in flowgraph.get_block("link").params.values() if p.hide != "all"]
    print("RESULT", "; ".join(labels), flowgraph.get_block("channel").sinks[0].dtype, errors)
print("MADE", " ".join(flowgraph.get_block("rx").templates.render("make").split()))
"""


def test_companion_follows_the_link_and_explains_bad_values(folder):
    paper = "link profile paper; "
    changes = {
        "link profile sdr": r"Block 10, guard 6; .*31.2 kb/s.* complex $",
        "link profile sdr-dense": r"None is 24; .*187 kb/s.* complex $",
        "link profile dense": r"Block 128, guard 64; Pilots 8, data 64; .*296 Mb/s.* float $",
        "link dense_block_symbols 1024; link dense_pilot_blocks 2": r"456 Mb/s.* float $",
        "link guard_symbols 0": r"Not valid.*guard_symbols must be from 1",
        "link guard_symbols unknown": r"unknown",
        paper + "link front_end wide": r"Slots in a Symbol, None is 16.* float $",
        paper + "link code (1,2,1,1)": r"code must be 4 values",
        paper + "link data_blocks 29": r"too few data blocks",
        paper + "link data_blocks 30": r"float $",
        paper + "rx detector threshold": r"needs the single front end",
        "channel model CM0": r"CM1 to CM9",
        "rx leak 1": r"Leak must be from 0 to 0.99",
        "rx offset 3; rx output_bits 4; rx analog_seed 7": r"(float|complex) $",
    }
    said = python(folder, "-c", VALIDATOR, ROOT / "examples/loopback_headless.grc", *changes)
    for pattern, result in zip(changes.values(), re.findall("RESULT (.*)", said), strict=True):
        assert re.search(pattern, result)
    assert re.search(r"MADE .*analog=uwb_sdp.AnalogFaults\(.*offset=3,.*bits=4, seed=7\)\)", said)
