# SPDX-License-Identifier: GPL-3.0-or-later
"""A drawing of the dense link's pulses, block, guard and frame, from its real waveform."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..arrays import propagate, transmit
from ..files.channel_source import ChannelSource
from ..link.settings import LinkConfig, link_config
from ..link.waveform import pulse_shape

_SHOWN_SYMBOLS = 12


def _label(axes: Any, start: float, end: float, height: float, text: str) -> None:
    axes.annotate("", (start, height), (end, height), arrowprops={"arrowstyle": "<->"})
    axes.annotate(
        text, ((start + end) / 2, height), (0, 4), textcoords="offset points", ha="center"
    )


def _pulses(axes: Any, link: LinkConfig, ns: np.ndarray, sent: np.ndarray) -> None:
    size = link.symbol_samples
    shown = slice((_SHOWN_SYMBOLS + 1) * size)
    axes.plot(ns[shown], sent[shown])
    peak = len(pulse_shape(link)) // 2
    for n, symbol in enumerate(link.pilot_symbols[0, :_SHOWN_SYMBOLS], 1):
        axes.text(ns[n * size + peak], 0.6, str(int(symbol > 0)), ha="center")
    axes.text(ns[peak], 0.6, "bits:", ha="center")
    axes.set(ylim=(-0.6, 0.9), xlabel="ns")
    axes.set_title("Pulses: a 1 repeats the pulse before it, and a 0 inverts it", loc="left")


def _block(axes: Any, link: LinkConfig, ns: np.ndarray, sent: np.ndarray) -> None:
    axes.plot(ns, sent, lw=0.5)
    guard_start = ns[link.block_symbols * link.symbol_samples]
    _label(axes, 0, guard_start, 0.62, f"block of {link.block_symbols} symbols")
    _label(axes, guard_start, ns[-1], 0.62, f"guard of {link.guard_symbols}")
    axes.set(ylim=(-0.6, 1.05), xlim=(0, ns[-1]))
    axes.set_title("A block, as it is sent", loc="left")


def _echoes(axes: Any, ns: np.ndarray, heard: np.ndarray) -> None:
    axes.plot(ns, heard, "C3", lw=0.5)
    axes.set(xlim=(0, ns[-1]), xlabel="ns")
    axes.set_title(
        "The same behind a channel: echoes overlap, and die out in the guard", loc="left"
    )


def _frame(axes: Any, link: LinkConfig, block_us: float) -> None:
    length = block_us * link.block_symbols / link.block_periods
    for first, end, colour, kind in (
        (0, link.pilot_blocks, "C1", "pilot"),
        (link.pilot_blocks, link.frame_blocks, "C0", "data"),
    ):
        axes.broken_barh([(k * block_us, length) for k in range(first, end)], (0, 1), color=colour)
        _label(axes, first * block_us, end * block_us, 1.2, f"{end - first} {kind} blocks")
    axes.set(ylim=(0, 2), xlabel="\N{MICRO SIGN}s")
    axes.set_title("A frame", loc="left")


def figure(seed: int) -> Figure:
    link = link_config("dense")
    sent = transmit(link, b"Hello")[: link.block_samples]
    draw = ChannelSource("CM1").typical_draw(seed)
    heard = propagate(link, sent, "CM1", float("inf"), seed=seed, draw=draw)[: len(sent)]
    ns = np.arange(len(sent)) / link.sample_rate_hz * 1e9

    result = Figure(figsize=(8, 6.4), layout="constrained")
    rows = result.subplots(4)
    _pulses(rows[0], link, ns, sent)
    _block(rows[1], link, ns, sent)
    _echoes(rows[2], ns, heard)
    _frame(rows[3], link, link.block_samples / link.sample_rate_hz * 1e6)
    for axes in rows:
        axes.set_yticks([])
        axes.spines[["left", "top", "right"]].set_visible(False)
    return result
