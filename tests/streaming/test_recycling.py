import gc
import weakref

import numpy as np
from gnuradio.uwb_sdp.streaming import recycling

SHAPE = (300, 1000)


def test_memory_is_used_again_only_once_its_last_view_is_gone():
    pool = recycling.pool()
    first = recycling.empty(SHAPE)
    first[:] = 1
    address, view = first.ctypes.data, first[5:].reshape(-1).view(np.complex64)[::2]
    del first
    second = recycling.empty(SHAPE)
    second[:] = 2
    assert (view == 1 + 1j).all()
    del view
    assert recycling.empty((299, 1001)).ctypes.data == address
    assert pool is recycling.pool()


def test_nothing_is_kept_without_a_receiver(monkeypatch):
    monkeypatch.setattr(recycling, "_pools", weakref.WeakValueDictionary())
    pool = recycling.pool()
    lent = recycling.empty(SHAPE)
    memory = weakref.ref(lent.base.base.obj)
    del pool, lent
    gc.collect()
    assert memory() is None
