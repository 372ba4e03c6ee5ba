# SPDX-License-Identifier: GPL-3.0-or-later
"""Turbo decoding with a code of your own, through `detect(..., priors=)`.

The code here sends each bit three times, at random places. With the link's differential encoding
that makes a repeat-accumulate code. Put your own code in `encode` and `decode`.
"""

import numpy as np
from gnuradio import uwb_sdp

COPIES = 3
link = uwb_sdp.link_config("sdr-dense", raw=True, data_blocks=48)
rng = np.random.default_rng(0)

# Column k has the places at which bit k is sent.
places = rng.permutation(link.frame_bits).reshape(COPIES, -1)


def encode(bits: np.ndarray) -> np.ndarray:
    sent = np.empty(link.frame_bits, np.uint8)
    sent[places] = bits
    return sent


def decode(llrs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The data bits' LLRs, and for each sent bit its extrinsic LLR: what its other copies say."""
    totals = llrs[places].sum(axis=0)
    extrinsics = np.empty_like(llrs)
    extrinsics[places] = totals - llrs[places]
    return totals, extrinsics


bits = rng.integers(0, 2, places.shape[1])
samples = uwb_sdp.transmit(link, np.packbits(encode(bits)).tobytes())
heard = uwb_sdp.propagate(link, samples, "CM1", ebn0_db=1)
(frame,) = uwb_sdp.receive(link, heard).frames

# The channel is still, so the frame's first model serves all its blocks.
priors = np.zeros(link.frame_bits)
for number in range(1, 7):
    found = uwb_sdp.detect(frame.model, frame.z, priors=priors.reshape(frame.llrs.shape))
    totals, priors = decode(found.llrs.ravel())
    print(f"Round {number}: {np.sum((totals > 0) != bits)} of {len(bits)} bits are wrong")
