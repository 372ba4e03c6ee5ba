"""When a stream's bytes go out, on a clock that the test moves."""

import math
import types

import numpy as np
import pytest
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.link.settings import idle_samples
from gnuradio.uwb_sdp.link.waveform import Modulator
from gnuradio.uwb_sdp.packets import frame_format, stream_sender
from gnuradio.uwb_sdp.packets.splitter import Splitter

DATA = np.random.default_rng(0).bytes(6000)


class Air(Modulator):
    """Notes each frame that it is given, with the time. It makes no samples."""

    def __init__(self, link, clock):
        super().__init__(link)
        self.clock, self.frames, self.bursts_sent = clock, [], []

    def frame(self, bits):
        self.frames.append((self.clock.now, bits))
        yield np.zeros(0)

    def packets(self):
        return [(at, frame_format.decode(self.link, 2.0 * bits - 1)) for at, bits in self.frames]


@pytest.fixture
def send(monkeypatch):
    """Makes (time, bytes) writes, leaves the input open, and returns the `Air`."""
    clock = types.SimpleNamespace(now=1.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(stream_sender, "time", clock)

    def run(link, writes, max_wait_s=0.05, **options):
        clock.now = 1.0
        air = Air(link, clock)
        sender = stream_sender.StreamSender(air, Splitter(link, **options), max_wait_s)

        def give(data):
            air.bursts_sent += [(clock.now, n) for n, _ in sender.send(data, clock.now) if n]

        for at, data in [*writes, (math.inf, b"")]:
            while (left := sender.wait_left_s()) is not None and clock.now + left < at:
                clock.now += left + 1e-9
                give(b"")
            if data:
                clock.now = at
                give(data)
        air.finish = lambda: list(sender.finish())
        return air

    return run


def random_writes(seed, data=DATA, pause_s=0.2):
    rng = np.random.default_rng(seed)
    edges = np.unique([0, *rng.integers(len(data), size=12), len(data)])
    times = 1 + np.cumsum(rng.uniform(0, pause_s, len(edges)))
    return [(at, data[a:b]) for at, a, b in zip(times, edges, edges[1:], strict=False)]


@pytest.mark.parametrize("max_wait_s", [0, 0.05, 0.3])
@pytest.mark.parametrize("seed", range(4))
def test_no_byte_waits_longer_than_it_may(send, seed, max_wait_s):
    """At 20 GS/s the air is never busy."""
    writes = random_writes(seed)
    air = send(uwb_sdp.link_config("dense"), writes, max_wait_s, coded=seed % 2)
    came = np.concatenate([np.full(len(data), at) for at, data in writes])
    went = np.concatenate([np.full(len(each.data), at) for at, each in air.packets()])
    assert (went - came).max() == pytest.approx(max_wait_s, abs=1e-4)
    air.finish()
    packets = [each for _, each in air.packets()]
    assert b"".join(each.data for each in packets) == DATA and packets[-1].total == len(DATA)
    assert all(DATA[each.offset :].startswith(each.data) for each in packets)


@pytest.mark.parametrize("coded", [False, True])
@pytest.mark.parametrize("profile", ["sdr", "sdr-dense"])
def test_bytes_at_9600_baud_share_frames_and_never_fall_behind(send, profile, coded):
    link = uwb_sdp.link_config(profile)
    air = send(link, [(1 + k / 480, DATA[:2]) for k in range(2400)], coded=coded)
    on_air_until, late = 0, []
    for (at, length), (_, packet) in zip(air.bursts_sent, air.packets(), strict=True):
        on_air_until = max(on_air_until, at) + length / link.sample_rate_hz
        late.append(on_air_until - (1 + packet.offset / 960))
    assert max(late) < 0.16 and packet.offset + len(packet.data) == 4800


def test_a_simulation_that_runs_ahead_does_not_hold_the_last_bytes_back(send):
    link = uwb_sdp.link_config("sdr-dense")
    last_at, last = send(link, [(1, DATA * 5)]).packets()[-1]
    assert last.offset + len(last.data) == 30000 and last_at == pytest.approx(1.05)


def test_silence_follows_a_full_frame_before_a_pause(send):
    link = uwb_sdp.link_config("sdr-dense")
    lengths = [length for _, length in send(link, [(1, DATA[:988])]).bursts_sent]
    assert lengths == [link.frame_blocks * link.block_samples, idle_samples(link)]


@pytest.mark.parametrize("raw", [False, True])
@pytest.mark.parametrize("size", [1976, 2048, 6000])
def test_a_file_has_one_waveform_and_its_end_does_not_wait(send, size, raw):
    link, writes = uwb_sdp.link_config("sdr-dense", raw=raw), random_writes(0, DATA[:size])
    slow, quick = (send(link, each, total_bytes=size) for each in (writes, [(1, DATA[:size])]))
    assert [n for _, n in slow.bursts_sent] == [n for _, n in quick.bursts_sent]
    assert [bits.tolist() for _, bits in slow.frames] == [bits.tolist() for _, bits in quick.frames]
    assert len(slow.frames) == math.ceil(size / (1024 if raw else 988))
    assert slow.bursts_sent[-1][1] % link.block_samples == idle_samples(link) % link.block_samples
    assert not slow.finish() and not quick.finish()


@pytest.mark.parametrize(("raw", "max_wait_s"), [(True, 0.05), (False, math.inf)])
def test_a_raw_link_or_no_limit_waits_for_full_frames(send, raw, max_wait_s):
    link = uwb_sdp.link_config("sdr-dense", raw=raw)
    air = send(link, random_writes(1), max_wait_s)
    assert {n for _, n in air.bursts_sent} == {link.frame_blocks * link.block_samples}
    if raw:
        assert np.packbits([bits for _, bits in air.frames]).tobytes() == DATA[: 5 * 1024]
