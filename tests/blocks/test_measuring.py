"""The meter, the pattern and a file on repeat, in flowgraphs."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, uwb_sdp

from support import wait_for

LINK = uwb_sdp.link_config("sdr-dense")
RAW = uwb_sdp.link_config("sdr-dense", raw=True)
DATA = np.random.default_rng(0).bytes(2500)


def stages(link, is_whole):
    if is_whole:
        return [uwb_sdp.receiver(link, pattern=True)]
    first = (uwb_sdp.autocorrelation_receiver, uwb_sdp.frame_sync, uwb_sdp.model_estimator)
    return [*(each(link) for each in first), uwb_sdp.sdp_equalizer(link, pattern=True)]


@pytest.mark.parametrize("is_whole", [True, False])
def test_the_meter_ends_with_a_short_run_and_gives_its_figures(is_whole, capsys):
    """Only some of its outputs are connected."""
    flowgraph, meter = gr.top_block(), uwb_sdp.link_meter(RAW, 1000)
    sinks = {port: blocks.vector_sink_f() for port in (1, 4)}
    sender, receiver = uwb_sdp.transmitter(RAW, "pattern", pattern_frames=6), stages(RAW, is_whole)
    flowgraph.connect(sender, uwb_sdp.channel_emulator(RAW, "CM1", 7), *receiver)
    flowgraph.msg_connect(receiver[-1], "status", meter, "status")
    for port, sink in sinks.items():
        flowgraph.connect((meter, port), sink)
    for runs in (1, 2):
        uwb_sdp.run_flowgraph(flowgraph, 60)
        counts = receiver[-1].counts()
        assert (counts["pattern_bits"], counts["packets_lost"]) == (runs * 6 * 8192, 0)
        assert len(sinks[4].data()) == 16 * runs
    assert np.mean(sinks[4].data()) == pytest.approx(counts["pattern_errors"] / (12 * 8192))
    assert 1e-3 < meter.figures()["bit_error_rate"] < 1e-2
    assert sinks[1].data()[-1] == pytest.approx(7, abs=1)
    assert meter.figures()["level_dbfs"] == pytest.approx(10 * np.log10(0.041 + 0.387 / 5), abs=0.2)
    said = capsys.readouterr().out.splitlines()
    assert len(said) == 4 and said[-1] == f"in all: {meter.summary()}" and "interval" in said[-1]


def test_the_meter_reads_on_while_nothing_arrives_and_drops_bad_messages(capsys):
    flowgraph, meter, sink = gr.top_block(), uwb_sdp.link_meter(None, 0.02), blocks.vector_sink_f()
    flowgraph.msg_connect(blocks.message_strobe(pmt.intern("junk"), 10), "strobe", meter, "status")
    flowgraph.connect((meter, 3), sink)
    with pytest.warns(UserWarning, match="not a receiver's status"):
        flowgraph.start()
        wait_for(lambda: len(sink.data()) > 64 and meter._core._dropped)
        flowgraph.stop()
        flowgraph.wait()
    meter._core.handle_status(pmt.to_pmt({"crc_ok": True, "packets": "many"}))
    assert set(sink.data()) == {1} and meter.summary() == "0 frames found"
    assert capsys.readouterr().out.count("no frames for") >= 4


def samples_of(link, data, **options):
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(blocks.vector_source_b(list(data)), uwb_sdp.modulator(link, **options), sink)
    uwb_sdp.run_flowgraph(flowgraph, 60)
    return np.array(sink.data(), np.complex64)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("link", "size"), [(LINK, 1), (LINK, 988), (LINK, 1100), (RAW, 1100)])
def test_input_beyond_the_total_is_the_same_waveform_again(link, size):
    once = samples_of(link, DATA[:size], total_bytes=size)
    assert np.array_equal(samples_of(link, 3 * DATA[:size], total_bytes=size), np.tile(once, 3))


def test_a_total_that_is_too_small_is_named():
    with pytest.warns(UserWarning, match="total_bytes is too small"):
        samples_of(LINK, DATA[:110], total_bytes=100)


def test_a_file_source_on_repeat_fills_the_gaps_and_the_sink_ends_the_run(tmp_path):
    """At this Eb/N0, most packets are damaged."""
    (tmp_path / "in").write_bytes(DATA)
    flowgraph, receiver = gr.top_block(), uwb_sdp.receiver(LINK)
    sink = uwb_sdp.packet_file_sink(tmp_path / "out", flowgraph.stop)
    source = blocks.file_source(1, str(tmp_path / "in"), True)
    sender = uwb_sdp.transmitter(LINK, total_bytes=len(DATA))
    flowgraph.connect(source, sender, uwb_sdp.channel_emulator(LINK, "flat", 8.5), receiver)
    flowgraph.msg_connect(receiver, "pdus", sink, "pdus")
    uwb_sdp.run_flowgraph(flowgraph, 60)
    assert (tmp_path / "out").read_bytes() == DATA and not sink.fault()
    assert receiver.counts()["frames_damaged"] > 2
