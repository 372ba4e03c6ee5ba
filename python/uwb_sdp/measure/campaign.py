# SPDX-License-Identifier: GPL-3.0-or-later
"""A sweep of Eb/N0 over channel draws."""

import dataclasses
import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tqdm

from .. import __version__, checks
from ..channel.models import Channel
from ..detectors.user_function import UserFunction
from ..front_end.analog import AnalogFaults
from ..intervals import error_interval
from .code_version import code_version
from .experiment import Experiment, Receiver
from .journal import Journal
from .trial import Trial
from .workers import Mapper

_ROUND_CHANNELS = 50
# Errors come in bunches, so fewer than this say little, whatever the interval.
_FEW_ERRORS = 30


@dataclasses.dataclass(frozen=True)
class StopRule:
    """A point stops when every receiver has `min_errors`, within these limits on the channels."""

    min_channels: int
    max_channels: int
    min_errors: int

    def __post_init__(self) -> None:
        checks.integer("the least number of channels", self.min_channels, 1, 10**6)
        checks.integer("--max-channels", self.max_channels, self.min_channels, 4 * 10**6)
        checks.integer("--min-errors", self.min_errors, 0, 10**12)


@dataclasses.dataclass(frozen=True)
class Point:
    """One receiver at one Eb/N0. Trials are bits, or packets."""

    curve: Receiver
    ebn0_db: float
    channels: int
    trials: int
    errors: int
    missed_frames: int
    low: float
    high: float
    # This says why the rate and its interval may mislead, if there is a reason.
    caution: str
    # A point that was read from a file has None, since older files do not state it.
    conversions_per_bit: float | None = None

    @property
    def rate(self) -> float:
        return self.errors / self.trials


def describe(experiment: Experiment) -> dict[str, Any]:
    """Everything that a draw's outcome depends on."""
    source = experiment.channels
    digest = hashlib.sha256()
    for channel in source.fixed:
        arrays = (channel.delays_ns, channel.gains) if isinstance(channel, Channel) else (channel,)
        for array in arrays:
            digest.update(array.tobytes())
    link = {
        k: v
        for k, v in dataclasses.asdict(experiment.link).items()
        if k not in ("front_end", "raw")
    }
    functions = (*experiment.detectors.values(), *experiment.user_rivals.values())
    own = [each.digest[:12] for each in functions if isinstance(each, UserFunction)]
    analog = dataclasses.asdict(experiment.analog or AnalogFaults())
    plain = (
        "seed", "estimator", "fading_rate", "tap_rate_hz", "packet_bytes", "coded", "turbo_rounds",
    )  # fmt: skip
    return {
        "version": __version__,
        "code_version": "+".join([code_version(), *own]),
        "channel_id": source.model or f"sha256:{digest.hexdigest()[:16]}",
        **source.options,
        **link,
        "wide_slots": next(
            (experiment.link_for(c).slots for c in experiment.curves if c.front_end == "wide"), None
        ),
        **dataclasses.asdict(experiment.faults),
        **{name: getattr(experiment, name) for name in plain},
        **{f"analog_{name}": value for name, value in analog.items()},
        "receivers": experiment.curves,
    }


def _run_draw(
    experiment: Experiment, code: str, draw: int, ebn0_db: Sequence[float]
) -> dict[str, Any]:
    if code_version() != code:
        raise ValueError("a worker has another version of gr-uwb_sdp; install this one on all")
    trial = Trial(experiment, draw)
    points = [(value, trial.outcomes(value)) for value in ebn0_db]
    return {"draw": draw, "guard_needed": trial.channel.guard_needed, "points": points}


def _caution(errors: np.ndarray) -> str:
    """Why a point may mislead, from each channel's errors. It is empty if there is no reason."""
    reasons = {
        "few errors": 0 < errors.sum() < _FEW_ERRORS,
        "one channel": 2 * errors.max() > errors.sum() or len(errors) == 1,
    }
    return ", ".join(reason for reason, holds in reasons.items() if holds)


def _points(experiment: Experiment, journal: Journal, ebn0_db: float, channels: int) -> list[Point]:
    counts = np.array([journal.outcomes[ebn0_db, draw] for draw in range(channels)])
    blocks = channels * (1 if experiment.packet_bytes else experiment.link.data_blocks)
    points = []
    for curve, (trials, errors, missed) in zip(
        experiment.curves, counts.transpose(1, 2, 0), strict=True
    ):
        totals = (int(trials.sum()), int(errors.sum()), int(missed.sum()))
        interval = error_interval(errors, trials, blocks)
        per_bit = experiment.conversions_per_bit(curve)
        points.append(
            Point(curve, ebn0_db, channels, *totals, *interval, _caution(errors), per_bit)
        )
    return points


def _warn_of_short_guard(experiment: Experiment, needed: list[int]) -> None:
    short = sum(guard > experiment.link.guard_symbols for guard in needed)
    preface = f"in {short} of {len(needed)} draws, "
    experiment.channels.warn_of_short_guard(experiment.link, max(needed), preface)


def sweep(
    experiment: Experiment,
    ebn0_db: Sequence[float],
    rule: StopRule,
    journal_path: Path,
    run: Mapper,
) -> list[Point]:
    """Measure every receiver at every Eb/N0.

    Points stop only between rounds of a fixed size, so no result depends on the workers.
    """
    results: dict[float, list[Point]] = {}
    active = list(ebn0_db)
    done = 0
    channels = rule.min_channels
    with (
        Journal(journal_path, describe(experiment)) as journal,
        tqdm.tqdm(total=0, desc=journal_path.stem, unit="frame", mininterval=0.5) as progress,
    ):
        while active:
            progress.total += (channels - done) * len(active)
            tasks = []
            for draw in range(done, channels):
                wanted = [value for value in active if (value, draw) not in journal.outcomes]
                progress.update(len(active) - len(wanted))
                if wanted:
                    tasks.append((experiment, code_version(), draw, wanted))
            for entry in run(_run_draw, tasks):
                journal.add(entry)
                progress.update(len(entry["points"]))
            results |= {value: _points(experiment, journal, value, channels) for value in active}
            active = [
                value
                for value in active
                if channels < rule.max_channels
                and min(p.errors for p in results[value]) < rule.min_errors
            ]
            done = channels
            channels = min(channels + _ROUND_CHANNELS, rule.max_channels)
    _warn_of_short_guard(experiment, [journal.guards[draw] for draw in range(done)])
    return [results[value][k] for k in range(len(experiment.curves)) for value in ebn0_db]
