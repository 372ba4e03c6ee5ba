# SPDX-License-Identifier: GPL-3.0-or-later
"""The figure of the Eb/N0 that each front end needs, against its outputs."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import scipy.special
from matplotlib.figure import Figure

from . import plots
from .campaign import Point

_BER = 1e-3
# Each one's settings, and the Eb/N0 at which its sweep starts.
FRONT_ENDS: dict[str, tuple[dict[str, Any], float]] = {
    "single": ({"front_end": "single"}, 21),
    "bank, 2 slots": ({"slots": 2}, 19),
    "bank": ({}, 17),
    "bank, 8 slots": ({"slots": 8}, 15),
    "bank, 16 slots": ({"slots": 16}, 14),
    "wide, 4 pulses": ({"front_end": "wide", "lag_pulses": 4}, 12),
    "wide": ({"front_end": "wide"}, 11),
    "wide, 32 slots": ({"front_end": "wide", "slots": 32}, 11),
}


def crossing(points: Sequence[Point], which: str) -> float:
    """Where "rate", "low" or "high" first falls through the target. NaN if that is not seen."""
    for a, b in itertools.pairwise(points):
        above, below = getattr(a, which), getattr(b, which)
        if above > _BER >= below > 0:
            share = math.log(above / _BER) / math.log(above / below)
            return a.ebn0_db + share * (b.ebn0_db - a.ebn0_db)
    return math.nan


def figure(found: Mapping[str, tuple[int, Sequence[Point]]], channels: int) -> Figure:
    result, axes = plots.new_figure()
    for label, (outputs, points) in found.items():
        needed, low, high = (crossing(points, which) for which in ("rate", "low", "high"))
        if math.isnan(needed):
            continue
        ends = (
            points[0].ebn0_db if math.isnan(low) else low,
            points[-1].ebn0_db if math.isnan(high) else high,
        )
        colour = f"C{('wide', 'bank', 'single').index(points[0].curve.front_end)}"
        axes.plot([outputs] * 2, ends, [outputs], [needed], "o", color=colour)
        axes.annotate(
            f"{label}\n{needed:.1f} dB",
            (outputs, needed),
            (5, 5),
            textcoords="offset points",
            size=8,
        )
    # Half of the pulses carry the data, so a coherent receiver has BER = Q(sqrt(Eb/N0)).
    limit = 20 * math.log10(-scipy.special.ndtri(_BER))
    axes.axhline(limit, color="grey", ls="--", label=f"coherent, no interference: {limit:.1f} dB")
    axes.set(
        xscale="log",
        xlim=(0.7, 3000),
        xlabel="correlator outputs in a symbol period",
        ylabel="Eb/N0 for BER 1e-3 (dB)",
        title=f"CM1, paper profile, pilots only, {channels} channels, 95% intervals",
    )
    axes.legend()
    return result
