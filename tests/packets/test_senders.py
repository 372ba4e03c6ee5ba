"""Several senders on one receiver."""

import contextlib
import tracemalloc

import numpy as np
import pytest
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.packets import frame_format
from gnuradio.uwb_sdp.packets.frame_format import DamagedFrameError, Fragment
from gnuradio.uwb_sdp.packets.joiner import Joiner
from gnuradio.uwb_sdp.packets.splitter import Splitter

LINK = uwb_sdp.link_config("sdr")


def fragments(pdus):
    splitter = Splitter(LINK)
    return [frame_format.decode(LINK, 2.0 * f - 1) for data in pdus for f in splitter.pdu(data)]


def delivered(joiner, heard):
    return [whole.data for whole in map(joiner.add, heard) if whole]


@pytest.mark.parametrize("shared_bytes", [0, 604, 999])
def test_halves_of_two_senders_pdus_make_none(shared_bytes):
    first, second = (
        fragments([bytes(shared_bytes) + bytes([k]) * (1000 - shared_bytes)]) for k in (1, 2)
    )
    assert delivered(Joiner(), [first[0], second[1]]) == []


def test_a_false_fragment_with_a_good_crc_fails_the_check_of_the_whole():
    first, second = fragments([bytes(1000)])
    joiner, forged = Joiner(), Fragment(**vars(second) | {"data": b"\1" * 396})
    joiner.add(first)
    with pytest.raises(DamagedFrameError, match="different PDUs"):
        joiner.add(forged)


@pytest.mark.parametrize("same_start", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_eight_senders_in_any_order(seed, same_start):
    rng = np.random.default_rng(seed)
    pdus = [
        [b"hello"] * same_start + [rng.bytes(rng.integers(1, 2500)) for _ in range(6)]
        for _ in range(8)
    ]
    queues, joiner = [fragments(each) for each in pdus], Joiner()
    order = rng.permutation(np.repeat(range(8), list(map(len, queues))))
    found = delivered(joiner, [queues[k].pop(0) for k in order])
    assert sorted(found) == sorted(data for each in pdus for data in each)
    assert joiner.packets_lost == 0


def test_each_senders_losses_count_apart():
    old, young = (
        fragments([bytes([k, n]) for n in range(count)]) for k, count in enumerate((40, 6))
    )
    del young[3]
    joiner = Joiner()
    heard = [each for pair in zip(old[35:], young, strict=True) for each in pair]
    assert len(delivered(joiner, heard)) == 10 and joiner.packets_lost == 1
    assert young[0].sequence == 0


def test_pdus_that_never_end_take_bounded_memory():
    joiner = Joiner()
    tracemalloc.start()
    for k in range(5000):
        with contextlib.suppress(DamagedFrameError):
            joiner.add(Fragment(k, 0, 65535, False, bytes(60000), k % 3000, k))
    used, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert used < 2**23
