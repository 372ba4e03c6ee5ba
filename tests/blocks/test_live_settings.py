"""Continuous transmitters, their names, and the emulator's sliders."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pdu, uwb_sdp

from support import make_pdu, payloads, wait_for


@pytest.mark.parametrize("profile", ["sdr", "sdr-dense"])
def test_two_transmitters_share_a_medium(profile):
    link, flowgraph, medium = uwb_sdp.link_config(profile), gr.top_block(), blocks.add_cc()
    receiver, heard = uwb_sdp.receiver(link), blocks.message_debug()
    inlets = []
    for k, name in enumerate((0, 65535)):
        sender = uwb_sdp.transmitter(link, "pdus", sender=name, continuous=True)
        inlets.append(pdu.pdu_set(pmt.intern("any"), pmt.PMT_T))
        flowgraph.msg_connect(inlets[k], "pdus", sender, "pdus")
        flowgraph.connect(sender, (medium, k))
        assert sender.counts()["sender"] == name
    flowgraph.connect(medium, uwb_sdp.channel_emulator(link), receiver)
    flowgraph.msg_connect(receiver, "pdus", heard, "store")
    flowgraph.start()
    for k in range(4):
        inlets[k % 2].to_basic_block()._post(pmt.intern("pdus"), make_pdu({}, b"HELLO"))
        wait_for(lambda k=k: heard.num_messages() > k)
    flowgraph.stop()
    flowgraph.wait()
    names = [pmt.to_python(pmt.car(heard.get_message(k)))["sender"] for k in range(4)]
    assert payloads(heard) == [b"HELLO"] * 4 and names == [0, 65535] * 2


def test_a_continuous_stream_ends_with_its_input():
    link, flowgraph, sink = uwb_sdp.link_config("sdr-dense"), gr.top_block(), blocks.vector_sink_c()
    data, sender = bytes(range(250)) * 10, uwb_sdp.transmitter(link, continuous=True)
    flowgraph.connect(blocks.vector_source_b(list(data)), sender, sink)
    uwb_sdp.run_flowgraph(flowgraph, 60)
    got = uwb_sdp.receive(link, sink.data())
    assert (
        b"".join(got.packets) == data
        and got.frames[0].status["sender"] == sender.counts()["sender"]
    )


def test_a_bad_sender_is_refused():
    for link, sender in ((uwb_sdp.link_config(), 65536), (uwb_sdp.link_config(raw=True), 1)):
        with pytest.raises(ValueError, match="sender"):
            uwb_sdp.transmitter(link, sender=sender)


def test_a_fault_acts_while_the_flowgraph_runs():
    link, flowgraph, probe = uwb_sdp.link_config("sdr"), gr.top_block(), blocks.probe_signal_vc(2)
    channel = uwb_sdp.channel_emulator(link, "flat", np.inf)
    source = blocks.vector_source_c([1], True)
    flowgraph.connect(
        source, blocks.throttle(8, 1e6), channel, blocks.stream_to_vector(8, 2), probe
    )
    flowgraph.start()
    for offset in (0.1, -0.2):
        channel.set_faults(uwb_sdp.Faults(carrier_offset=offset))
        wait_for(
            lambda f=offset: np.isclose(np.vdot(*probe.level()), np.exp(2j * np.pi * f), atol=0.01)
        )
    channel.set_faults(None)
    channel.set_fading_rate(1e-5)
    wait_for(lambda: abs(probe.level()[0].imag) > 0.5 and abs(np.vdot(*probe.level()) - 1) < 0.01)
    flowgraph.stop()
    flowgraph.wait()


def test_the_clock_offset_acts_while_the_flowgraph_runs():
    """A sender's clock that is 1% fast raises a tone's frequency by 1%."""
    link = uwb_sdp.link_config("sdr")
    flowgraph = gr.top_block()
    probe = blocks.probe_signal_vc(2)
    channel = uwb_sdp.channel_emulator(link, "flat", np.inf)
    tone = blocks.vector_source_c([1, 1j, -1, -1j], True)
    pairs = blocks.stream_to_vector(8, 2)
    flowgraph.connect(tone, blocks.throttle(8, 1e6), channel, pairs, probe)

    def measured_ppm():
        cycles_a_sample = np.angle(np.vdot(*probe.level())) / (2 * np.pi)
        return 1e6 * (cycles_a_sample / 0.25 - 1)

    flowgraph.start()
    try:
        for ppm in (10000, -5000, 0):
            channel.set_faults(uwb_sdp.Faults(clock_ppm=ppm))
            wait_for(lambda ppm=ppm: abs(measured_ppm() - ppm) < 500)
    finally:
        flowgraph.stop()
        flowgraph.wait()
