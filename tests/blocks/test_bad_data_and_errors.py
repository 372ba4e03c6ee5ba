import hashlib
import os
import socket
import threading

import numpy as np
import pmt
import pytest
import scipy.io
from gnuradio import blocks, gr, network, uwb_sdp

from support import make_pdu, payloads, run_python, small_link, wait_for

PDUS = pmt.intern("pdus")


def pdu_link(*between):
    flowgraph, sink, link = gr.top_block(), blocks.message_debug(), small_link()
    sender, receiver = uwb_sdp.modulator(link, "pdus"), uwb_sdp.receiver(link)
    flowgraph.connect(sender, *between, receiver)
    flowgraph.msg_connect(receiver, "pdus", sink, "store")
    return flowgraph, sender, sink


def test_bad_pdus_are_dropped_counted_and_reported_once():
    flowgraph, sender, sink = pdu_link()
    bad = [
        pmt.PMT_T,
        pmt.PMT_NIL,
        pmt.cons(pmt.PMT_NIL, pmt.make_f32vector(3, 1)),
        make_pdu({}, b""),
        make_pdu({}, bytes(65536)),
        make_pdu({"tx_time": "soon"}, b"x"),
    ]
    with pytest.warns(UserWarning, match="dropped a PDU") as said:
        flowgraph.start()
        for message in [*bad, make_pdu({}, b"good")]:
            sender._core.to_basic_block()._post(PDUS, message)
        wait_for(sink.num_messages)
        flowgraph.stop()
        flowgraph.wait()
    name = int.from_bytes(hashlib.sha256(b"good").digest()[:2], "big")
    assert sender.counts() == {"pdus_dropped": 6, "sender": name}
    assert payloads(sink) == [b"good"] and len(said) < 3


@pytest.mark.filterwarnings("ignore:.*dropped a PDU")
def test_an_empty_datagram():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    flowgraph, sender, sink = pdu_link()
    flowgraph.msg_connect(
        network.socket_pdu("UDP_SERVER", "127.0.0.1", str(port)), "pdus", sender, "pdus"
    )
    flowgraph.start()
    with socket.socket(type=socket.SOCK_DGRAM) as client:
        for data in (b"", b"after"):
            client.sendto(data, ("127.0.0.1", port))
    wait_for(sink.num_messages)
    flowgraph.stop()
    flowgraph.wait()
    assert payloads(sink) == [b"after"]


def test_the_backlog_has_a_limit():
    core = (sender := uwb_sdp.modulator(small_link(), "pdus"))._core
    message = make_pdu({}, bytes(2**15))
    with pytest.warns(UserWarning, match="backlog") as said:
        for _ in range(2**10 + 5):
            core.handle_pdu(message)
    assert sender.counts() == {"pdus_dropped": 5} and "faster than" in str(said[0].message)


def failing_flowgraph(total_bytes=0):
    flowgraph, sender = gr.top_block(), uwb_sdp.modulator(small_link(), total_bytes=total_bytes)
    flowgraph.connect(blocks.null_source(1), sender, blocks.null_sink(8))
    return flowgraph


def test_run_flowgraph_raises_errors_and_timeouts():
    with pytest.raises(ValueError, match="total_bytes"):
        uwb_sdp.run_flowgraph(failing_flowgraph(), 60)
    with pytest.raises(TimeoutError):
        uwb_sdp.run_flowgraph(failing_flowgraph(None), 0.2)


def test_an_error_stays_with_its_own_flowgraph():
    flowgraph, sender, sink = pdu_link()
    raised = []

    def run():
        try:
            uwb_sdp.run_flowgraph(flowgraph, 100)
        except Exception as error:
            raised.append(error)

    def carry(count):
        sender._core.to_basic_block()._post(PDUS, make_pdu({}, b"alive"))
        wait_for(lambda: sink.num_messages() == count)

    (thread := threading.Thread(target=run)).start()
    carry(1)
    with pytest.raises(ValueError, match="total_bytes"):
        uwb_sdp.run_flowgraph(failing_flowgraph(), 60)
    carry(2)
    flowgraph.stop()
    thread.join()
    assert not raised


def test_under_plain_run_an_error_ends_the_process():
    code = """
from gnuradio import blocks, gr, uwb_sdp
link, flowgraph = uwb_sdp.link_config("sdr"), gr.top_block()
flowgraph.connect(blocks.null_source(1), blocks.throttle(1, 1e3), blocks.null_sink(1))
flowgraph.connect(blocks.null_source(1), uwb_sdp.modulator(link, total_bytes=0),
    blocks.null_sink(8))
flowgraph.run()
"""
    assert "modulator: ValueError: the stream is longer" in run_python(code, status=1).stderr


def test_a_mat_file_is_read_without_a_fork(tmp_path, monkeypatch):
    scipy.io.savemat(tmp_path / "h.mat", {"taps": np.array([1, 0.5])})
    monkeypatch.delattr(os, "fork")
    emulator = uwb_sdp.channel_emulator(small_link(), "flat")
    emulator.set_channel(tmp_path / "h.mat")
    assert len(emulator._emulator.channel.taps) == 2


def test_the_file_sink_leaves_room_for_missing_raw_frames_but_not_for_wild_counts(tmp_path):
    sink = uwb_sdp.packet_file_sink(tmp_path / "out")
    sink.handle_pdu(make_pdu({"bits": 16}, b"ab"))
    with pytest.warns(UserWarning, match="too many"):
        for wild in ({"bits": 17}, {"bits": 16, "frames_missing": 2**31}):
            sink.handle_pdu(make_pdu(wild, b"??"))
    sink.handle_pdu(make_pdu({"bits": 16, "frames_missing": 1}, b"ef"))
    sink.stop()
    assert (tmp_path / "out").read_bytes() == b"ab\0\0ef" and sink.fault() == "missing bytes 2-3"
