# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-fec's rate-1/2, K = 7 convolutional code, terminated and interleaved."""

import ctypes
import functools
import math
from typing import Any

import numpy as np

from .. import _kernels
from ..link.frame_sizes import CONSTRAINT_LENGTH

_POLYNOMIALS = [109, 79]
# The median LLR is scaled to this, where the decoder's range is +-127.
_TYPICAL_SOFT_BIT = 40

_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)(
    ("PyCapsule_New", ctypes.pythonapi)
)


@functools.lru_cache(maxsize=4)
def _places(count: int) -> np.ndarray:
    """Where each coded bit is sent. A stride near 0.382 of the length keeps neighbours apart."""
    stride = count * 382 // 1000
    while math.gcd(stride, count) != 1:
        stride += 1
    return np.arange(count) * stride % count


def _run(coder: Any, source: np.ndarray) -> np.ndarray:
    """Run one of gr-fec's coders. They work outside a flowgraph, but take bare pointers."""
    if len(source) != coder.get_input_size():
        raise ValueError(f"gr-fec expects {coder.get_input_size()} bits, not {len(source)}")
    source = np.ascontiguousarray(source, np.uint8)
    result = np.zeros(coder.get_output_size(), np.uint8)
    coder.generic_work(*(_capsule(array.ctypes.data, None, None) for array in (source, result)))
    return result


def encode(bits: np.ndarray) -> np.ndarray:
    """From (bits,) of 0 and 1 to the coded bits, in the order in which they are sent."""
    # The import is here so that only coded links load GNU Radio.
    from gnuradio import fec

    coder = fec.cc_encoder_make(len(bits), CONSTRAINT_LENGTH, 2, _POLYNOMIALS, 0, fec.CC_TERMINATED)
    coded = _run(coder, bits)
    sent = np.empty_like(coded)
    sent[_places(len(coded))] = coded
    return sent


def decode(llrs: np.ndarray) -> np.ndarray:
    """From the LLRs of the bits as they were sent to the data bits, by Viterbi's algorithm."""
    from gnuradio import fec

    count = len(llrs) // 2 - (CONSTRAINT_LENGTH - 1)
    coder = fec.cc_decoder.make(count, CONSTRAINT_LENGTH, 2, _POLYNOMIALS, 0, -1, fec.CC_TERMINATED)
    known = np.abs(llrs[llrs != 0])
    scale = _TYPICAL_SOFT_BIT / float(np.median(known)) if len(known) else 0.0
    return _run(coder, np.clip(128 + scale * llrs[_places(len(llrs))].astype(float), 0, 255))


def decode_softly(llrs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `decode`, by BCJR. It gives the data bits' LLRs, and the sent bits' extrinsic LLRs."""
    places = _places(len(llrs))
    in_order, data_llrs = _kernels.decode_convolutional(_POLYNOMIALS, llrs[places])
    extrinsics = np.empty_like(in_order)
    extrinsics[places] = in_order
    return data_llrs[: -(CONSTRAINT_LENGTH - 1)], extrinsics
