# SPDX-License-Identifier: GPL-3.0-or-later
"""uwb-sdp plot: earlier runs of `ber` in one figure, and the Eb/N0 that each curve needs."""

import argparse
import collections
import itertools
import os
from pathlib import Path

from .. import checks
from ..files.output_files import refuse_overwriting, write_files
from ..measure import plots, results
from ..measure.campaign import Point
from ..measure.crossing import crossing
from ..measure.journal import CODE_KEYS
from ..measure.stored_runs import StoredPoint, read_points, results_file

# With more, markers and lines would repeat.
_MAX_CURVES = 40


def _run_names(paths: list[Path]) -> list[str]:
    """As little of each file's name as tells it from the others. One run needs no name."""
    if len(paths) == 1:
        return [""]
    stems = [path.stem for path in paths]
    return stems if len(set(stems)) == len(stems) else list(map(str, paths))


def _telling_settings(stored: list[StoredPoint]) -> list[str]:
    """The first settings that tell apart the runs which one table joins."""
    runs = [dict(settings) for settings in dict.fromkeys(each.settings for each in stored)]
    telling: list[str] = []

    def distinct(names: list[str]) -> int:
        return len({tuple(run.get(name) for name in names) for run in runs})

    # The code's version says the least, so it comes last.
    for name in sorted(dict.fromkeys(itertools.chain(*runs)), key=CODE_KEYS.__contains__):
        if distinct([*telling, name]) > distinct(telling):
            telling.append(name)
    return telling


def _curves_of(run_name: str, stored: list[StoredPoint]) -> dict[str, list[Point]]:
    """Each curve's points, by rising Eb/N0. Of two at one Eb/N0, that with more trials stays."""
    telling = _telling_settings(stored)
    curves: dict[str, dict[float, Point]] = collections.defaultdict(dict)
    for point, _, settings in stored:
        names = [run_name, *(f"{name}={value}" for name, value in settings if name in telling)]
        prefix = ", ".join(filter(None, names))
        own = curves[f"{prefix}: " * bool(prefix) + results.label(point.curve)]
        if point.ebn0_db not in own or point.trials > own[point.ebn0_db].trials:
            own[point.ebn0_db] = point
    return {label: [own[value] for value in sorted(own)] for label, own in curves.items()}


def _reading(points: list[Point], rate: float) -> str:
    found = crossing(points, rate)
    cautions = [p.caution for p in points if p.ebn0_db in (found.last_above, found.first_below)]
    caution = max(cautions, key=len)
    return str(found) + f"  ! {caution}" * bool(caution)


def run(args: argparse.Namespace) -> int:
    output = Path(args.output)
    kind = plots.picture_kind(output)
    rate = checks.number("--at", args.at, 1e-15, 1 - 1e-9)
    paths = list({os.path.realpath(path): path for path in map(results_file, args.runs)}.values())
    refuse_overwriting(output, *paths)
    runs = [read_points(path) for path in paths]
    of_packets = runs[0][0].of_packets
    if any(each.of_packets != of_packets for each in itertools.chain(*runs)):
        raise ValueError("some runs count bits and others packets; plot each kind on its own")

    curves: dict[str, list[Point]] = {}
    for name, stored in zip(_run_names(paths), runs, strict=True):
        curves |= _curves_of(name, stored)
    checks.integer("the number of curves", len(curves), 1, _MAX_CURVES)
    print(f"Eb/N0 for {'PER' if of_packets else 'BER'} {rate:g}")
    width = max(map(len, curves))
    for label, points in curves.items():
        print(f"  {label:<{width}}  {_reading(points, rate)}")
    write_files({output: plots.curves_picture(curves, "", of_packets, kind)})
    print("wrote", output)
    return 0
