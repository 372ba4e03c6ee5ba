import gc

import pytest
from gnuradio import blocks, gr, uwb_sdp
from gnuradio.uwb_sdp.blocks.runtime import lifetime, wire

from support import payloads, run_python, small_link, wait_for

on_tested_versions = pytest.mark.skipif(
    not lifetime.is_tested_version(), reason="blocks are kept for good on this GNU Radio"
)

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


@on_tested_versions
@pytest.mark.parametrize("how", ["run", "run_flowgraph"])
def test_finished_flowgraphs_leave_nothing_behind(how):
    runs = 20
    before, mapped_before, after, mapped = map(int, run_python(SWEEP, how, runs).stdout.split())
    assert after - before < 2000 * runs and mapped <= mapped_before


def test_blocks_that_only_a_flowgraph_holds_survive_sweeps_locks_and_restarts():
    link, flowgraph, sink = small_link(), gr.top_block(), blocks.message_debug()

    def wire_up():
        sender, receiver = uwb_sdp.transmitter(link, "pdus"), uwb_sdp.receiver(link)
        strobe = blocks.message_strobe(wire.make_pdu({}, b"still here"), 20)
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


@on_tested_versions
def test_blocks_are_freed_where_the_count_reads_one_less(monkeypatch):
    """As it does with libc++."""
    owners = lifetime._owners
    monkeypatch.setattr(lifetime, "_owners", lambda wrapper: owners(wrapper) - 1)
    for name in ("_kept", "_self_owned"):
        monkeypatch.setattr(lifetime, name, {})
    monkeypatch.setattr(lifetime, "_sole_count", lifetime._sole_count.__wrapped__)
    flowgraph = gr.top_block()
    flowgraph.connect(blocks.vector_source_f([0]), uwb_sdp.receiver(uwb_sdp.link_config()))
    lifetime.sweep()
    assert lifetime._kept
    del flowgraph
    lifetime.sweep()
    assert not lifetime._kept


UNTESTED_VERSION = """
import ctypes, gc, sys
from gnuradio import blocks, gr, uwb_sdp
gr.version = lambda: sys.argv[1]
from gnuradio.uwb_sdp.blocks.runtime import lifetime
lifetime.ctypes = None  # Any read of raw memory would now raise.

link, flowgraph, sink = uwb_sdp.link_config("sdr"), gr.top_block(), blocks.vector_sink_b()
flowgraph.connect(blocks.vector_source_b([1] * 30), uwb_sdp.transmitter(link),
                  uwb_sdp.receiver(link, streams="bits"), sink)
gc.collect()
uwb_sdp.run_flowgraph(flowgraph, 60)
del flowgraph
gc.collect()
print(len(sink.data()) > 240, len(lifetime._kept_for_ever))
"""


def test_an_untested_version_keeps_its_blocks_and_reads_no_raw_memory():
    assert run_python(UNTESTED_VERSION, "3.10.1.1").stdout.split() == ["True", "2"]


@pytest.mark.parametrize(
    ("version", "is_tested"),
    [("3.10.5.1", True), ("v3.10.12.0-1-gabc", True), ("3.10.50.0", False), ("unknown", False)],
)
def test_versions_are_compared_by_release(monkeypatch, version, is_tested):
    monkeypatch.setattr(gr, "version", lambda: version)
    assert lifetime.is_tested_version() == is_tested
