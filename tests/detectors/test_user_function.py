"""A user's detector may keep state, however many threads the receiver has."""

import dataclasses
import sys
import time
import types
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gnuradio import uwb_sdp

from support import small_link

LINK = small_link(raw=True)
SAMPLES = uwb_sdp.propagate(LINK, uwb_sdp.transmit(LINK, np.random.default_rng(0).bytes(480)))


@pytest.fixture
def mine(monkeypatch):
    module = types.ModuleType("mine")
    monkeypatch.setitem(sys.modules, "mine", module)
    return module


def llrs(detector, workers):
    frames = uwb_sdp.receive(
        LINK, SAMPLES, detector, estimator="structured", workers=workers
    ).frames
    return np.array([frame.llrs for frame in frames])


def test_two_receivers_share_a_function_with_a_scratch_array(mine):
    scratch = np.zeros((LINK.data_blocks, LINK.block_symbols), np.float32)

    def with_scratch(model, z):
        found = uwb_sdp.detect(model, z, "linear")
        scratch[:] = found.llrs
        time.sleep(0.01)  # Another thread gets its chance.
        return dataclasses.replace(found, llrs=scratch)

    mine.with_scratch = with_scratch
    mine.plain = lambda model, z: uwb_sdp.detect(model, z, "linear")
    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(llrs, ["mine:with_scratch"] * 2, [3, 3], timeout=100))
    expected = llrs("mine:plain", 1)
    assert len(expected) == 6
    np.testing.assert_array_equal(found, [expected] * 2)


def test_a_function_with_a_random_generator_gets_the_frames_in_order(mine):
    results = []
    for workers in (1, 6, 6):
        rng = np.random.default_rng(0)
        mine.guess = lambda model, z, rng=rng: rng.standard_normal((len(z), model.block_symbols))
        results.append(llrs("mine:guess", workers))
    np.testing.assert_array_equal(results[1:], [results[0]] * 2)
