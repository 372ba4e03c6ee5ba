"""The blocks beside the functions on arrays, and what both say of a frame."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, uwb_sdp

from support import make_pdu, payloads, small_link, wait_for

DATA = np.random.default_rng(0).bytes(100)


def through_blocks(link, samples, in_stages, tags=()):
    stages = [uwb_sdp.receiver(link, streams="llrs")]
    if in_stages:
        first = (uwb_sdp.autocorrelation_receiver, uwb_sdp.frame_sync, uwb_sdp.model_estimator)
        stages = [*(make(link) for make in first), uwb_sdp.sdp_equalizer(link, streams="llrs")]
    flowgraph, llrs = gr.top_block(), blocks.vector_sink_f()
    flowgraph.connect(blocks.vector_source_c(samples, tags=list(tags)), *stages, llrs)
    sinks = {port: blocks.message_debug() for port in ("pdus", "status", "model")}
    for port, sink in sinks.items():
        flowgraph.msg_connect(stages[-1 - (in_stages and port == "model")], port, sink, "store")
    uwb_sdp.run_flowgraph(flowgraph, 100)
    return np.float32(llrs.data()), sinks


def messages(sink):
    return [sink.get_message(k) for k in range(sink.num_messages())]


def test_transmit_and_propagate():
    link, flowgraph = small_link(), gr.top_block()
    options = {"seed": 3, "draw": 2, "faults": uwb_sdp.Faults(clock_ppm=40, tones=[(0.1, 3)])}
    sender, sent, heard = (
        uwb_sdp.modulator(link, "pdus", coded=True),
        *(blocks.vector_sink_c() for _ in "ab"),
    )
    samples = uwb_sdp.transmit(link, DATA[:30], coded=True)
    flowgraph.connect(sender, sent)
    flowgraph.connect(
        blocks.vector_source_c(samples), uwb_sdp.channel_emulator(link, "CM3", 22, **options), heard
    )
    flowgraph.start()
    sender._core.to_basic_block()._post(pmt.intern("pdus"), make_pdu({}, DATA[:30]))
    expected = uwb_sdp.propagate(link, samples, "CM3", 22, **options)
    wait_for(lambda: len(sent.data()) >= len(samples) and len(heard.data()) >= len(expected))
    flowgraph.stop()
    flowgraph.wait()
    np.testing.assert_array_equal(sent.data(), samples)
    np.testing.assert_allclose(heard.data(), expected, atol=1e-5)


@pytest.mark.parametrize("in_stages", [False, True])
@pytest.mark.parametrize(
    ("front_end", "ppm"), [("bank", 0), ("bank", 100), ("wide", 60), ("single", 0)]
)
def test_receive(front_end, ppm, in_stages):
    link, faults = small_link(front_end=front_end), uwb_sdp.Faults(clock_ppm=ppm)
    samples = uwb_sdp.propagate(link, uwb_sdp.transmit(link, DATA), "CM1", 27, faults=faults)
    got, (llrs, sinks) = uwb_sdp.receive(link, samples), through_blocks(link, samples, in_stages)
    assert got.packets == payloads(sinks["pdus"]) == [DATA]
    assert [frame.status for frame in got.frames] == list(
        map(pmt.to_python, messages(sinks["status"]))
    )
    np.testing.assert_array_equal(
        llrs, np.concatenate([frame.llrs.ravel() for frame in got.frames])
    )
    for frame, message in zip(got.frames, messages(sinks["model"]), strict=True):
        np.testing.assert_array_equal(uwb_sdp.model_from_message(message).forms, frame.model.forms)
        assert pmt.is_f32vector(pmt.cdr(message))


@pytest.mark.parametrize("front_end", ["bank", "single"])
def test_erasures_travel_through_the_four_blocks(front_end):
    link = small_link(front_end=front_end)
    faults = uwb_sdp.Faults(bursts=[(30, 200, 9000)])
    samples = uwb_sdp.propagate(link, uwb_sdp.transmit(link, DATA), "CM1", 30, faults=faults)
    frames = uwb_sdp.receive(link, samples).frames
    llrs, sinks = through_blocks(link, samples, in_stages=True)
    assert frames and all(frame.status["hit_share"] > 0.01 for frame in frames)
    assert [frame.status for frame in frames] == list(map(pmt.to_python, messages(sinks["status"])))
    np.testing.assert_array_equal(llrs, np.concatenate([frame.llrs.ravel() for frame in frames]))


@pytest.mark.parametrize("front_end", ["bank", "wide", "single"])
@pytest.mark.parametrize("ebn0_db", [13, 24])
def test_detect_gives_a_frames_symbols(front_end, ebn0_db):
    link = uwb_sdp.link_config("sdr", front_end=front_end)
    samples = uwb_sdp.propagate(
        link, uwb_sdp.transmit(link, DATA * 6), "CM1", ebn0_db + 5 * (front_end == "single")
    )
    (frame,) = uwb_sdp.receive(link, samples).frames
    found = uwb_sdp.detect(frame.model, frame.z)
    np.testing.assert_array_equal(found.symbols, frame.symbols)
    assert found.converged.shape == (len(frame.z),) and found.converged.any()


def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value))


@pytest.mark.parametrize("in_stages", [False, True])
def test_rx_time_follows_the_tags_also_after_an_overflow(in_stages):
    link = small_link(front_end="wide")
    burst = np.pad(uwb_sdp.transmit(link, b"tick"), (5000, 0))
    tags = [tag(0, "rx_rate", pmt.from_double(2.5e6))] + [
        tag(offset, "rx_time", pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(0.999)))
        for offset, whole in ((0, 1_800_000_000), (len(burst) + 1000, 1_800_000_007))
    ]
    samples = uwb_sdp.propagate(link, np.tile(burst, 2), "flat")
    with pytest.warns(UserWarning, match="tag says 2.5 MS/s and the link 2 MS/s"):
        _, sinks = through_blocks(link, samples, in_stages, tags)
    for found in (messages(sinks["status"]), map(pmt.car, messages(sinks["pdus"]))):
        (a, a_rest), (b, b_rest) = (pmt.to_python(each)["rx_time"] for each in found)
        assert (a, b) == (1_800_000_001, 1_800_000_008)
        assert (a_rest, b_rest) == pytest.approx((0.001, 0.0006), abs=1e-6)


def test_bad_arrays_are_named():
    link = small_link()
    for call, cause in [
        (lambda: uwb_sdp.transmit(link, "text"), "bytes"),
        (lambda: uwb_sdp.transmit(link, b""), "1 to 65535"),
        (lambda: uwb_sdp.receive(link, np.ones(9)), "complex"),
        (lambda: uwb_sdp.propagate(link, np.ones((2, 2), complex)), "a row"),
        (lambda: uwb_sdp.model_from_message(pmt.PMT_T), "port"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()
