"""A strong frame is found and decoded: on any link, behind any wreck, and under any gain."""

import contextlib
import warnings

import numpy as np
import pytest
from gnuradio import analog, blocks, gr, uwb_sdp

from support import REFERENCE_SCHEMES, bits_in, raw_frame


def random_link(rng):
    while True:
        symbols = int(rng.choice([1, 2, 3, 5, 10, 17, 32, 64, 128]))
        front_end = str(rng.choice(["bank", "bank", "wide"]))
        with contextlib.suppress(ValueError):
            return uwb_sdp.link_config(
                str(rng.choice(["sdr", "sdr", "paper"])),
                scheme=str(rng.choice(REFERENCE_SCHEMES)),
                front_end=front_end,
                slots=int(rng.choice([4, 5, 8, 16, 32])),
                lag_pulses=int(rng.integers(1, 9)),
                block_symbols=symbols,
                guard_symbols=int(rng.choice([6, 9, 16, 30])),
                pilot_blocks=int(max(16, rng.choice([160, 320, 640, 1280]) // symbols + 1)),
                data_blocks=8 * max(1, 40 // symbols),
                raw=True,
            )


def error_rate(link, seed, ebn0_db, channel):
    bits, sent = raw_frame(link, seed)
    silence = np.zeros(np.random.default_rng(seed).integers(20000), link.dtype)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a short guard
        heard = uwb_sdp.propagate(link, np.r_[silence, sent], channel, ebn0_db, seed=seed)
        (found,) = bits_in(link, heard)
    return np.mean(found != bits)


@pytest.mark.parametrize("seed", [*range(40), 69, 346, 366])
def test_a_strong_frame_on_any_link(seed):
    rng = np.random.default_rng(seed)
    link, rays = random_link(rng), uwb_sdp.draw_channel("CM1", rng)
    held = rays.delays_ns < 5 * link.guard_symbols  # by the guard
    channel = uwb_sdp.Channel(rays.delays_ns[held], rays.gains[held])
    # Four energies a period cannot tell every two words apart.
    limit = 0.05 if link.correlator_outputs <= 5 else 0.01
    assert error_rate(link, seed, rng.choice([30, 40, 80]), channel) <= limit, repr(link)


@pytest.mark.parametrize("ebn0_db", [25, 40])
def test_many_slots_and_short_blocks(ebn0_db):
    settings = {"slots": 16, "block_symbols": 2, "pilot_blocks": 320, "data_blocks": 200}
    link = uwb_sdp.link_config("sdr", raw=True, **settings)
    assert np.mean([error_rate(link, seed, ebn0_db, "CM1") for seed in range(40)]) < 1e-3


@pytest.mark.parametrize(
    ("profile", "front_end"), [("paper", "bank"), ("sdr", "bank"), ("sdr", "wide")]
)
def test_a_frame_cut_anywhere_does_not_hide_the_next(profile, front_end):
    link = uwb_sdp.link_config(profile, front_end=front_end, data_blocks=64)
    wreck, whole = (uwb_sdp.transmit(link, data) for data in (b"x" * 44, b"intact"))
    pilots = link.pilot_blocks * link.block_samples
    for seed, share in enumerate([*np.arange(0.02, 1, 0.04), 1, 1.05, 1.15, 1.3]):
        sent = np.r_[wreck[: int(share * pilots)], whole]
        heard = uwb_sdp.propagate(link, sent, "CM1", 28, seed=seed % 4)
        assert uwb_sdp.receive(link, heard).packets == [b"intact"], share


@pytest.mark.parametrize("front_end", ["bank", "wide"])
@pytest.mark.parametrize(("ebn0_db", "level"), [(30, 1), (50, 1), (40, 0.02), (40, 30)])
def test_a_burst_after_silence_through_a_gain_control(front_end, ebn0_db, level):
    link = uwb_sdp.link_config("sdr", front_end=front_end)
    packets = [bytes([k]) * 200 for k in range(3)]
    silence = np.zeros(400_000, np.complex64)
    sent = np.concatenate([x for data in packets for x in (silence, uwb_sdp.transmit(link, data))])
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    source = blocks.vector_source_c(level * uwb_sdp.propagate(link, sent, "CM1", ebn0_db))
    flowgraph.connect(source, analog.agc_cc(1e-3), sink)
    uwb_sdp.run_flowgraph(flowgraph, 60)
    assert uwb_sdp.receive(link, sink.data()).packets == packets
