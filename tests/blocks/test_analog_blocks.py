"""Analog faults, and a user's own vectors, in a flowgraph."""

import numpy as np
import pytest
from gnuradio import blocks, gr, uwb_sdp

LINK = uwb_sdp.link_config("dense")
ANALOG = uwb_sdp.AnalogFaults(10, 1, 3, 0.05, 0.1, 8, seed=2)
SENT = np.pad(np.tile(uwb_sdp.transmit(LINK, b"Hello"), 2), (90_000, 0))
HEARD = uwb_sdp.propagate(LINK, SENT, "CM1", 16, faults=uwb_sdp.Faults(clock_ppm=50))


def through(source, *stages, length=1):
    flowgraph, sink = gr.top_block(), blocks.vector_sink_f(length)
    flowgraph.connect(source, *stages, sink)
    uwb_sdp.run_flowgraph(flowgraph, 100)
    return np.float32(sink.data())


def later_stages():
    equalizer = uwb_sdp.sdp_equalizer(LINK, streams="llrs")
    return uwb_sdp.frame_sync(LINK), uwb_sdp.model_estimator(LINK), equalizer


def test_the_block_gives_what_correlate_gives():
    block = uwb_sdp.autocorrelation_receiver(LINK, analog=ANALOG)
    found = through(blocks.vector_source_f(HEARD), block, length=32)
    np.testing.assert_array_equal(found, uwb_sdp.correlate(LINK, HEARD, ANALOG).ravel())


@pytest.mark.parametrize("in_stages", [False, True])
def test_the_receiver_gives_what_receive_gives(in_stages):
    stages = [uwb_sdp.receiver(LINK, streams="llrs", analog=ANALOG)]
    if in_stages:
        stages = [uwb_sdp.autocorrelation_receiver(LINK, analog=ANALOG), *later_stages()]
    frames = uwb_sdp.receive(LINK, HEARD, analog=ANALOG).frames
    assert [frame.status["crc_ok"] for frame in frames] == [True, True]
    llrs = np.concatenate([frame.llrs.ravel() for frame in frames])
    np.testing.assert_array_equal(through(blocks.vector_source_f(HEARD), *stages), llrs)


def test_frame_sync_takes_the_offsets_off_a_users_own_vectors():
    z = uwb_sdp.correlate(LINK, HEARD)
    z += 3 * z.std() * np.random.default_rng(0).normal(size=32)
    llrs = through(blocks.vector_source_f(z.ravel(), vlen=32), *later_stages())
    symbols = [frame.symbols.ravel() for frame in uwb_sdp.receive(LINK, HEARD).frames]
    np.testing.assert_array_equal(np.sign(llrs), np.concatenate(symbols))


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_bad_value_in_the_pilots_does_not_spread_through_the_offsets(value):
    frames = uwb_sdp.receive(LINK, HEARD).frames
    first, second = (frame.status["sample"] // LINK.symbol_samples for frame in frames)
    z = uwb_sdp.correlate(LINK, HEARD)
    z += 3 * z.std()
    # One is among a block's pulses, and the other in a guard.
    z[[first + 3 * 192 + 40, second + 4 * 192 - 3], 1] = value
    llrs = through(blocks.vector_source_f(z.ravel(), vlen=32), *later_stages())
    np.testing.assert_array_equal(
        np.sign(llrs), np.concatenate([f.symbols.ravel() for f in frames])
    )
