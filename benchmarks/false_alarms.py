# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames found where there are none, in 1e9 samples of each kind."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from captures import LINKS
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.channel.faults import Tones
from gnuradio.uwb_sdp.receiving.chain import Chain
from report import print_table

_PIECE = 2**20
_PIECES = 954
_CASES = [
    ("`sdr`, `wide`", "tones"),
    ("`sdr-dense`", "tones"),
    *((name, "noise") for name in LINKS),
]


def _pieces(kind: str) -> Iterator[np.ndarray]:
    """Each piece of `tones` has one to three new ones, steady or switched, from -10 to 30 dB."""
    rng = np.random.default_rng(0)
    for _ in range(_PIECES):
        samples = rng.standard_normal(2 * _PIECE, np.float32).view(np.complex64)
        tones = [
            (rng.uniform(-0.5, 0.5), rng.uniform(-10, 30), 2 ** int(rng.integers(8, 30)))
            for _ in range(rng.integers(1, 4) * (kind == "tones"))
        ]
        yield Tones(uwb_sdp.Faults(tones=tones), 2, rng).add_to(samples)


def _frames(name: str, kind: str) -> int:
    return len(list(Chain(LINKS[name]).frames(_pieces(kind))))


def table() -> None:
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(_frames, *zip(*_CASES, strict=True)))
    print_table(("Link", "Input", "Frames"), ((*c, n) for c, n in zip(_CASES, found, strict=True)))
    if any(found):
        raise SystemExit("a frame was found where there is none")
