# SPDX-License-Identifier: GPL-3.0-or-later
"""uwb-sdp rx: a capture to a file."""

import argparse
import contextlib
import functools
import os

from .. import checks
from ..files.output_files import open_output, real_name, refuse_overwriting, text_stream_beside
from ..files.received_file import ReceivedFile
from ..files.recordings import name_of, open_recording
from ..files.samples import Recording
from ..files.sigmf_files import file_pair
from ..files.status_table import StatusTable
from ..link.settings import LinkConfig, changed, front_end_of
from . import diagnosis, messages
from .decoding import Reading, new_result
from .options import settings_from
from .rx_links import candidates
from .rx_outputs import OutputsJob
from .rx_pattern import PatternResult
from .tuning import centre_of_energy

# These limit the capture's rate over the sender's.
_MIN_STEP = 0.25
_MAX_STEP = 1000

_say = functools.partial(messages.say, "rx")


def _rate(hz: float) -> str:
    return f"{hz / 1e6:.10g} MS/s"


class _Job:
    """Reads the capture as it was told to, and then in other ways while those may help."""

    def __init__(self, args: argparse.Namespace, recording: Recording) -> None:
        self._args = args
        self._recording = recording
        self._links = candidates(args, recording)
        for name, value in (("--rate", args.rate), ("--tx-rate", args.tx_rate)):
            if value is not None:
                checks.number(name, value, 1, 1e12)
        self._sent_hz = args.tx_rate or self._link.sample_rate_hz
        self._hz = args.rate or recording.rate_hz
        self._step = (self._hz or self._sent_hz) / self._sent_hz
        self._is_told = bool(args.rate or args.tx_rate)
        self._shift = 0.0
        if args.shift:
            if not recording.is_complex:
                raise ValueError("--shift needs complex samples")
            half = (self._hz or self._sent_hz) / 2
            self._shift = checks.number("--shift", args.shift, -half, half) / (2 * half)
        if self._is_told and not self._hz:
            raise ValueError(f"{name_of(args.input)} states no sample rate, so give --rate too")
        if self._is_told and not self._can_resample:
            raise ValueError(f"{self._rates}; {self._rate_limits}")

    @property
    def _link(self) -> LinkConfig:
        return self._links[0]

    @property
    def _can_resample(self) -> bool:
        return _MIN_STEP <= self._step <= _MAX_STEP

    @property
    def _rates(self) -> str:
        return f"the capture has {_rate(self._hz or 0)} and the link {_rate(self._sent_hz)}"

    @property
    def _rate_limits(self) -> str:
        """Why the rates are too far apart, and which of the sender's would do."""
        limits = f"the first must be {_MIN_STEP} to {_MAX_STEP} times the second"
        if self._step > _MAX_STEP:
            return f"{limits}, so decimate the capture"
        fastest = _rate((self._hz or 0) / _MIN_STEP)
        return f"{limits}, so record faster, or send at {fastest} or less"

    def _rate_cure(self) -> str:
        """For a capture that was not resampled, although it states another rate."""
        if not self._can_resample:
            return self._rate_limits
        if self._recording.source.size is None:
            return f"to resample, give --tx-rate {self._sent_hz:.10g}"
        return "resampling did not help"

    def _wide(self) -> LinkConfig | None:
        """This link with `wide`, or None if a front end was named or the frames are too long.

        A BER must be that of the front end which was asked for, so the pattern names it too.
        """
        args = self._args
        is_named = args.pattern or args.front_end or "front_end" in settings_from(args)
        if is_named or args.detector == "threshold" or front_end_of(self._link).has_far_lags:
            return None
        with contextlib.suppress(ValueError):
            return changed(self._link, front_end="wide")
        return None

    def _again(
        self, best: Reading, links: list[LinkConfig], step: float, table: StatusTable | None
    ) -> Reading:
        """Read it again, and return the better reading. A stream keeps the packets of both."""
        args = self._args
        result = best.result
        stream = result if isinstance(result, ReceivedFile) and result.is_stream else None
        result = stream.for_another_reading() if stream else new_result(args)
        reading = Reading(args, links, step, self._shift, result)
        for chain in reading.chains:
            chain.finder.warns_of_guard = not best.frames_found
        with open_recording(args.input, args.format) as recording:
            reading.run(recording, table)
        found = (result.packets, reading.frames_found)
        is_better = found > (best.result.packets, best.frames_found)
        if is_better or (stream and not reading.was_interrupted):
            if step != best.step:
                _say(f"{self._rates}, so it was resampled")
            if reading.link not in self._links and result.packets:
                _say("packets were missing, so it was read again with --front-end wide")
            best = reading
        best.was_interrupted = reading.was_interrupted
        return best

    def _best_reading(self, table: StatusTable | None) -> Reading:
        args = self._args
        steps = [self._step if self._is_told else 1.0]
        best = Reading(args, self._links, steps[0], self._shift, new_result(args))
        best.run(self._recording, table)
        if best.frames_found:
            self._links = [best.link]
        if self._recording.source.size is None:
            return best
        if self._step not in steps and self._can_resample:
            steps.insert(0, self._step)
        tries = [(self._links, step) for step in steps[:-1]]
        tries += [([wide], step) for step in steps] if (wide := self._wide()) else []
        for links, step in tries:
            if best.was_interrupted or (best.result.packets and not best.lacks_packets):
                break
            if step == best.step or not best.result.packets:
                best = self._again(best, links, step, table)
        return best

    def decode(self, table: StatusTable | None) -> Reading:
        reading = self._best_reading(table)
        was_told = self._args.profile or self._recording.states_link
        if not was_told and reading.link.profile != self._recording.link_settings["profile"]:
            _say(f"found the pilots of --profile {reading.link.profile}")
        return reading

    def _mistuning(self, reading: Reading) -> list[str]:
        hz = self._hz or self._sent_hz
        cycles = centre_of_energy(reading.raw_excerpt.samples(), self._step)
        if cycles is None or abs(cycles - self._shift) * self._step < 0.02:
            return []
        return [
            f"its energy is off centre, around {cycles * hz / 1e3:+.0f} kHz, "
            f"so try --shift {round(cycles * hz, -3):.0f}"
        ]

    def explain(self, reading: Reading) -> str:
        """Why nothing came of the capture."""
        seen = [reading.damage] if reading.damage else []
        seen += diagnosis.remarks(self._link, reading.excerpt)
        if not reading.frames_found:
            seen += self._mistuning(reading)
        if self._step != reading.step:
            seen.append(f"{self._rates} ({self._rate_cure()})")
        seen.append("do the link options and the sample rate match the sender's?")
        return f"{reading.failure()} in {name_of(self._args.input)}; {'; '.join(seen)}"


def _conclude(job: _Job | OutputsJob, reading: Reading) -> int:
    result = reading.result
    if not result.packets:
        if reading.was_interrupted:
            _say("interrupted before any packet arrived")
            return 130
        if (
            isinstance(result, ReceivedFile)
            and reading.link.raw
            and not os.path.exists(result.path)
        ):
            result.save(is_good=True)
        raise ValueError(job.explain(reading))
    if isinstance(result, PatternResult):
        return result.conclude(reading.damage)
    faults = [reading.fault(result)]
    if reading.was_interrupted and not result.has_every_byte:
        faults.insert(0, "interrupted")
    if reading.damage and reading.damage not in faults:
        _say(f"warning: {reading.damage}")
    if pauses := reading.chain.delivery.spacing.long_pauses:
        _say(
            f"warning: {pauses} of the pauses between raw frames could hide a frame, but are no "
            "whole number of frames long, so they were closed up"
        )
    result.save(is_good=not any(faults))
    if any(faults):
        fault = "; ".join(filter(None, faults))
        _say(f"{fault}; kept the rest in {result.name} ({reading.summary()})")
        return 130 if reading.was_interrupted else 1
    print(f"wrote {result.name}: {reading.summary()}")
    return 0


def run(args: argparse.Namespace) -> int:
    if args.pattern and (args.output is not None or args.raw is False):
        raise ValueError(
            "--pattern counts the errors in raw frames, so it takes no OUT or --no-raw"
        )
    if args.status and args.output and real_name(args.status) == real_name(args.output):
        raise ValueError(f"--status '{args.status}' is also the output")
    if args.causal and not args.outputs:
        raise ValueError("--causal is a form of a correlator's outputs, so give --outputs too")
    outputs = list(filter(None, (args.output, args.status)))
    with contextlib.ExitStack() as stack:
        job: _Job | OutputsJob
        inputs = [args.input, *file_pair(args.input)]
        if args.outputs:
            job = OutputsJob(args)
        else:
            recording = stack.enter_context(open_recording(args.input, args.format))
            inputs.append(recording.source.name)
            job = _Job(args, recording)
        for output in outputs:
            refuse_overwriting(output, *inputs)
        status = stack.enter_context(open_output(args.status)) if args.status else None
        reading = job.decode(StatusTable(status) if status else None)
        try:
            with contextlib.redirect_stdout(text_stream_beside(*outputs)):
                return _conclude(job, reading)
        finally:
            if status:
                status.commit()
