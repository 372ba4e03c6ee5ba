import gc

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pdu, uwb_sdp

from support import make_pdu, modulate, payloads, plain_correlator, small_link, wait_for

DATA = np.random.default_rng(0).bytes(300)


def add_link(flowgraph, link, data, channel="CM1", **options):
    """Returns the sink of PDUs, and keeps no reference to any block."""
    receiver, sink = uwb_sdp.receiver(link, **options), blocks.message_debug()
    emulator = uwb_sdp.channel_emulator(link, channel, 32)
    flowgraph.connect(
        blocks.vector_source_b(list(data)), uwb_sdp.transmitter(link), emulator, receiver
    )
    flowgraph.msg_connect(receiver, "pdus", sink, "store")
    return sink


def test_two_links_in_one_flowgraph_with_no_references_kept():
    flowgraph = gr.top_block()
    first = add_link(flowgraph, small_link("paper", guard_symbols=64), DATA, "CM6")
    second = add_link(flowgraph, small_link("sdr", block_symbols=32), DATA[::-1], threads=2)
    gc.collect()
    uwb_sdp.run_flowgraph(flowgraph, 100)
    assert (b"".join(payloads(first)), b"".join(payloads(second))) == (DATA, DATA[::-1])


@pytest.mark.parametrize("size", [0, 1, 43, 44, 45, 88])
def test_nothing_is_lost_at_the_end(size):
    flowgraph = gr.top_block()
    sink = add_link(flowgraph, small_link(), DATA[:size], "flat")
    uwb_sdp.run_flowgraph(flowgraph, 60)
    assert b"".join(payloads(sink)) == DATA[:size]
    assert pmt.to_python(pmt.car(sink.get_message(sink.num_messages() - 1)))["total"] == size


def run_chain(source, chain, sinks, max_items=10**7):
    flowgraph = gr.top_block()
    flowgraph.connect(source, *chain)
    for port, sink in enumerate(sinks):
        flowgraph.connect((chain[-1], port), sink)
    for block in (source, *chain):
        getattr(block, "_core", block).set_max_noutput_items(max_items)
    uwb_sdp.run_flowgraph(flowgraph, 100)
    return [np.array(sink.data()) for sink in sinks]


def test_output_does_not_depend_on_the_scheduler():
    link = small_link(raw=True)

    def run(max_items):
        signal = []
        for source, chain in (
            (blocks.vector_source_b(list(DATA[:160])), [uwb_sdp.modulator(link)]),
            (None, [uwb_sdp.channel_emulator(link, "CM1", 13)]),
        ):
            source = source or blocks.vector_source_c(signal[-1])
            signal += run_chain(source, chain, [blocks.vector_sink_c()], max_items)
        return signal

    def receive(samples, max_items):
        chain = [
            uwb_sdp.autocorrelation_receiver(link),
            uwb_sdp.frame_sync(link),
            uwb_sdp.model_estimator(link),
            uwb_sdp.sdp_equalizer(link, streams="both"),
        ]
        sinks = [blocks.vector_sink_b(), blocks.vector_sink_f()]
        source = blocks.throttle(8, 4e5 if max_items < 1000 else 1e12)
        return run_chain(blocks.vector_source_c(samples), [source, *chain], sinks, max_items)

    (sent, received), (sent_cut, received_cut) = run(10**7), run(331)
    bits = np.unpackbits(np.frombuffer(DATA[:160], np.uint8))
    np.testing.assert_array_equal(sent, modulate(link, bits.reshape(2, -1)))
    np.testing.assert_array_equal(sent, sent_cut)
    np.testing.assert_allclose(received, received_cut, atol=1e-6)
    (found, llrs), (found_cut, llrs_cut) = receive(received, 10**7), receive(received, 97)
    np.testing.assert_array_equal([found, llrs], [found_cut, llrs_cut])
    np.testing.assert_array_equal(found, llrs > 0)
    assert np.mean(found != bits) < 0.05


def test_the_emulator_and_the_correlator_flush_their_tails():
    link, samples = small_link("paper"), np.random.default_rng(1).standard_normal(1000)
    emulator = uwb_sdp.channel_emulator(link, [0] * 300 + [1], float("inf"))
    chain = [emulator, uwb_sdp.autocorrelation_receiver(link)]
    (found,) = run_chain(blocks.vector_source_f(samples), chain, [blocks.vector_sink_f(16)])
    expected = plain_correlator(link, np.pad(samples, (300, 0)), 9)
    np.testing.assert_allclose(found, expected.ravel(), atol=1e-3)


class Live:
    """A running link that takes PDUs."""

    def __init__(self, link, **options):
        self.flowgraph, self.sink, self.status = (
            gr.top_block(),
            blocks.message_debug(),
            blocks.message_debug(),
        )
        self.sender = uwb_sdp.transmitter(link, "pdus", **options)
        self.channel, self.receiver = (
            uwb_sdp.channel_emulator(link, "CM1", 30),
            uwb_sdp.receiver(link),
        )
        self.inlet = pdu.pdu_set(pmt.intern("any"), pmt.PMT_T)
        self.flowgraph.msg_connect(self.inlet, "pdus", self.sender, "pdus")
        self.flowgraph.connect(self.sender, self.channel, self.receiver)
        self.flowgraph.msg_connect(self.receiver, "pdus", self.sink, "store")
        self.flowgraph.msg_connect(self.receiver, "status", self.status, "store")

    def post(self, data):
        self.inlet.to_basic_block()._post(pmt.intern("pdus"), make_pdu({}, data))

    def carry(self, data):
        count = self.sink.num_messages()
        self.post(data)
        wait_for(lambda: self.sink.num_messages() > count)
        assert payloads(self.sink)[-1] == data

    def __enter__(self):
        self.flowgraph.start()
        return self

    def __exit__(self, *_):
        self.flowgraph.stop()
        self.flowgraph.wait()


@pytest.mark.parametrize(
    ("link", "coded"),
    [
        (uwb_sdp.link_config("sdr"), True),
        (uwb_sdp.link_config("paper"), False),
        (small_link(block_symbols=128, data_blocks=4), False),
    ],
    ids=str,
)
def test_a_lone_pdu_comes_out_at_once(link, coded):
    with Live(link, coded=coded) as live:
        for size in (1, 700, 2):
            live.carry(DATA[:size] * (size // 300 + 1))
    metadata = pmt.to_python(pmt.car(live.sink.get_message(2)))
    assert metadata["crc_ok"] and metadata["sequence"] == 2
    assert metadata["snr_db"] > 15 and metadata["iterations"] > 0


def test_the_largest_pdu():
    with Live(uwb_sdp.link_config("sdr")) as live:
        live.carry(np.random.default_rng(0).bytes(65535))


def test_restarts_locks_and_changes_while_running():
    with Live(small_link()) as live:
        live.carry(b"first")
        live.flowgraph.lock()
        live.flowgraph.unlock()
        live.carry(b"after a lock")
        live.flowgraph.stop()
        live.flowgraph.wait()
        live.flowgraph.start()
        live.carry(b"after a restart")
        live.channel.set_draw(3)
        live.receiver.set_detector("frank-wolfe")
        live.carry(b"after a new draw")

        live.channel.set_channel("flat")
        live.channel.set_ebn0_db(9)
        live.post(DATA[:44])
        wait_for(lambda: live.status.num_messages() == 5)
        assert pmt.to_python(live.status.get_message(4))["crc_ok"] is False
        live.channel.set_ebn0_db(30)
        live.carry(b"after a loss")
        counts = live.receiver.counts()
    assert (counts["packets"], counts["packets_lost"], counts["frames_damaged"]) == (5, 1, 1)


def test_a_busy_flowgraph_recovers_from_locks():
    """GNU Radio empties its buffers on unlock, so the frames in them go. Nothing false comes."""
    link, flowgraph, sink = small_link(), gr.top_block(), blocks.message_debug()
    source, receiver = blocks.vector_source_b([7], repeat=True), uwb_sdp.receiver(link)
    emulator = uwb_sdp.channel_emulator(link, "CM1", 30)
    flowgraph.connect(source, uwb_sdp.transmitter(link), emulator, receiver)
    flowgraph.msg_connect(receiver, "pdus", sink, "store")
    flowgraph.start()
    try:
        for _ in range(4):
            flowgraph.lock()
            flowgraph.unlock()
            wanted = sink.num_messages() + 30
            wait_for(lambda wanted=wanted: sink.num_messages() > wanted)
    finally:
        flowgraph.stop()
        flowgraph.wait()
    assert set(payloads(sink)) == {b"\7" * 44}


def test_a_finished_flowgraph_runs_again():
    link, flowgraph, sink = small_link(), gr.top_block(), blocks.message_debug()
    source, receiver = blocks.vector_source_b(list(DATA)), uwb_sdp.receiver(link)
    flowgraph.connect(source, uwb_sdp.transmitter(link), receiver)
    flowgraph.msg_connect(receiver, "pdus", sink, "store")
    for _ in range(2):
        uwb_sdp.run_flowgraph(flowgraph, 60)
        source.rewind()
    assert b"".join(payloads(sink)) == DATA * 2


@pytest.mark.parametrize(("channel", "bursts"), [("flat", 3), ("CM1", 4)])
def test_bursts_are_tagged_end_to_end(channel, bursts):
    link, sink = small_link(), blocks.vector_sink_c()
    chain = [uwb_sdp.modulator(link), uwb_sdp.channel_emulator(link, channel)]
    (samples,) = run_chain(blocks.vector_source_b(list(DATA[:100])), chain, [sink])
    ends = np.cumsum([0] + [pmt.to_long(tag.value) for tag in sink.tags()])
    assert [tag.offset for tag in sink.tags()] + [len(samples)] == ends.tolist()
    assert len(sink.tags()) == bursts


def test_blocks_check_their_parameters():
    link = small_link()
    for make, message in [
        (lambda: uwb_sdp.modulator("sdr"), "link_config"),
        (lambda: uwb_sdp.modulator(link, "file"), "source"),
        (lambda: uwb_sdp.modulator(small_link(data_blocks=20)), "data_blocks must be at least 30"),
        (lambda: uwb_sdp.modulator(small_link(amplitude=1)), "full scale"),
        (lambda: uwb_sdp.channel_emulator(link, "CM0"), "channel"),
        (lambda: uwb_sdp.channel_emulator(link, ebn0_db=float("nan")), "ebn0_db"),
        (lambda: uwb_sdp.channel_emulator(small_link("paper"), [1j]), "complex taps"),
        (lambda: uwb_sdp.model_estimator(link, "least-squares"), "pilot_blocks of at least 56"),
        (lambda: uwb_sdp.receiver(link, "threshold"), "front_end"),
        (lambda: uwb_sdp.sdp_equalizer(link, streams="all"), "streams"),
    ]:
        with pytest.raises(ValueError, match=message):
            make()


def test_a_short_guard_is_named():
    with pytest.warns(UserWarning, match="guard of at least 1[01]"):
        uwb_sdp.channel_emulator(small_link(), [1] + [0] * 319 + [1])


def test_decoded_bits_can_be_compared_with_their_source_in_long_frames():
    link = uwb_sdp.link_config("sdr", raw=True, data_blocks=30000)
    data = np.random.default_rng(0).bytes(link.frame_bits // 4)
    flowgraph, source, sink = (
        gr.top_block(),
        blocks.vector_source_b(list(data)),
        blocks.vector_sink_b(),
    )
    differences, receiver = blocks.xor_bb(), uwb_sdp.receiver(link, streams="bits")
    flowgraph.connect(source, uwb_sdp.transmitter(link), receiver, differences, sink)
    flowgraph.connect(source, blocks.unpack_k_bits_bb(8), (differences, 1))
    uwb_sdp.run_flowgraph(flowgraph, 150)
    assert len(sink.data()) == 8 * len(data) and not any(sink.data())
