"""Frames are worked on at once, and no result shows it."""

import os

import numpy as np
import pytest
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.receiving.chain import Chain

from support import run_command, small_link

LINKS = {
    "bank": small_link("sdr"),
    "wide": small_link("sdr", front_end="wide"),
    "dense": uwb_sdp.link_config("sdr-dense", data_blocks=24),
}


def capture(link, ebn0_db):
    """Long and short frames between two radios. One is cut short by the next."""
    rng = np.random.default_rng(0)
    sent = [uwb_sdp.transmit(link, rng.bytes(size), coded=True) for size in (100, 3, 60, 3, 200)]
    sent[2] = sent[2][: len(sent[2]) * 9 // 10]
    faults = uwb_sdp.Faults(clock_ppm=40, carrier_offset=0.01)
    return uwb_sdp.propagate(link, np.concatenate(sent), "CM1", ebn0_db, faults=faults)


@pytest.mark.parametrize(("name", "ebn0_db"), [("bank", 14), ("wide", 11), ("dense", 5)])
def test_no_result_depends_on_the_workers(name, ebn0_db):
    link = LINKS[name]
    samples = capture(link, ebn0_db)
    alone = uwb_sdp.receive(link, samples, workers=1)
    assert len(alone.frames) > 3 and alone.packets
    for workers in (2, 7):
        together = uwb_sdp.receive(link, samples, workers=workers)
        assert together.packets == alone.packets
        for found, expected in zip(together.frames, alone.frames, strict=True):
            np.testing.assert_array_equal(found.llrs, expected.llrs)
            assert found.status == expected.status


def test_by_default_each_usable_core_has_a_worker_as_far_as_memory_allows(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(24))
    assert Chain(uwb_sdp.link_config("sdr-dense")).workers == 24
    large = uwb_sdp.link_config("sdr-dense", data_blocks=1024, lag_pulses=32)
    assert 1 <= Chain(large).workers < 24
    assert Chain(large, workers=24).workers == 24


@pytest.mark.parametrize("workers", [0, -1, 257, 1.5, "2", True])
def test_a_bad_number_of_workers_is_named(workers):
    with pytest.raises((ValueError, TypeError), match="workers"):
        uwb_sdp.receive(LINKS["bank"], np.zeros(9, np.complex64), workers=workers)


def test_rx_takes_workers(tmp_path):
    (tmp_path / "in").write_bytes(data := bytes(range(250)) * 8)
    run_command("tx", "--profile", "sdr", "in", "air", cwd=tmp_path)
    run_command("rx", "--workers", 5, "air", "out", cwd=tmp_path)
    assert (tmp_path / "out").read_bytes() == data
    assert "workers" in run_command("rx", "--workers", 0, "air", "o", cwd=tmp_path, status=1).stderr
