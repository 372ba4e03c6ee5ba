# SPDX-License-Identifier: GPL-3.0-or-later
"""uwb-sdp ber: error rates over channel draws."""

import argparse
import dataclasses
import hashlib
import itertools
import json
import math
from pathlib import Path

from .. import checks
from ..files.output_files import check_writable, refuse_overwriting, write_files
from ..link.front_ends import FRONT_ENDS
from ..link.settings import LinkConfig
from ..measure import plots, results
from ..measure.campaign import StopRule, describe, sweep
from ..measure.ebn0_range import ebn0_range, rival_ebn0_range
from ..measure.experiment import Curve, Experiment
from ..measure.journal import CODE_KEYS
from ..measure.rivals.rival import Rival, rival_for
from ..measure.workers import open_workers
from ..receiving.decision.detector_choice import front_end_for
from .options import Unset, analog_from, channels_from, faults_from, link_from, settings_from

_MAX_POINTS = 1000
# As the ending of --output, these ask for a picture that is not drawn.
_OTHER_PICTURES = ("eps", "ps", "jpg", "jpeg", "tif", "tiff", "webp")


def parse_ebn0(text: str) -> list[float]:
    """FIRST:LAST:STEP includes LAST. Ranges and single values can be joined with commas."""
    values: list[float] = []
    for part in text.split(","):
        try:
            numbers = [float(number) for number in part.split(":")]
        except ValueError:
            numbers = []
        if not 1 <= len(numbers) <= 3:
            raise ValueError(f"--ebn0 takes FIRST:LAST:STEP or a list of values, not '{text}'")
        first, last, step = [*numbers, 1.0][:3] if numbers[1:] else (numbers[0], numbers[0], 1.0)
        for value in (first, last):
            checks.number("--ebn0", value, -100, 200)
        if not 0 < step < math.inf or not 0 <= (last - first) / step < _MAX_POINTS:
            raise ValueError(f"--ebn0 '{part}' must rise, in 1 to {_MAX_POINTS} steps")
        values += [round(first + k * step, 9) for k in range(int((last - first) / step + 1e-9) + 1)]
    return sorted(set(values))


def _ebn0_values(text: str, experiment: Experiment) -> list[float]:
    """Those that were given, or else those that suit any of the experiment's receivers."""
    if not isinstance(text, Unset):
        return parse_ebn0(text)
    of_packets = experiment.packet_bytes is not None
    ranges = (
        rival_ebn0_range(experiment.link, curve, of_packets, experiment.coded)
        if isinstance(curve, Rival)
        else ebn0_range(experiment.link_for(curve), of_packets, experiment.coded)
        for curve in experiment.curves
    )
    return sorted(set(itertools.chain(*ranges)))


def _curves(args: argparse.Namespace, link: LinkConfig) -> tuple[Curve, ...]:
    lists = (text.split(",") for text in (args.front_end, args.model, args.detector))
    found = (
        Curve(
            front_end_for(detector, link, checks.choice("front_end", front_end, FRONT_ENDS)),
            model,
            detector,
        )
        for front_end, model, detector in itertools.product(*lists)
    )
    return tuple(dict.fromkeys(found))


def _counts(option: str, text: str | None) -> list[int | None]:
    """A list of whole numbers, in which "all" is None."""
    parts = ["all"] if text is None else text.split(",")
    try:
        return [None if part == "all" else int(part) for part in parts]
    except ValueError:
        raise ValueError(f"{option} takes whole numbers or all, not '{text}'") from None


def _rivals(args: argparse.Namespace, link: LinkConfig) -> tuple[Rival, ...]:
    combinations = itertools.product(
        [] if args.rival is None else args.rival.split(","),
        _counts("--rival-samples", args.rival_samples),
        _counts("--rival-bits", args.rival_bits),
        (args.rival_phases or "picked").split(","),
    )
    rivals = tuple(dict.fromkeys(rival_for(link, *each) for each in combinations))
    has_sampler = args.rival_samples or args.rival_bits or args.rival_phases
    if has_sampler and all(rival.is_users for rival in rivals):
        raise ValueError(
            "--rival-samples, --rival-bits and --rival-phases need --rival rake, mmse or "
            "mmse-soft; a rival of your own gets every sample"
        )
    return rivals


def _stem_and_picture(output: str) -> tuple[str, Path]:
    """What the files' names begin with, and the plot's name, which may have its own ending."""
    path = Path(output)
    ending = path.suffix[1:].lower()
    if ending in (*plots.PICTURE_KINDS, *_OTHER_PICTURES):
        return str(path.with_suffix("")), path
    stem = str(path.with_suffix("")) if ending in ("csv", "json") else output
    return stem, Path(stem + ".png")


def _stop_rule(args: argparse.Namespace) -> StopRule:
    least = args.min_channels
    most = args.max_channels
    if least is None:
        least = 100 if most is None else min(100, most)
    return StopRule(least, 4 * least if most is None else most, args.min_errors)


def run(args: argparse.Namespace) -> int:
    rule = _stop_rule(args)
    given = settings_from(args)
    link = link_from(args, front_end="wide" if args.front_end == "wide" else None)
    if isinstance(args.front_end, Unset) or "front_end" in given:
        args.front_end = link.front_end
    experiment = Experiment(
        link,
        channels_from(args),
        (*_curves(args, link), *_rivals(args, link)),
        seed=args.seed,
        estimator=args.estimator,
        faults=faults_from(args),
        fading_rate=args.fading_rate,
        tap_rate_hz=args.tap_rate,
        packet_bytes=args.packet_bytes,
        coded=args.fec,
        turbo_rounds=args.turbo_rounds,
        slots=given.get("slots"),
        analog=analog_from(args),
    )
    ebn0_db = _ebn0_values(args.ebn0, experiment)
    settings = {"channel": args.channel, **describe(experiment), "ebn0_db": ebn0_db}
    settings |= dataclasses.asdict(rule)
    chosen = json.dumps({key: value for key, value in settings.items() if key not in CODE_KEYS})
    name = args.output or f"ber-{hashlib.sha256(chosen.encode()).hexdigest()[:8]}"
    stem, picture = _stem_and_picture(name)
    kind = plots.picture_kind(picture)
    paths = [Path(stem + ".csv"), Path(stem + ".json"), picture]
    for path in paths:
        refuse_overwriting(path, args.channel)
        check_writable(path)

    with open_workers(args.workers, args.scheduler) as workers:
        points = sweep(experiment, ebn0_db, rule, Path(stem + ".journal"), workers)

    of_packets = bool(args.packet_bytes)
    print(results.table(points, of_packets))
    curves = {
        results.label(curve): [p for p in points if p.curve == curve] for curve in experiment.curves
    }
    title = f"{Path(args.channel).name}, {link.profile} profile, {link.scheme}"
    title += f", blocks of {link.block_symbols}"
    # The numbers come first, so that no fault of the plot can lose them.
    write_files(
        {paths[0]: results.as_csv(points, settings), paths[1]: results.as_json(points, settings)}
    )
    try:
        image = plots.curves_picture(curves, title, of_packets, kind)
    except Exception as error:
        raise ValueError(
            f"wrote {paths[0]} and {paths[1]}, but the plot failed: {error}"
        ) from error
    write_files({paths[2]: image})
    print("wrote", *paths)
    return 0
