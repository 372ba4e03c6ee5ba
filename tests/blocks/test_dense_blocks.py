"""The dense link in flowgraphs."""

import numpy as np
import pmt
import pytest
from gnuradio import analog, blocks, gr, uwb_sdp

pytestmark = pytest.mark.filterwarnings("ignore:.*guard")


@pytest.mark.parametrize(("ebn0_db", "level"), [(15, 1), (40, 1), (30, 0.02), (30, 30)])
def test_packets_after_silence_through_a_gain_control(ebn0_db, level):
    link, packets = uwb_sdp.link_config("sdr-dense"), [bytes([k]) * 200 for k in range(3)]
    sent = np.concatenate([np.pad(uwb_sdp.transmit(link, data), (300_000, 0)) for data in packets])
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    source = blocks.vector_source_c(level * uwb_sdp.propagate(link, sent, "CM1", ebn0_db))
    flowgraph.connect(source, analog.agc_cc(1e-3), sink)
    uwb_sdp.run_flowgraph(flowgraph, 60)
    assert uwb_sdp.receive(link, sink.data()).packets == packets


@pytest.mark.parametrize(("level", "silence"), [(0.4, 200_000), (0.001, 21_000)])
def test_a_gain_that_still_moves_during_the_pilots(level, silence):
    """It falls from its height in the silence, or it is still rising from 1."""
    link = uwb_sdp.link_config("sdr-dense")
    for seed in range(12):
        data = np.random.default_rng(seed).bytes(200)
        sent = np.pad(uwb_sdp.transmit(link, data), (silence, 0))
        heard = level * uwb_sdp.propagate(link, sent, "CM1", 34, seed=seed, draw=seed)
        flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
        flowgraph.connect(blocks.vector_source_c(heard), analog.agc2_cc(0.1, 0.01, 1, 1), sink)
        uwb_sdp.run_flowgraph(flowgraph, 60)
        assert uwb_sdp.receive(link, sink.data()).packets == [data]


@pytest.mark.parametrize(
    ("profile", "remove_bursts"), [("dense", True), ("sdr-dense", True), ("sdr-dense", False)]
)
def test_the_four_blocks_and_the_model_port_agree_with_the_arrays(profile, remove_bursts):
    link, faults = (
        uwb_sdp.link_config(profile),
        uwb_sdp.Faults(clock_ppm=50, bursts=[(20, 200, 20000)]),
    )
    heard = uwb_sdp.propagate(
        link, uwb_sdp.transmit(link, bytes(150), True), "CM1", 12, faults=faults
    )
    (frame,) = uwb_sdp.receive(link, heard, remove_bursts=remove_bursts).frames
    flowgraph, llrs, models = gr.top_block(), blocks.vector_sink_f(), blocks.message_debug()
    source = (blocks.vector_source_c if link.is_complex else blocks.vector_source_f)(heard)
    first = (
        uwb_sdp.autocorrelation_receiver(link, remove_bursts=remove_bursts),
        uwb_sdp.frame_sync(link),
    )
    estimator, equalizer = (
        uwb_sdp.model_estimator(link),
        uwb_sdp.sdp_equalizer(link, streams="llrs"),
    )
    flowgraph.connect(source, *first, estimator, equalizer, llrs)
    flowgraph.msg_connect(estimator, "model", models, "store")
    uwb_sdp.run_flowgraph(flowgraph, 60)
    np.testing.assert_allclose(llrs.data(), frame.llrs.ravel(), rtol=0.01, atol=0.01)
    model = uwb_sdp.model_from_message(models.get_message(0))
    np.testing.assert_allclose(
        *(m.predict(frame.symbols[:1]) for m in (model, frame.model)), atol=1e-4
    )


@pytest.mark.parametrize("turbo_rounds", [0, 12])
@pytest.mark.parametrize("settings", [{}, {"block_symbols": 512, "pilot_blocks": 2}])
def test_both_receivers_take_the_turbo_rounds_that_the_arrays_do(settings, turbo_rounds):
    link, faults = uwb_sdp.link_config("sdr-dense", **settings), uwb_sdp.Faults(clock_ppm=-100)
    sent = uwb_sdp.transmit(link, bytes(200), True)
    heard = uwb_sdp.propagate(link, sent, "CM1", 1.5, faults=faults)
    (frame,) = uwb_sdp.receive(link, heard, turbo_rounds=turbo_rounds).frames
    assert frame.status["crc_ok"] == (frame.status["turbo_rounds"] > 1) == bool(turbo_rounds)

    flowgraph, source = gr.top_block(), blocks.vector_source_c(heard)
    stages = (uwb_sdp.autocorrelation_receiver, uwb_sdp.frame_sync, uwb_sdp.model_estimator)
    ends = [
        end(link, turbo_rounds=turbo_rounds) for end in (uwb_sdp.sdp_equalizer, uwb_sdp.receiver)
    ]
    flowgraph.connect(source, *(stage(link) for stage in stages), ends[0])
    flowgraph.connect(source, ends[1])
    sinks = [blocks.message_debug() for _ in ends]
    for end, sink in zip(ends, sinks, strict=True):
        flowgraph.msg_connect(end, "status", sink, "store")
    uwb_sdp.run_flowgraph(flowgraph, 60)
    for sink in sinks:
        status = pmt.to_python(sink.get_message(0))
        assert all(status[key] == frame.status[key] for key in ("crc_ok", "turbo_rounds"))
