# SPDX-License-Identifier: GPL-3.0-or-later
"""Drawing, without a display."""

import io
import math
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .. import checks
from ..channel.taps import SampledChannel
from ..link.waveform import matched_filter
from .campaign import Point

# The downward triangle is left out, since it marks a bound.
_MARKERS = "osD^PX*h"
# Marker and line tell the curves apart without their colour. The pairs repeat after 40 curves.
_LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
# These are dark, so that none fades in grey.
_COLOURS = ("#1f5fa8", "#c2500a", "#1b7a34", "#b3202c", "#6b3fa0", "#6e4b2a", "#000000")

PICTURE_KINDS = ("png", "pdf", "svg")
# A journal's column is this wide, in inches. Its text has this size, in points.
_COLUMN_WIDTH = 3.5
_COLUMN_POINTS = 8
_LEGEND_CHARACTERS = 46
# Text stays text, in fonts that publishers accept. The same run gives the same SVG ids.
_VECTOR_STYLE = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "uwb-sdp"}


def new_figure(
    rows: int = 1, columns: int = 1, height: float = 5.0, **shared: Any
) -> tuple[Figure, Any]:
    figure = Figure(figsize=(8, height), layout="constrained")
    axes = figure.subplots(rows, columns, **shared)
    for each in figure.axes:
        each.grid(which="major", alpha=0.35)
    return figure, axes


def plain(text: str) -> str:
    """The text, escaped so that Matplotlib does not read a formula between dollar signs."""
    return text.encode(errors="replace").decode().replace("$", r"\$")


def picture_kind(path: Path) -> str:
    return checks.choice("the type of --output", path.suffix[1:].lower(), PICTURE_KINDS)


def render(figure: Figure, kind: str = "png") -> bytes:
    image = io.BytesIO()
    with matplotlib.rc_context(_VECTOR_STYLE):
        figure.savefig(image, format=kind, dpi=110)
    return image.getvalue()


def curve_style(k: int) -> dict[str, Any]:
    return {
        "color": _COLOURS[k % len(_COLOURS)],
        "marker": _MARKERS[k % len(_MARKERS)],
        "linestyle": _LINES[k % len(_LINES)],
        "markersize": 4,
    }


def draw_curves(axes: Any, curves: Mapping[str, Sequence[Point]], of_packets: bool = False) -> None:
    """Rates with their 95% intervals. A point without errors is an open triangle at its bound."""
    for k, (label, points) in enumerate(curves.items()):
        seen = [p for p in points if p.errors]
        clean = [p for p in points if not p.errors]
        x = [p.ebn0_db for p in seen]
        style = curve_style(k)
        colour = style["color"]
        # A legend leaves out a label that begins with an underscore.
        text = " " * label.startswith("_") + plain(label)
        axes.plot(x, [p.rate for p in seen], label=text, **style)
        doubtful = [p for p in seen if p.caution]
        axes.plot(
            [p.ebn0_db for p in doubtful], [p.rate for p in doubtful],
            style["marker"], color=colour, mfc="white", markersize=6,
        )  # fmt: skip
        axes.fill_between(
            x, [p.low for p in seen], [p.high for p in seen], color=colour, alpha=0.15, lw=0
        )
        axes.plot(
            [p.ebn0_db for p in clean], [p.high for p in clean], "v", color=colour, mfc="none"
        )
    everything = [p for points in curves.values() for p in points]
    if not all(p.errors for p in everything):
        axes.plot([], [], "v", color="grey", mfc="none", label="no errors: upper bound")
    if any(p.errors and p.caution for p in everything):
        axes.plot([], [], "o", color="grey", mfc="white", label="few errors, or mostly one channel")
    axes.set_yscale("log")
    axes.set_ylim(min(p.rate or p.high for p in everything) / 3, 1.2 if of_packets else 0.7)
    axes.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10]))
    axes.set_xlabel("Eb/N0 (dB)")
    axes.set_ylabel("packet error rate" if of_packets else "bit error rate")


def curves_figure(
    curves: Mapping[str, Sequence[Point]], title: str, of_packets: bool = False
) -> Figure:
    """This figure is sized for a screen."""
    figure, axes = new_figure(height=5.2 + 0.2 * math.ceil(len(curves) / 2))
    draw_curves(axes, curves, of_packets)
    axes.set_title(plain(title))
    axes.legend(fontsize=9, ncol=2, loc="upper center", bbox_to_anchor=(0.5, -0.12), frameon=False)
    return figure


def _column_figure(curves: Mapping[str, Sequence[Point]], of_packets: bool) -> Figure:
    """This figure has a journal column's printed size. The caption takes the place of a title."""
    figure = Figure()
    axes = figure.add_axes((0, 0, 1, 1))
    axes.grid(which="major", color="0.85", lw=0.5)
    wrapped = {textwrap.fill(label, _LEGEND_CHARACTERS): points for label, points in curves.items()}
    draw_curves(axes, wrapped, of_packets)
    legend = figure.legend(loc="lower center", frameon=False, handlelength=3.5, borderaxespad=0)

    # These are in inches. The figure grows by its legend, so the axes keep their size.
    lines = sum(text.get_text().count("\n") + 1 for text in legend.get_texts())
    below = 0.45 + lines * 1.55 * _COLUMN_POINTS / 72
    left = 0.58
    height = below + 2.4
    figure.set_size_inches(_COLUMN_WIDTH, height)
    width = _COLUMN_WIDTH - left - 0.1
    axes.set_position((left / _COLUMN_WIDTH, below / height, width / _COLUMN_WIDTH, 2.32 / height))
    return figure


def curves_picture(
    curves: Mapping[str, Sequence[Point]], title: str, of_packets: bool, kind: str
) -> bytes:
    """PNG is drawn for a screen, and PDF and SVG for print."""
    if kind == "png":
        return render(curves_figure(curves, title, of_packets))
    with matplotlib.rc_context({"font.size": _COLUMN_POINTS, "lines.linewidth": 1}):
        return render(_column_figure(curves, of_packets), kind)


def channel_figure(channel: SampledChannel, title: str) -> Figure:
    """The rays, and one pulse after them."""
    figure, (upper, lower) = new_figure(2, sharex=True)
    link = channel.link
    rays = channel.rays
    ns_per_sample = 1e9 / channel.rate_hz
    upper.vlines(
        rays.delays_ns - rays.delays_ns[0], 0, np.abs(rays.gains) / np.linalg.norm(rays.gains), lw=1
    )
    upper.set(title=plain(title), ylabel="ray amplitude", ylim=(0, None))

    pulse = matched_filter(link)
    response = np.convolve(channel.taps, pulse)
    delays = (np.arange(len(response)) - channel.first_tap - len(pulse) // 2) * ns_per_sample
    lower.plot(delays, np.abs(response) if link.is_complex else response, lw=0.6)
    guard_ns = link.guard_symbols * link.symbol_samples * ns_per_sample
    lower.axvline(guard_ns, color="C3", ls="--", label=f"guard of {link.guard_symbols} symbols")
    end = 1.05 * max(guard_ns, rays.energy_delay_ns(0.999))
    lower.set(
        xlabel="delay after the first ray (ns)", ylabel="received pulse", xlim=(-0.02 * end, end)
    )
    lower.legend()
    return figure
