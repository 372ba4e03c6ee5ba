import gc

import pytest
from gnuradio import blocks, gr, uwb_sdp
from gnuradio.uwb_sdp.blocks.runtime import wire

from support import payloads, run_python, small_link, wait_for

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
