# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures that weigh our receiver against its rivals, and price each analog fault."""

import csv
import io
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from ..front_end.analog import AnalogFaults
from ..link.settings import LinkConfig, link_config
from . import plots
from .campaign import Point
from .crossing import Crossing, crossing
from .ebn0_range import ebn0_range, rival_ebn0_range
from .experiment import Curve, Receiver
from .rivals.rival import Rival

_BER = 1e-3
# The search for that rate stays within these values of Eb/N0.
_LOWEST_DB = 0
_HIGHEST_DB = 24

_OURS = "autocorrelation, sdp"
_SDP = Curve("wide", "pilots", "sdp")
# Each channel has the settings of `dense` that its echoes need.
CHANNELS: dict[str, dict[str, Any]] = {"CM1": {}, "CM6": {"guard_symbols": 256, "pilot_blocks": 16}}
# These are (slots, lags). The faults are tried on the first and on the profile's own.
CORRELATORS = ((1, 4), (1, 8), (2, 8), (4, 8), (8, 8))
RIVALS = {
    "mmse-soft, picked phases": [Rival("mmse-soft", count) for count in (1, 2, 4, 8, 16, 40)],
    "mmse, picked phases": [Rival("mmse", count) for count in (2, 4, 8, 40)],
    "mmse-soft, even phases": [Rival("mmse-soft", count, None, "even") for count in (2, 4, 8, 16)],
    "mmse-soft, every sample at 1 bit": [Rival("mmse-soft", 40, 1)],
    "rake, every sample": [Rival("rake", 40)],
}
FAULTS: dict[str, tuple[float, ...]] = {
    "delay_error_ps": (20, 40),
    "gain_error_db": (1, 3),
    "offset": (3,),
    "leak": (0.1, 0.3),
    "noise": (0.1, 0.3),
    "output_bits": (4, 2, 1),
}


class Case(NamedTuple):
    """One curve. `fault` is that of `analog`, as in "offset=3"."""

    series: str
    channel: str
    link: LinkConfig
    receiver: Receiver
    fault: str = ""
    analog: AnalogFaults | None = None

    @property
    def conversions(self) -> int:
        """Those of a period, without the envelopes'."""
        if isinstance(self.receiver, Rival):
            return self.receiver.samples or self.link.symbol_samples
        return self.link.correlator_outputs

    @property
    def name(self) -> str:
        """That of its files."""
        words = f"rivals {self.channel} {self.series} {self.conversions} {self.fault}"
        return "-".join(words.lower().replace(",", "").replace("=", " ").split())


class Result(NamedTuple):
    case: Case
    conversions_per_bit: float
    needed: Crossing


def cases() -> Iterator[Case]:
    for channel, settings in CHANNELS.items():
        for slots, lags in CORRELATORS:
            link = link_config("dense", slots=slots, lag_pulses=lags, **settings)
            yield Case(_OURS, channel, link, _SDP)
        for series, rivals in RIVALS.items():
            yield from (Case(series, channel, link_config("dense", **settings), r) for r in rivals)
    own = link_config("dense")
    for slots, lags in dict.fromkeys([CORRELATORS[0], (own.slots, own.lag_pulses)]):
        link = link_config("dense", slots=slots, lag_pulses=lags, **CHANNELS["CM1"])
        for name, values in FAULTS.items():
            for value in values:
                given: dict[str, Any] = {name: value}
                yield Case(_OURS, "CM1", link, _SDP, f"{name}={value}", AnalogFaults(**given))


def _next_value(points: Sequence[Point], needed: Crossing) -> float | None:
    """The next Eb/N0, until points 1 dB apart enclose the rate, and others its interval."""
    values = [point.ebn0_db for point in points]
    gap = needed.first_below - needed.last_above
    # The steps grow, so that an error floor is soon told from a slow fall.
    step = len(values) - 1
    if needed.first_below == math.inf:
        wanted = [values[-1] + step]
    elif needed.last_above == -math.inf:
        wanted = [values[0] - step]
    elif gap > 1:
        wanted = [needed.last_above + gap // 2]
    else:
        wanted = [values[0] - 1] * math.isinf(needed.low)
        # Once there are no errors, more signal cannot lower the bound.
        wanted += [values[-1] + 1] * (math.isinf(needed.high) and points[-1].errors > 0)
    within = (min(max(value, _LOWEST_DB), _HIGHEST_DB) for value in wanted)
    return next((value for value in within if value not in values), None)


def measured(case: Case, sweep: Callable[[Case, list[float]], Sequence[Point]]) -> Result:
    """Search for the Eb/N0 that a case needs. `sweep` gives its points at some values."""
    if isinstance(case.receiver, Rival):
        values = rival_ebn0_range(case.link, case.receiver, of_packets=False, coded=False)[2:]
    else:
        values = ebn0_range(case.link, of_packets=False, coded=False)[2:]
    while True:
        points = sweep(case, values)
        needed = crossing(points, _BER)
        if (value := _next_value(points, needed)) is None:
            return Result(case, points[0].conversions_per_bit or math.nan, needed)
        values = sorted([*values, value])


def as_csv(results: Sequence[Result]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    sizes = ("conversions_per_period", "conversions_per_bit")
    writer.writerow(["channel", "receiver", *sizes, "analog", "ebn0_db", "ci_low", "ci_high"])
    for case, per_bit, needed in results:
        numbers = (f"{value:.2f}" for value in needed[:3])
        writer.writerow(
            [case.channel, case.series, case.conversions, per_bit, case.fault, *numbers]
        )
    return text.getvalue().encode()


def _drawn(results: Sequence[Result], places: Sequence[float]) -> tuple[np.ndarray, ...]:
    """Of the results whose Eb/N0 was found: the places, the Eb/N0, and the error bars."""
    values, lows, highs = np.array([each.needed[:3] for each in results]).T
    is_found = np.isfinite(values)
    ends = np.clip([lows[is_found], highs[is_found]], _LOWEST_DB, _HIGHEST_DB)
    return np.array(places)[is_found], values[is_found], np.abs(ends - values[is_found])


def rivals_figure(results: Sequence[Result], channels: int) -> Figure:
    figure, panels = plots.new_figure(1, len(CHANNELS), height=5.2, sharey=True, squeeze=False)
    for channel, axes in zip(CHANNELS, panels[0], strict=True):
        ideal = [each for each in results if each.case.channel == channel and not each.case.fault]
        for k, series in enumerate((_OURS, *RIVALS)):
            own = [each for each in ideal if each.case.series == series]
            style = plots.curve_style(k) | {"linewidth": 2.5 if series == _OURS else 1.2}
            per_bit = [each.conversions_per_bit for each in own]
            axes.errorbar(*_drawn(own, per_bit), capsize=2, label=series, **style)
            for each in own:
                if each.needed.first_below == math.inf:
                    place = (each.conversions_per_bit, _HIGHEST_DB)
                    axes.text(*place, "not reached", color=style["color"], ha="center", size=8)
        axes.set(xscale="log", xlabel="conversions a bit", title=channel, ylim=(6, _HIGHEST_DB + 1))
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
        axes.set_yticks(range(6, _HIGHEST_DB + 1, 2))
    panels[0, 0].set_ylabel("Eb/N0 for BER 1e-3 (dB)")
    handles, labels = panels[0, 0].get_legend_handles_labels()
    panels[0, -1].legend(handles, labels, fontsize=9, loc="upper right")
    figure.suptitle(f"The dense link, simulated on {channels} channels, with 95% intervals")
    return figure


def faults_figure(results: Sequence[Result], channels: int) -> Figure:
    sizes = dict.fromkeys(each.case.conversions for each in results if each.case.fault)
    figure, panels = plots.new_figure(1, len(sizes), height=4.4, sharey=True, squeeze=False)
    ours = [each for each in results if (each.case.series, each.case.channel) == (_OURS, "CM1")]
    for outputs, axes in zip(sizes, panels[0], strict=True):
        own = [each for each in ours if each.case.conversions == outputs]
        values = [each.needed.ebn0_db for each in own]
        rows = range(len(own))
        found_rows, found, bars = _drawn(own, rows)
        axes.errorbar(found, found_rows, xerr=bars, fmt="o", capsize=2)
        axes.plot([values[0]] * len(own), rows, color="grey", ls="--")
        for row, each in enumerate(own):
            cost = f"{values[row] - values[0]:+.2f} dB" if row else f"{values[0]:.2f} dB"
            if each.needed.first_below == math.inf:
                cost = f"not by {_HIGHEST_DB} dB"
            elif not math.isfinite(values[row] - values[0]):
                cost = "too few errors"
            axes.text(1.02, row, cost, transform=axes.get_yaxis_transform(), va="center", size=9)
        axes.set_yticks(rows, [each.case.fault or "ideal" for each in own])
        axes.set(xlabel="Eb/N0 for BER 1e-3 (dB)", title=f"{outputs} outputs a period")
    panels[0, 0].set_ylim(len(own) - 0.5, -0.5)
    figure.suptitle(f"Each analog fault alone: dense, {channels} CM1 channels, 95% intervals")
    return figure
