"""Input whose tags are stale or gone."""

import warnings

import pmt
import pytest
from gnuradio import blocks, filter, gr, uwb_sdp

from support import payloads, small_link

LINK = small_link()


def tag(key, value):
    return gr.tag_utils.python_to_tag((0, pmt.intern(key), value))


def run(*chain):
    """The chain's last block has `pdus`. Returns their sink, and the text of each warning."""
    flowgraph, sink = gr.top_block(), blocks.message_debug()
    flowgraph.connect(*chain)
    flowgraph.msg_connect(chain[-1], "pdus", sink, "store")
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        uwb_sdp.run_flowgraph(flowgraph, 60)
    return sink, [str(each.message) for each in said]


def decimated(*between):
    """A packet 0.1 s behind a stamp of 100 s, from a radio at four times the link's rate."""
    burst = uwb_sdp.transmit(LINK, b"tick").repeat(4).tolist()
    time = pmt.make_tuple(pmt.from_uint64(100), pmt.from_double(0))
    tags = [tag("rx_time", time), tag("rx_rate", pmt.from_double(8e6))]
    source = blocks.vector_source_c([0] * 800_000 + burst, tags=tags)
    return run(source, filter.fir_filter_ccf(4, [1]), *between, uwb_sdp.receiver(LINK))


def test_a_stale_rate_is_named_once_and_its_cure_works():
    _, (said,) = decimated()
    assert "8 MS/s" in said and "2 MS/s" in said and "Tag Gate" in said

    gate = blocks.tag_gate(gr.sizeof_gr_complex, False)
    gate.set_single_key("rx_rate")
    sink, said = decimated(gate)
    time = sum(pmt.to_python(pmt.car(sink.get_message(0)))["rx_time"])
    assert not said and time == pytest.approx(100.1, abs=1e-5)


@pytest.mark.parametrize(
    ("saved_behind", "cause"), [(1, None), (2, '"frame_start" tag'), (3, '"frame_model" tag')]
)
def test_vectors_that_are_replayed_from_a_file(tmp_path, saved_behind, cause):
    makers = (uwb_sdp.autocorrelation_receiver, uwb_sdp.frame_sync, uwb_sdp.model_estimator)
    stages = [make(LINK) for make in (*makers, uwb_sdp.sdp_equalizer)]
    samples = uwb_sdp.propagate(LINK, uwb_sdp.transmit(LINK, b"again"), "flat")
    size, path = 4 * LINK.model_outputs, str(tmp_path / "vectors")
    flowgraph, file = gr.top_block(), blocks.file_sink(size, path)
    flowgraph.connect(blocks.vector_source_c(samples), *stages[:saved_behind], file)
    uwb_sdp.run_flowgraph(flowgraph, 60)
    file.close()

    sink, said = run(blocks.file_source(size, path), *stages[saved_behind:])
    if cause:
        assert len(said) == 1 and cause in said[0] and "does not keep" in said[0]
    else:
        assert not said and payloads(sink) == [b"again"]


def test_frames_that_are_replayed_from_a_file_with_their_tags(tmp_path):
    link, path = uwb_sdp.link_config("sdr-dense"), str(tmp_path / "vectors")
    samples = uwb_sdp.propagate(link, uwb_sdp.transmit(link, bytes(2000)), "flat")
    # Segments are far shorter than a frame. Otherwise the scheduler decides whether one ends in it.
    size, floats = 4 * link.model_outputs, blocks.GR_FILE_FLOAT
    file = blocks.file_meta_sink(size, path, 1, 1, floats, False, max_segment_size=1000)
    flowgraph, stages = gr.top_block(), (uwb_sdp.autocorrelation_receiver, uwb_sdp.frame_sync)
    flowgraph.connect(blocks.vector_source_c(samples), *(make(link) for make in stages), file)
    uwb_sdp.run_flowgraph(flowgraph, 60)
    file.close()

    stages = (uwb_sdp.model_estimator, uwb_sdp.sdp_equalizer)
    _, said = run(blocks.file_meta_source(path), *(make(link) for make in stages))
    assert '"frame_start" tag came twice' in said[0] and "File Meta Source" in said[0]
