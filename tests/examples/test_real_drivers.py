"""Debian's own SoapyHackRF and SoapyRTLSDR, on the libraries of stand_ins/."""

import json
import re
import signal

import numpy as np
import pytest
from gnuradio import uwb_sdp

from support import ROOT, output_of, start_example, wait_for

DATA = np.random.default_rng(0).bytes(9000)
BUFFER = 131072


@pytest.fixture
def start(drivers, tmp_path):
    """Starts Python on a cable whose sender's crystal is 30 ppm fast."""
    started = []

    def start(*arguments, **more):
        started.append(start_example(tmp_path, *arguments, **drivers, CABLE_PPM="30", **more))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def documented(start, examples):
    """Starts an example with the options that docs/radios.md gives it, and then these."""

    def run(example, *options, **more):
        text = (ROOT / "docs/radios.md").read_text()
        given = re.search(rf"python3 {example}.py ([^&\n]*)", text)[1].split()
        return start(examples / f"{example}.py", *given, *options, **more)

    return run


def read_until(process, text):
    said = ""
    while text not in said:
        line = process.stdout.readline()
        assert line, said
        said += line
    return said


def test_a_file_crosses_the_cable_once_with_a_crystal_error(documented, tmp_path):
    (tmp_path / "README.md").write_bytes(DATA)
    receiver = documented("soapy_rx")
    read_until(receiver, "no frames")
    output_of(documented("soapy_tx", "--repeat", 0, "--fec", 0, "--channel", "CM1"))
    said = output_of(receiver)
    assert (tmp_path / "received.bin").read_bytes() == DATA and "0 of 10 lost" in said
    level, ebn0, khz = map(
        float, re.search(r"level (\S+) dBFS, Eb/N0 (\S+) dB, carrier (\S+) kHz", said).groups()
    )
    # A pulse has the energy 0.387. The noise has 0.01 in I and in Q, and the tuner gives 20.7 dB.
    assert level == pytest.approx(10 * np.log10(0.387 * 129 / 1216) + 0.7, abs=0.5)
    assert ebn0 == pytest.approx(10 * np.log10(0.387 / 2e-4), abs=2)
    assert khz == pytest.approx(30e-6 * 915e3, abs=0.3)
    log = (tmp_path / "air.log").read_text()
    assert "dropped 0" in log and log.endswith("closed 1\n")


def test_repeats_fill_the_gaps_of_a_receiver_that_comes_late(documented, tmp_path):
    (tmp_path / "README.md").write_bytes(DATA)
    sender = documented("soapy_tx")
    air = tmp_path / "air"
    wait_for(lambda: air.exists() and air.stat().st_size > 8 * 6 * BUFFER)
    said = output_of(documented("soapy_rx", "--driver", "hackrf", "--seconds", 1e5))
    sender.send_signal(signal.SIGINT)
    assert "Error" not in output_of(sender)
    assert (tmp_path / "received.bin").read_bytes() == DATA and "wrote received.bin" in said


def test_the_pattern_gives_a_ber_although_frames_are_lost(documented, tmp_path):
    """The cable loses three frames' worth of samples, from within a frame. Eb/N0 is 8 dB."""
    output_of(documented("soapy_pattern_tx", "--frames", 16))
    air = np.fromfile(tmp_path / "air", np.complex64)
    frame = uwb_sdp.link_config("sdr-dense").frame_samples
    first = np.flatnonzero(air)[0] + 11 * frame // 2
    cable = {"CABLE_CUT": f"{first},{first + 3 * frame}", "CABLE_NOISE": "0.175"}
    options = ("--gain", 12, "--seconds", len(air) / 2e6)
    said = output_of(documented("soapy_pattern_rx", *options, **cable))
    assert "in 98304 bits; 13 frames found, 3 missed, 1 broke off" in said
    ber, low, high = map(
        float, re.search(r"BER (\S+) \(95% interval (\S+) to (\S+)\)", said).groups()
    )
    assert 1e-4 < low < ber < high < 3e-3


METER = """
import json, time, soapy_meter_qt
from PyQt5 import Qt
application = Qt.QApplication([])
window = soapy_meter_qt.soapy_meter_qt(driver="rtlsdr", freq=915e6, gain=8, pattern=1)
soapy_meter_qt.snippets_main_after_init(window)
window.show()
window.start()
def show_when(condition):
    while not condition(figures := window.meter.figures()):
        application.processEvents()
        time.sleep(0.02)
    # A Number Sink shows a reading a moment after the meter has it.
    while not any(f"{window.meter.figures()['packet_error_rate']:f}" in each for each in labels()):
        application.processEvents()
    print("SHOWN", json.dumps(figures | {"labels": labels()}))
def labels():
    return [each.text() for each in window.findChildren(Qt.QLabel)]
show_when(lambda figures: figures["bit_error_rate"] == 0)
# The radio refuses this gain, from within Qt's call.
Qt.QTimer.singleShot(0, lambda: window.set_gain_db(500))
application.processEvents()
window.set_gain_db(37)
show_when(lambda figures: figures["clipped_share"] > 0.2)
window.set_frequency_mhz(917)
show_when(lambda figures: not figures["frames_per_s"])
area = window.top_scroll
print("SCROLL", area.horizontalScrollBar().maximum(), area.verticalScrollBar().maximum())
window.stop()
window.wait()
"""


def test_the_qt_meter_follows_its_sliders(start, documented, examples, tmp_path):
    sender = documented("soapy_pattern_tx")
    wait_for((tmp_path / "air").exists)
    screen = {"name": "", "x": 0, "y": 0, "width": 1280, "height": 720, "logicalDpi": 96}
    (tmp_path / "screen.json").write_text(json.dumps({"screens": [screen]}))
    code = f"import sys; sys.path.insert(0, {str(examples)!r})\n{METER}"
    said = output_of(start("-c", code, QT_QPA_PLATFORM="offscreen:configfile=screen.json"))
    sender.kill()
    faint, loud, away = map(json.loads, re.findall("SHOWN (.*)", said))
    assert faint["level_dbfs"] == pytest.approx(-24.3, abs=1) and faint["frames_per_s"] > 0
    assert any(re.fullmatch(r"-2\d\.\d+ dBFS", label.strip()) for label in faint["labels"])
    assert loud["level_dbfs"] > -15 and away["packet_error_rate"] == 1
    assert "gain_db must be" in said and "SCROLL 0 0" in said


LISTEN = """
import json, pmt, time
from gnuradio import blocks, gr, uwb_sdp
flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
radio = uwb_sdp.soapy_source("rtlsdr", 2e6, 9e8)
read, reads = radio._radio.device.readStream, []
def stalling(*arguments):
    reads.append(radio.nitems_written(0))
    time.sleep(1.3 * (len(reads) == 6))
    return read(*arguments)
radio._radio.device.readStream = stalling
flowgraph.connect(radio, blocks.head(8, 8 * 131072), sink)
flowgraph.start()
libraries = sorted({line.split("/")[-1].strip() for line in open("/proc/self/maps")})
flowgraph.wait()
times = [sum(pmt.to_python(tag.value)) - tag.offset / 2e6
         for tag in sink.tags() if str(tag.key) == "rx_time"]
print("FOUND", json.dumps([times, radio.counts()["overflows"], libraries]))
"""


def test_an_rtl_sdrs_time_runs_at_its_rate_and_no_usb_is_touched(start):
    """The driver's own time jumps at each buffer. Ours jumps only where samples were lost."""
    said = output_of(start("-c", LISTEN))
    times, overflows, libraries = json.loads(re.search("FOUND (.*)", said)[1])
    assert len(times) == 1 + overflows >= 2 and times[0] == 0 and times[1] > 0.9
    assert not [name for name in libraries if "usb" in name]
    modules = [name for name in libraries if "Support" in name]
    assert modules == ["libHackRFSupport.so", "librtlsdrSupport.so"]


SEND = """
import sys, time, numpy
from gnuradio import blocks, gr, uwb_sdp
length, stall_at, level = map(eval, sys.argv[1:])
flowgraph, radio = gr.top_block(), uwb_sdp.soapy_burst_sink("hackrf", 2e6, 9e8)
tagger = blocks.stream_to_tagged_stream(8, 1, length, "burst_len")
# The first stall lets the bursts gather, so that they follow each other without padding.
stalls, write = [(0, 0.2), (stall_at, 0.6)][: 2 * bool(stall_at)], radio._radio.device.writeStream
def late(*arguments):
    if stalls and radio._air.written >= stalls[0][0]:
        time.sleep(stalls.pop(0)[1])
    return write(*arguments)
radio._radio.device.writeStream = late
# The buffer behind padding begins with a burst, where a stall would do no harm. So it comes later.
fill = radio._air.fill_buffer
def pad():
    fill()
    if stalls:
        stalls[-1] = max(stall_at, radio._air.written + 140_000), 0.6
radio._air.fill_buffer = pad
samples = numpy.full(700_000 // length * length, level)
flowgraph.connect(blocks.vector_source_c(samples), tagger, radio)
uwb_sdp.run_flowgraph(flowgraph, 60)
print("UNDERRUNS", radio.counts()["underruns"])
"""


@pytest.mark.parametrize(("length", "stall_at"), [(25000, 0), (25000, 300_000), (100_000, 400_000)])
def test_a_hackrf_counts_underruns_in_bursts_shorter_than_its_buffers(
    start, tmp_path, length, stall_at
):
    """Without a stall, the samples are beyond full scale, where the driver would wrap them."""
    said = output_of(start("-c", SEND, length, stall_at, 0.5 if stall_at else 1.3))
    air = np.fromfile(tmp_path / "air", np.complex64).real
    is_on = air != 0
    ends = np.flatnonzero(is_on[:-1] & ~is_on[1:])
    gaps_within_bursts = np.count_nonzero(np.cumsum(is_on)[ends] % length)
    assert f"UNDERRUNS {gaps_within_bursts}" in said and gaps_within_bursts >= bool(stall_at)
    assert ("an underrun" in said) == (gaps_within_bursts > 0)
    assert is_on.sum() == 700_000 and air.min() == 0 and ("clipped" in said) == (not stall_at)
