# SPDX-License-Identifier: GPL-3.0-or-later
"""A campaign's points as a table, CSV and JSON. docs/commands.md defines the files."""

import csv
import io
import json
from collections.abc import Sequence
from typing import Any

from .campaign import Point
from .experiment import Receiver
from .rivals.rival import Rival

RESULTS_FORMAT = 1
# A row of the CSV has these of its own. Its other fields are the run's settings.
POINT_FIELDS = """front_end model detector ebn0_db channels bits packets errors ber per ci_low
    ci_high is_bound missed_frames caution conversions_per_bit rival_samples rival_bits
    rival_phases""".split()  # noqa: SIM905


def _sampler(curve: Receiver) -> dict[str, Any]:
    """A rival's converters. Other receivers have the same fields, but empty."""
    if not isinstance(curve, Rival):
        return dict.fromkeys(("rival_samples", "rival_bits", "rival_phases"))
    return {
        "rival_samples": curve.samples or "all",
        "rival_bits": curve.bits or "all",
        "rival_phases": curve.phases if curve.samples else "all",
    }


def _row(point: Point, of_packets: bool) -> dict[str, Any]:
    trials, rate = ("packets", "per") if of_packets else ("bits", "ber")
    return {
        "front_end": point.curve.front_end,
        "model": point.curve.model,
        "detector": point.curve.detector,
        "ebn0_db": point.ebn0_db,
        "channels": point.channels,
        trials: point.trials,
        "errors": point.errors,
        rate: point.rate,
        "ci_low": point.low,
        "ci_high": point.high,
        "is_bound": not point.errors,
        "missed_frames": point.missed_frames,
        "caution": point.caution,
        "conversions_per_bit": point.conversions_per_bit,
        **_sampler(point.curve),
    }


def _front_end(curve: Receiver) -> str:
    return curve.sampling if isinstance(curve, Rival) else curve.front_end


def label(curve: Receiver) -> str:
    """What a legend calls it."""
    model = "" if curve.model == "pilots" else f", model: {curve.model}"
    return f"{curve.detector} ({_front_end(curve)}{model})"


def table(points: Sequence[Point], of_packets: bool) -> str:
    trials, rate = ("packets", "PER") if of_packets else ("bits", "BER")
    front_end_width = max(9, *(len(_front_end(p.curve)) for p in points))
    detector_width = max(11, *(len(p.curve.detector) for p in points))
    names = f"{{:<{front_end_width}}} {{:<13}} {{:<{detector_width}}}"
    line = (names + " {:>8} {:>8} {:>9} {:>8} {:>10}  {:<18} {:>6} {:>9}").format
    head = ("front end", "model", "detector", "Eb/N0 dB", "channels", trials, "errors", rate)
    lines = [line(*head, "95% interval", "missed", "conv./bit")]
    for p in points:
        value = f"{p.rate:.2e}" if p.errors else f"<{p.high:.2e}"
        interval = f"{p.low:.1e} to {p.high:.1e}" if p.errors else "bound: no errors"
        counts = (p.channels, p.trials, p.errors)
        place = (_front_end(p.curve), p.curve.model, p.curve.detector, f"{p.ebn0_db:g}")
        row = line(
            *place, *counts, value, interval, p.missed_frames, f"{p.conversions_per_bit:.1f}"
        )
        lines.append(row + f"  ! {p.caution}" * bool(p.caution))
    if any(p.caution for p in points):
        lines.append(
            "! rests on few errors, or mostly on one channel: draw more channels to trust it"
        )
    return "\n".join(lines)


def as_json(points: Sequence[Point], settings: dict[str, Any]) -> bytes:
    rows = [_row(point, bool(settings["packet_bytes"])) for point in points]
    document = {"format": RESULTS_FORMAT, "settings": settings, "points": rows}
    return json.dumps(document, indent=1).encode() + b"\n"


def as_csv(points: Sequence[Point], settings: dict[str, Any]) -> bytes:
    """Every row repeats the settings, so that files can be concatenated and filtered."""
    shared = {
        name: json.dumps(value) if isinstance(value, (list, tuple)) else value
        for name, value in settings.items()
        if name not in ("receivers", "ebn0_db", "channel")
    }
    # A spreadsheet would run a file name that starts like a formula.
    name = settings["channel"]
    channel = name if name[0].isalnum() or name[0] in "./" else f"./{name}"
    of_packets = bool(settings["packet_bytes"])
    rows = [
        {"channel": channel, **_row(p, of_packets), **shared, "format": RESULTS_FORMAT}
        for p in points
    ]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode(errors="backslashreplace")
