import gc
import weakref

import numpy as np
import pytest
from gnuradio import blocks, gr, uwb_sdp
from gnuradio.uwb_sdp.blocks.runtime import core

from support import make_pdu, payloads, run_python, small_link, wait_for

SWEEP = """
import pmt, re, sys
from gnuradio import blocks, gr, pdu, uwb_sdp

def once(link):
    flowgraph, sink = gr.top_block(), blocks.message_debug()
    stages = [uwb_sdp.receiver(link)] if sys.argv[1] == "run" else [
        uwb_sdp.autocorrelation_receiver(link), uwb_sdp.frame_sync(link),
        uwb_sdp.model_estimator(link), uwb_sdp.sdp_equalizer(link)]
    flowgraph.connect(blocks.vector_source_b([1] * 30), uwb_sdp.transmitter(link),
                      uwb_sdp.channel_emulator(link, "flat"), *stages)
    flowgraph.msg_connect(stages[-1], "pdus", sink, "store")
    flowgraph.run() if sys.argv[1] == "run" else uwb_sdp.run_flowgraph(flowgraph, 60)
    assert sink.num_messages() == 1

    flowgraph, sender = gr.top_block(), uwb_sdp.transmitter(link, "pdus")
    flowgraph.msg_connect(pdu.pdu_set(pmt.intern("any"), pmt.PMT_T), "pdus", sender, "pdus")
    flowgraph.connect(sender, blocks.null_sink(8))
    flowgraph.start()
    flowgraph.stop()
    flowgraph.wait()

link = uwb_sdp.link_config("sdr", pilot_blocks=48, data_blocks=64)
for count in (10, int(sys.argv[2])):
    for _ in range(count):
        once(link)
    kilobytes = re.search(r"VmRSS:\\s*(\\d+)", open("/proc/self/status").read())[1]
    print(kilobytes, sum("SYSV" in line for line in open("/proc/self/maps")))
"""


@pytest.mark.parametrize("how", ["run", "run_flowgraph"])
def test_finished_flowgraphs_leave_nothing_behind(how):
    runs = 20
    before, mapped_before, after, mapped = map(int, run_python(SWEEP, how, runs).stdout.split())
    assert after - before < 2000 * runs and mapped == mapped_before == 0


def test_blocks_that_only_a_flowgraph_holds_survive_collections_locks_and_restarts():
    link, flowgraph, sink = small_link(), gr.top_block(), blocks.message_debug()

    def wire_up():
        sender, receiver = uwb_sdp.transmitter(link, "pdus"), uwb_sdp.receiver(link)
        strobe = blocks.message_strobe(make_pdu({}, b"still here"), 20)
        flowgraph.msg_connect(strobe, "strobe", sender, "pdus")
        flowgraph.connect(sender, receiver)
        flowgraph.msg_connect(receiver, "pdus", sink, "store")

    wire_up()
    for change in (
        flowgraph.start,
        flowgraph.lock,
        flowgraph.unlock,
        flowgraph.stop,
        flowgraph.wait,
        flowgraph.start,
    ):
        gc.collect()
        uwb_sdp.receiver(link)
        change()
    wanted = sink.num_messages() + 3
    wait_for(lambda: sink.num_messages() >= wanted)
    flowgraph.stop()
    flowgraph.wait()
    assert set(payloads(sink)) == {b"still here"}


def segment_bytes():
    """The size of this process's shared-memory segments, which hold GNU Radio's buffers."""
    with open("/proc/self/maps") as maps:
        ranges = [line.split()[0].split("-") for line in maps if "SYSV" in line]
    return sum(int(end, 16) - int(start, 16) for start, end in ranges)


@pytest.fixture
def no_segment_stays():
    gc.collect()
    before = segment_bytes()
    yield
    gc.collect()
    assert segment_bytes() <= before


class UsersBlock(gr.hier_block2):
    """Bytes to PDUs. Like a block that Companion generates, it forwards a message port."""

    def __init__(self):
        gr.hier_block2.__init__(self, "users", gr.io_signature(1, 1, 1), gr.io_signature(0, 0, 0))
        self.message_port_register_hier_out("pdus")

    def fill(self, *inner):
        inner = inner or (uwb_sdp.transmitter(small_link()), uwb_sdp.receiver(small_link()))
        self.connect(self, *inner)
        self.msg_connect(inner[-1], "pdus", self, "pdus")
        return self


@pytest.mark.parametrize("is_filled_last", [False, True])
def test_blocks_deep_in_a_users_own_are_kept_and_freed(no_segment_stays, is_filled_last):
    flowgraph, sink, inner = gr.top_block(), blocks.message_debug(), UsersBlock()
    outer = UsersBlock().fill(inner if is_filled_last else inner.fill())
    outer.flowgraph = flowgraph
    flowgraph.connect(blocks.vector_source_b([1] * 30), outer)
    flowgraph.msg_connect(outer, "pdus", sink, "store")
    if is_filled_last:
        inner.fill()
    del inner, outer
    gc.collect()
    uwb_sdp.run_flowgraph(flowgraph, 60)
    assert payloads(sink) == [b"\1" * 30]


@pytest.mark.parametrize("how", ["by edges", "by block", "all"])
def test_a_block_that_is_disconnected_is_freed_once_it_has_stopped(no_segment_stays, how):
    flowgraph, source, sink = gr.top_block(), blocks.null_source(8), blocks.null_sink(8)
    chain = [source, uwb_sdp.channel_emulator(small_link(), "flat"), sink]
    held = weakref.ref(chain[1]._core)
    flowgraph.connect(*chain)
    flowgraph.start()
    try:
        if how == "all":
            flowgraph.disconnect_all()
        else:
            flowgraph.disconnect(*(chain if how == "by edges" else chain[1:2]))
        del chain
        gc.collect()
        count = sink.nitems_read(0)
        wait_for(lambda: sink.nitems_read(0) > count + 2**22)
        flowgraph.lock()
        flowgraph.connect(source, sink)
        flowgraph.unlock()
        assert held() is None
    finally:
        flowgraph.stop()
        flowgraph.wait()


def test_a_block_that_is_never_connected_is_freed():
    held = weakref.ref(uwb_sdp.receiver(small_link())._core)
    assert held() is None


FIRST_USE = """
import gc
from gnuradio import blocks, gr, uwb_sdp

# These are connected before the module has loaded its blocks.
early, sink = gr.top_block(), blocks.vector_sink_c()
users = gr.hier_block2("users", gr.io_signature(1, 1, 1), gr.io_signature(1, 1, 8))
early.connect(blocks.vector_source_b([1] * 30), users, sink)

link, first = uwb_sdp.link_config("sdr"), gr.top_block()
first.connect(blocks.vector_source_b([1] * 30), uwb_sdp.transmitter(link), blocks.null_sink(8))
gc.collect()
first.run()
del first
print(sum("SYSV" in line for line in open("/proc/self/maps")))

users.connect(users, uwb_sdp.transmitter(link), users)
del users
gc.collect()
early.run()
print(uwb_sdp.receive(link, sink.data()).packets == [bytes([1] * 30)])
"""


def test_flowgraphs_that_are_older_than_the_modules_blocks():
    assert run_python(FIRST_USE).stdout.split() == ["0", "True"]


def test_a_second_run_has_the_buffers_of_the_first(monkeypatch):
    """With GNU Radio's default buffers, a run takes some tens of times as long."""
    link, flowgraph, room = small_link(), gr.top_block(), {}
    step = core.Core.step

    def note_room(self, inputs, outputs):
        room[self.label] = max(room.get(self.label, 0), *map(len, outputs), 0)
        return step(self, inputs, outputs)

    monkeypatch.setattr(core.Core, "step", note_room)
    source = blocks.vector_source_b(list(np.random.default_rng(0).bytes(100)))
    stages = (uwb_sdp.transmitter, uwb_sdp.channel_emulator, uwb_sdp.autocorrelation_receiver)
    stages += (uwb_sdp.frame_sync, uwb_sdp.model_estimator, uwb_sdp.sdp_equalizer)
    chain = [make(link) for make in stages]
    flowgraph.connect(source, *chain)
    runs = []
    gc.collect()
    for _ in range(2):
        source.rewind()
        uwb_sdp.run_flowgraph(flowgraph, 60)
        runs.append((dict(room), segment_bytes()))
        room.clear()
    assert runs[0] == runs[1] and runs[0][0]["modulator"] > 2**19
    assert chain[-1].counts()["packets"] == 6
