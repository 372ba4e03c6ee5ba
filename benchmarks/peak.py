# SPDX-License-Identifier: GPL-3.0-or-later
"""How near the main kernels come to the processor's peak, on one core.

NumPy's product of large float32 matrices stands for that peak. A kernel is credited only with the
multiplications and additions in its equations: not with padding, weights, or moving its data.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp import _kernels
from gnuradio.uwb_sdp.dbpsk.fit import slot_rank
from gnuradio.uwb_sdp.dbpsk.model import TapModel
from gnuradio.uwb_sdp.front_end.correlator import Correlator
from gnuradio.uwb_sdp.link.schemes import polarities
from gnuradio.uwb_sdp.link.settings import LinkConfig
from gnuradio.uwb_sdp.link.waveform import matched_filter
from report import print_table, seconds

_MATRIX_SIZE = 768
_BLOCKS = 64
_REPEATS = 101


class Work(NamedTuple):
    name: str
    run: Callable[[], object]
    flop: float
    is_right: bool


def _pass_flop(link: LinkConfig, floats: int) -> int:
    """One block's waveforms and products, and the way back from each, which is the gradient."""
    convolution = (link.block_symbols + 1) * link.guard_symbols * link.slots * floats
    products = link.block_periods * link.correlator_outputs * floats
    return 2 * (2 * convolution + 3 * products)


def _cancellation(link: LinkConfig) -> Work:
    """A pass of soft cancellation. The fits and the SDP's steps run the same loops."""
    rng = np.random.default_rng(0)
    floats = slot_rank(link) * (1 + link.is_complex)
    taps = rng.standard_normal((link.guard_symbols, link.slots, floats), np.float32)
    model = TapModel(link.block_symbols, link.block_periods, link.lag_pulses, taps.view(link.dtype))
    words = rng.choice([-1, 1], (_BLOCKS, link.block_symbols))
    means = polarities(words).astype(np.float32)
    discounts = np.ones((_BLOCKS, link.block_periods), np.float32)
    sections = [(model.compiled, model.predict(words).astype(np.float32), discounts)]

    def run() -> np.ndarray:
        return _kernels.cancel_interference(sections, means)[0]

    flop = _BLOCKS * _pass_flop(link, floats)
    return Work("a pass over a block", run, flop, np.allclose(run(), means, atol=0.01))


def _correlation(link: LinkConfig) -> Work:
    parts = 1 + link.is_complex
    floats = np.random.default_rng(0).standard_normal(link.frame_samples * parts, np.float32)
    samples = floats.view(link.dtype)
    pulse = matched_filter(link)
    room = np.empty((len(samples) // link.symbol_samples, link.correlator_outputs), np.float32)
    correlator = Correlator(link, remove_dc=False)

    def run() -> np.ndarray:
        return correlator.process(samples, room)

    filtered = np.correlate(samples, pulse)
    slot = link.symbol_samples // link.slots
    first_output = np.vdot(filtered[:slot], filtered[link.symbol_samples :][:slot]).real
    products = link.correlator_outputs / link.slots
    flop = 2 * len(floats) * (len(pulse) + products)
    return Work("filter and correlator", run, flop, np.isclose(run()[0, 0], first_output, 1e-3))


def _rows() -> Iterator[tuple[str, ...]]:
    matrix = np.random.default_rng(0).standard_normal((_MATRIX_SIZE,) * 2, np.float32)
    for profile in ("sdr-dense", "dense"):
        link = uwb_sdp.link_config(profile)
        for work in (_cancellation(link), _correlation(link)):
            if not work.is_right:
                raise SystemExit(f"WRONG OUTPUT: {profile}, {work.name}")
            time, peak_time = seconds(work.run, lambda: matrix @ matrix, repeats=_REPEATS)
            ours = work.flop / time / 1e9
            peak = 2 * _MATRIX_SIZE**3 / peak_time / 1e9
            yield f"`{profile}`, {work.name}", f"{ours:.0f}", f"{peak:.0f}", f"{ours / peak:.0%}"


def table() -> None:
    print_table(("Kernel", "Gflop/s", "Matrix product", "Share"), _rows())
