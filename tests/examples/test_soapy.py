"""The SoapySDR examples and blocks, mostly on the drivers of mock_radios.cc."""

import functools
import re

import numpy as np
import pytest
from gnuradio import uwb_sdp

from support import run_example

DATA = np.random.default_rng(0).bytes(1500)


@pytest.fixture
def python(drivers, tmp_path):
    (tmp_path / "in").write_bytes(DATA)
    return functools.partial(run_example, tmp_path, **drivers)


@pytest.fixture
def radio(python, examples):
    def run(example, driver, *options, args="", **more):
        device = ["--driver", f"mock_{driver}", "--args", f"path=air,patient=1{args}"]
        return python(examples / f"soapy_{example}.py", *device, *options, **more)

    return run


def seconds_of(air):
    return air.stat().st_size / 8 / 2e6 + 0.1


def test_a_pluto_is_tuned_and_closed(radio, tmp_path):
    radio("tx", "plutosdr", "--in-file", "in", "--freq", 915e6, "--repeat", 3, "--fec", 1)
    log = (tmp_path / "air.log").read_text()
    assert log.endswith("dropped 0\ncloseStream\nunmake\n") and "frequency 915000000" in log
    assert packets_on_air(tmp_path, "sdr-dense") == 3 * DATA
    # It would listen for a day.
    assert "PER 0" in radio("rx", "plutosdr", "--seconds", 1e5)
    assert (tmp_path / "received.bin").read_bytes() == DATA
    assert (tmp_path / "air.log").read_text().count("closeStream\nunmake") == 2


def test_a_lost_packet_leaves_a_named_gap(radio, tmp_path):
    uwb = uwb_sdp.link_config("sdr-dense")
    data = DATA * 2
    (tmp_path / "in").write_bytes(data)
    radio("tx", "timed", "--in-file", "in")
    first = np.flatnonzero(np.fromfile(tmp_path / "air", np.complex64))[0]
    overflow = f",overflow={first + 100 * uwb.block_samples}"
    options = ["--antenna", "RX", "--gain", 33, "--seconds", seconds_of(tmp_path / "air")]
    said = radio("rx", "timed", *options, args=overflow, status=1)
    assert "missing bytes 988-1975" in said and "overflow" in said
    assert (tmp_path / "received.bin").read_bytes() == data[:988] + bytes(988) + data[1976:]
    assert {"antenna RX", "gain 33", "gain -20"} <= set(
        (tmp_path / "air.log").read_text().splitlines()
    )


@pytest.mark.parametrize("example", ["tx", "rx"])
def test_rates_are_read_back(radio, example):
    options = ["--in-file", "in"] if example == "tx" else ["--seconds", 0.01]
    said = radio(example, "plutosdr", *options, args=",rate=2.5e6", status=int(example == "rx"))
    assert "asked for 2 MS/s, but the radio gives 2.5 MS/s" in said
    assert "outside this radio's range" in radio(
        example, "bladerf", *options, "--rate", 1e5, status=1
    )


def test_what_a_radio_cannot_do_is_named(radio):
    assert "cannot transmit" in radio("tx", "airspy", "--in-file", "in", status=1)
    assert "A_BALANCED" in radio("rx", "plutosdr", "--antenna", "RX", status=1)


LONE_PDU = """
import sys, time, numpy, pmt
from gnuradio import gr, pdu, uwb_sdp
link, flowgraph = uwb_sdp.link_config("sdr"), gr.top_block()
inlet, sender = pdu.pdu_set(pmt.intern("any"), pmt.PMT_T), uwb_sdp.transmitter(link, "pdus")
radio = uwb_sdp.soapy_burst_sink(sys.argv[1], 2e6, 9e8, device_args="path=air,patient=1")
flowgraph.msg_connect(inlet, "pdus", sender, "pdus")
flowgraph.connect(sender, uwb_sdp.channel_emulator(link, "flat", 60), radio)
flowgraph.start()
when = pmt.make_tuple(pmt.from_uint64(1700000001), pmt.from_double(0.5))
message = pmt.cons(pmt.dict_add(pmt.make_dict(), pmt.intern("tx_time"), when),
                   pmt.init_u8vector(4, list(b"lone")))
inlet.to_basic_block()._post(pmt.intern("pdus"), message)
# Until the driver has been given whole buffers, with nothing behind the PDU to push it.
while not radio._air.written or radio._remaining or radio._air.written % radio._radio.mtu:
    time.sleep(0.01)
flowgraph.stop()
flowgraph.wait()
"""


@pytest.mark.parametrize("driver", ["hackrf", "mock_plutosdr", "mock_timed"])
def test_a_lone_pdu_goes_on_air_at_its_time(python, tmp_path, driver):
    python("-c", LONE_PDU, driver)
    air, log = np.fromfile(tmp_path / "air", np.complex64), (tmp_path / "air.log").read_text()
    assert uwb_sdp.receive(uwb_sdp.link_config("sdr"), air).packets == [b"lone"]
    assert "dropped 0" in log and ("tx_time 1700000001500000000" in log) == (driver == "mock_timed")


def packets_on_air(tmp_path, profile="sdr"):
    air = np.fromfile(tmp_path / "air", np.complex64)
    return b"".join(uwb_sdp.receive(uwb_sdp.link_config(profile), air).packets)


def test_the_examples_take_the_other_profile(radio, tmp_path):
    other = ["--profile", "sdr"]
    radio("tx", "plutosdr", "--in-file", "in", "--channel", "CM1", *other)
    radio("rx", "plutosdr", "--seconds", seconds_of(tmp_path / "air"), *other)
    assert (tmp_path / "received.bin").read_bytes() == DATA
    assert "radios take sdr or sdr-dense" in radio("rx", "plutosdr", "--profile", "dense", status=1)


def test_a_deep_queue_is_sent_to_its_end(radio, tmp_path):
    (tmp_path / "long").write_bytes(data := DATA * 4)
    radio("tx", "lime", "--in-file", "long", "--rate", 1e6)
    assert "dropped 0" in (tmp_path / "air.log").read_text()
    assert packets_on_air(tmp_path, "sdr-dense") == data


SEND = """
import sys, time, numpy
from gnuradio import blocks, filter, gr, uwb_sdp
driver, how, arguments = sys.argv[1:]
link, flowgraph = uwb_sdp.link_config("sdr"), gr.top_block()
radio = uwb_sdp.soapy_burst_sink(driver, 2e6, 9e8, device_args="path=air" + arguments)
samples, data = uwb_sdp.transmit(link, b"replayed"), blocks.vector_source_b(list(b"resampled"))
recording = blocks.vector_source_c(samples)
tagger = blocks.stream_to_tagged_stream(8, 1, len(samples), "burst_len")
resampler = filter.rational_resampler_ccf(4, 1)
writes, write = [], radio._radio.device.writeStream
def late(*arguments):
    writes.append(radio.nitems_read(0))
    time.sleep(0.3 * (how == "late" and len(writes) == 12))
    return write(*arguments)
radio._radio.device.writeStream = late
flowgraph.connect(*{
    "bare": [recording], "tagged": [recording, tagger], "late": [recording, tagger],
    "resampled": [data, uwb_sdp.transmitter(link), resampler],
    "scaled": [data, uwb_sdp.transmitter(link), resampler,
               blocks.tagged_stream_multiply_length(8, "burst_len", 4)],
}[how], radio)
uwb_sdp.run_flowgraph(flowgraph, 60)
counts = radio.counts()["underruns"], radio.counts()["samples_dropped"]
print("COUNTS", *counts, len(samples), len(writes), len(set(writes)))
"""


def send(python, driver, how, arguments=",patient=1"):
    said = python("-c", SEND, f"mock_{driver}", how, arguments)
    return said, *map(int, re.search("COUNTS (.*)", said)[1].split())


def test_samples_outside_a_burst_are_counted_and_the_cures_work(python, tmp_path):
    said, _, dropped, length, *_ = send(python, "timed", "bare")
    assert dropped == length and "Stream to Tagged Stream" in said
    assert send(python, "timed", "tagged")[2] == 0 and packets_on_air(tmp_path) == b"replayed"
    assert (
        send(python, "timed", "resampled")[2] > 100_000 and send(python, "timed", "scaled")[2] < 100
    )


def test_small_writes_do_not_wait_for_the_scheduler(python, tmp_path):
    *_, writes, calls = send(python, "remote", "tagged")
    assert writes > 20 * calls and packets_on_air(tmp_path) == b"replayed"


@pytest.mark.parametrize("driver", ["plutosdr", "bladerf"])
def test_an_underrun_is_counted_and_said(python, tmp_path, driver):
    said, underruns, *_ = send(python, driver, "late", "")
    assert (
        underruns >= 1 and "underrun" in said and "underrun" in (tmp_path / "air.log").read_text()
    )


TIMED = """
import sys, time, pmt
from gnuradio import gr, pdu, uwb_sdp
driver, *leads = sys.argv[1:]
link, flowgraph = uwb_sdp.link_config("sdr-dense"), gr.top_block()
inlet, sender = pdu.pdu_set(pmt.intern("any"), pmt.PMT_T), uwb_sdp.transmitter(link, "pdus")
radio = uwb_sdp.soapy_burst_sink(driver, 2e6, 9e8, device_args="path=air,patient=1")
flowgraph.msg_connect(inlet, "pdus", sender, "pdus")
flowgraph.connect(sender, radio)
# A busy machine may stall within a burst. That is an underrun, but a pause between bursts is not.
stalls, last_at, note = 0, None, radio._watch.note_write
def noting_stalls(samples, ends_burst, starts_at):
    global stalls, last_at
    now = time.monotonic()
    note(samples, ends_burst, starts_at)
    stalls += last_at is not None and time.monotonic() > last_at + 0.002
    last_at = None if ends_burst else now
radio._watch.note_write = noting_stalls
flowgraph.start()
for number, lead in enumerate(leads):
    meta, before = pmt.make_dict(), radio._air.written
    if lead != "untimed":
        if lead != "same":
            at_ns = radio._radio.device.getHardwareTime() + int(float(lead) * 1e9)
        whole, rest = divmod(at_ns, 10**9)
        when = pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(rest * 1e-9))
        meta = pmt.dict_add(meta, pmt.intern("tx_time"), when)
    message = pmt.cons(meta, pmt.init_u8vector(1, [number]))
    inlet.to_basic_block()._post(pmt.intern("pdus"), message)
    while radio._air.written == before or radio._remaining or radio._air._is_in_burst:
        time.sleep(0.01)
    time.sleep(0.05)
if radio._watch._timer:
    radio._watch._timer.join()
print("COUNTS", radio.counts()["late_bursts"], max(0, radio.counts()["underruns"] - stalls))
flowgraph.stop()
flowgraph.wait()
"""


@pytest.mark.parametrize(
    ("driver", "leads", "late"),
    [
        ("uhd", ["untimed", 0.5, -0.01, -5, "untimed"], 2),
        # The last time is still ahead of the clock, so only the driver knows that it is taken.
        ("uhd", ["untimed"] * 5 + [0.5, "same"], 1),
        ("lime", ["untimed", -1, 0.7, "same"], 2),
    ],
)
def test_late_bursts_are_counted_and_said(python, tmp_path, driver, leads, late):
    said = python("-c", TIMED, f"mock_{driver}", *leads)
    assert f"COUNTS {late} 0" in said and "tx_time had passed" in said
    was_dropped = "late" in (tmp_path / "air.log").read_text()
    assert list(packets_on_air(tmp_path, "sdr-dense")) == list(range(len(leads) - was_dropped))


LISTEN = """
import sys, time
from gnuradio import gr, uwb_sdp
link, flowgraph = uwb_sdp.link_config("sdr"), gr.top_block()
rate, seconds = map(float, sys.argv[1:])
radio = uwb_sdp.soapy_source("mock_bladerf", rate, 9e8, device_args="path=air")
receiver = uwb_sdp.receiver(link)
correlate = receiver._chain.correlator.process
def slowly(samples):
    time.sleep(len(samples) / 4e6)
    return correlate(samples)
receiver._chain.correlator.process = slowly
flowgraph.connect(radio, receiver)
flowgraph.start()
time.sleep(seconds)
flowgraph.stop()
flowgraph.wait()
"""


def test_a_receiver_that_cannot_keep_up_says_so_once(python):
    """It is held to less than 4 MS/s."""
    (reached,) = re.findall(
        r"reaches (\S+) MS/s of the stream's 10 MS/s", python("-c", LISTEN, 1e7, 3.5)
    )
    assert 0.1 < float(reached) <= 4.2
    assert "keep up" not in python("-c", LISTEN, 1e6, 1.5)


OPEN = """
import sys
from gnuradio import uwb_sdp
for case in sys.argv[1:]:
    driver, *values = case.split()
    rate, frequency, bandwidth = map(eval, values)
    try:
        uwb_sdp.soapy_source(driver, rate, frequency, device_args="path=air",
                             bandwidth_hz=bandwidth)
        widths = [line for line in open("air.log") if "bandwidth" in line]
        print("RESULT opened", *"".join(widths).split())
    except ValueError as error:
        print("RESULT", error)
    open("air.log", "w").close()
"""


def test_rates_frequencies_and_bandwidths(python):
    cases = {
        "mock_bladerf 2e6 9e8 None": "opened bandwidth 2000000$",
        "mock_bladerf 1e6 9e8 None": "opened bandwidth 1500000$",
        "mock_bladerf 2e6 9e8 5e6": "opened bandwidth 5000000$",
        "mock_bladerf 2e6 9e8 5e7": "bandwidth of 50 MHz is outside",
        "hackrf 2e6 9e8 None": "bandwidth 1750000$",
        "hackrf 2.4e6 9e8 None": "bandwidth 2500000$",
        "hackrf 5e5 9e8 None": "outside this radio's range",
        "rtlsdr 2e6 9e8 None": "opened bandwidth 2000000$",
        "rtlsdr 5e5 9e8 None": "0.900001 to 3.2",
        "rtlsdr 2e6 2.45e9 None": "frequency of 2450 MHz is outside",
        "mock_uhd 20e6 9e8 None": "opened$",
        "mock_uhd 80e6 9e8 None": "rate of 80 MS/s is outside",
        "mock_airspy 2.5e6 9e8 None": "opened$",
        "mock_airspy 4e6 9e8 None": "range of 10 and 2.5 MS/s",
        "mock_airspy 2.5e6 2.45e9 None": "frequency of 2450 MHz is outside",
    }
    results = re.findall("RESULT (.*)", python("-c", OPEN, *cases))
    for pattern, result in zip(cases.values(), results, strict=True):
        assert re.search(pattern, result)
