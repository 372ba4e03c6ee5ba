"""Byte streams from a pipe that stays open."""

import contextlib
import os

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, uwb_sdp
from gnuradio.uwb_sdp.blocks.runtime import lifetime

from support import make_pdu, payloads, wait_for

DATA = np.random.default_rng(0).bytes(3500)
LINK = uwb_sdp.link_config("sdr-dense")


@contextlib.contextmanager
def piped(link=LINK, **options):
    """Gives a function that writes, the sink of PDUs, and the modulator."""
    flowgraph, sink, (readable, writable) = gr.top_block(), blocks.message_debug(), os.pipe()
    sender, receiver = uwb_sdp.transmitter(link, **options), uwb_sdp.receiver(link)
    source = blocks.file_descriptor_source(1, readable)
    flowgraph.connect(source, sender, uwb_sdp.channel_emulator(link), receiver)
    flowgraph.msg_connect(receiver, "pdus", sink, "store")
    flowgraph.start()
    try:
        yield lambda data: os.write(writable, data), sink, sender._modulator._core
    finally:
        flowgraph.stop()
        # The source's read ends only with the pipe, which must not end the stream first.
        wait_for(lambda: sender._modulator._core not in lifetime.running)
        os.close(writable)
        flowgraph.wait()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("continuous", [False, True])
def test_each_write_arrives_while_the_pipe_is_open(continuous):
    with piped(continuous=continuous) as (write, sink, _):
        for start, end in ((0, 5), (5, 993), (993, 3493), (3493, 3495)):
            write(DATA[start:end])
            wait_for(lambda end=end: b"".join(payloads(sink)) == DATA[:end])
    offsets = [pmt.to_python(pmt.car(sink.get_message(k)))["offset"] for k in range(6)]
    assert offsets == [0, 5, 993, 1981, 2969, 3493]


@pytest.mark.parametrize(("size", "raw"), [(1976, False), (5, False), (1500, True)])
def test_a_files_last_frame_does_not_wait_for_the_pipe_to_close(size, raw):
    link = uwb_sdp.link_config("sdr-dense", raw=raw)
    with piped(link, total_bytes=size, max_wait_s=None) as (write, sink, _):
        write(DATA[:size])
        wait_for(lambda: b"".join(payloads(sink))[:size] == DATA[:size])


def test_a_stop_names_the_bytes_that_still_wait():
    with (
        pytest.warns(UserWarning, match="stopped with 12 bytes not yet sent"),
        piped(max_wait_s=None) as (write, _, core),
    ):
        write(DATA[:1000])
        wait_for(lambda: core.nitems_written(0) >= LINK.frame_blocks * LINK.block_samples)


def test_a_stop_names_the_pdus_that_still_wait():
    sender = uwb_sdp.modulator(LINK, "pdus")
    sender._core.handle_pdu(make_pdu({}, DATA))
    with pytest.warns(UserWarning, match="stopped with 3500 bytes"):
        sender._core.stop()


@pytest.mark.parametrize("max_wait_s", [-1, float("nan"), "soon"])
def test_a_bad_wait_is_refused(max_wait_s):
    with pytest.raises(ValueError, match="max_wait_s"):
        uwb_sdp.transmitter(LINK, max_wait_s=max_wait_s)


@pytest.mark.filterwarnings("error")
def test_to_stop_an_endless_source_is_no_loss(capsys):
    flowgraph, sender = gr.top_block(), uwb_sdp.modulator(LINK)
    flowgraph.connect(blocks.null_source(1), sender, blocks.throttle(8, 1e6), blocks.null_sink(8))
    flowgraph.start()
    core = sender._core
    wait_for(lambda: core.nitems_written(0) and core.upstream.nitems_written(0) > 2**21 - 2**16)
    flowgraph.stop()
    flowgraph.wait()
    assert "not yet sent" not in capsys.readouterr().err
