# SPDX-License-Identifier: GPL-3.0-or-later
"""The figure of the Eb/N0 that each link needs, against its outputs."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import scipy.special
from matplotlib.figure import Figure

from ..link.settings import PROFILES, LinkConfig
from . import plots
from .campaign import Point
from .crossing import crossing

_BER = 1e-3
# Each link has its settings, and the Eb/N0 at which its sweep starts.
LINKS: dict[str, tuple[dict[str, Any], float]] = {
    "single": ({"front_end": "single"}, 21),
    "bank, 2 slots": ({"slots": 2}, 19),
    "bank": ({}, 17),
    "bank, 8 slots": ({"slots": 8}, 15),
    "bank, 16 slots": ({"slots": 16}, 14),
    "wide, 4 pulses": ({"front_end": "wide", "lag_pulses": 4}, 12),
    "wide": ({"front_end": "wide"}, 11),
    "wide, 32 slots": ({"front_end": "wide", "slots": 32}, 11),
    "dense, 1 slot, 4 lags": ({"profile": "dense", "slots": 1, "lag_pulses": 4}, 12),
    "dense, 4 lags": ({"profile": "dense", "lag_pulses": 4}, 9),
    "dense": ({"profile": "dense"}, 8),
    "sdr-dense": ({"profile": "sdr-dense"}, 7),
    "sdr, bank": ({"profile": "sdr"}, 13),
    "sdr, wide": ({"profile": "sdr", "front_end": "wide"}, 9),
}


def figure(found: Mapping[str, tuple[LinkConfig, Sequence[Point]]], channels: int) -> Figure:
    result, axes = plots.new_figure(height=6.5)
    for label, (link, points) in found.items():
        needed, low, high, *_ = crossing(points, _BER)
        if not math.isfinite(needed):
            continue
        ends = (max(low, points[0].ebn0_db), min(high, points[-1].ebn0_db))
        outputs = link.model_outputs
        colour = f"C{list(PROFILES).index(link.profile)}"
        axes.plot([outputs] * 2, ends, [outputs], [needed], "o", color=colour)
        axes.annotate(
            f"{label}\n{needed:.1f} dB",
            (outputs, needed),
            (5, 5),
            textcoords="offset points",
            size=8,
        )
    # Coherent BPSK has BER = Q(sqrt(2 Eb/N0)).
    limit = 10 * math.log10(scipy.special.ndtri(_BER) ** 2 / 2)
    axes.axhline(limit, color="grey", ls="--", label=f"coherent BPSK: {limit:.1f} dB")
    for k, profile in enumerate(PROFILES):
        axes.plot([], [], "o", color=f"C{k}", label=f"{profile} profile")
    axes.set(
        xscale="log",
        xlim=(0.7, 3000),
        xlabel="correlator outputs in a symbol period",
        ylabel="Eb/N0 for BER 1e-3 (dB)",
        title=f"CM1, pilots only, {channels} channels, 95% intervals",
    )
    axes.legend()
    return result
